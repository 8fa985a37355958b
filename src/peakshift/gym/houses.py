"""The houses in an episode: what an agent sees, what its action sets, and what they add to a reward."""

from math import fsum

import numpy as np

from peakshift.model.adjustment import EnergyPrices
from peakshift.model.cost import Floats
from peakshift.model.units import US_PER_H
from peakshift.offline.houses import Houses
from peakshift.policies.grid import Grid

_AHEAD_H = (3, 6, 12, 24)
_DAY_H = 24

OBSERVED_OF_HOUSES: tuple[str, ...] = (
    *("warmth", "least_warmth", "need"),
    *(f"need_in_{hours}h" for hours in _AHEAD_H),
    *("call_starts", "call_ends"),
)
"""The names of the entries with which an observation ends, if the agent runs houses or tanks."""

_TIMES_US = np.array([0, *_AHEAD_H]) * US_PER_H


def set_houses(action: float, grid: Grid) -> None:
    """At 0 each has its owner's setpoint, at 1 the edge of its band that stores most, and at −1 the other."""
    for thermal in grid.thermals:
        edge_c = thermal.comfort_c[(action > 0) == (thermal.mode == "heat")]
        grid.set_setpoint(thermal, thermal.setpoint_c + abs(action) * (edge_c - thermal.setpoint_c))


def _houses(grid: Grid) -> Houses:
    return Houses([each._spec for each in grid.thermals], [None] * len(grid.thermals))


def _warmth(houses: Houses, grid: Grid) -> Floats:
    warmth: Floats = houses.sign * np.array([each.temperature_c for each in grid.thermals])
    return warmth


class HouseObserver:
    def __init__(self, grid: Grid) -> None:
        self._houses = houses = _houses(grid)
        self._setpoints = houses.sign * np.array([each.setpoint_c for each in grid.thermals])

    def __call__(self, grid: Grid) -> Floats:
        houses = self._houses
        levels = 2 * (_warmth(houses, grid) - houses.floor) / (houses.ceiling - houses.floor) - 1
        times_us = grid._control.now_us + _TIMES_US
        ambient, cop = (each[:, ::2] for each in houses.response(np.union1d(times_us, times_us + 1))[3:])
        needs_kw = ((self._setpoints[:, None] - ambient) * houses.loss_kw_per_k[:, None] / cop).clip(0)
        needs = [fsum(each) / fsum(houses.power_kw) for each in needs_kw.T]
        call_h = [(time_h - grid.now_h) / _DAY_H for time_h in min(grid.calls)[:2]] if grid.calls else [1, 1]
        return np.array([fsum(levels) / len(levels), levels.min(), *needs, *call_h]).clip(-1, 1)


class HouseAccount:
    """What no meter shows of the houses so far. Discomfort is estimated from each step's temperatures."""

    def __init__(self, grid: Grid, until_us: int) -> None:
        self._houses = houses = _houses(grid)
        self._worst_cop, self._best_cop = houses.cop_range(until_us)
        self._time_h, self._lack_kw = 0.0, self._lacking_kw(houses.initial)
        self._unserved_kwh = 0.0

    def stored(self, prices: EnergyPrices, grid: Grid) -> float:
        houses = self._houses
        now, began = np.minimum((_warmth(houses, grid), houses.initial), houses.ceiling)
        cop = np.where(now > began, self._best_cop, self._worst_cop)
        return fsum(prices.stored(kwh, 1) for kwh in (now - began) * houses.capacity_kwh_per_k / cop)

    def unserved_kwh(self, grid: Grid) -> float:
        lack_kw = self._lacking_kw(_warmth(self._houses, grid))
        self._unserved_kwh += (self._lack_kw + lack_kw) / 2 * (grid.now_h - self._time_h)
        self._time_h, self._lack_kw = grid.now_h, lack_kw
        return self._unserved_kwh

    def _lacking_kw(self, warmth: Floats) -> float:
        houses = self._houses
        return fsum((houses.floor - warmth).round(4).clip(0) * houses.loss_kw_per_k / self._worst_cop)
