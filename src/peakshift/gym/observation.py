"""What an agent sees: a fixed number of figures from −1 to 1, none of which tells of later arrivals."""

from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from peakshift.gym.houses import OBSERVED_OF_HOUSES, HouseObserver
from peakshift.gym.shape import Shape
from peakshift.model.calendar import WEEK_US
from peakshift.model.site.limits import SITE
from peakshift.model.units import MW_PER_KW, US_PER_DAY, US_PER_H, to_us
from peakshift.policies.grid import Grid
from peakshift.policies.room import Room

_SLACKS_H = (1, 2, 4, 8, 12)
_AHEAD_H = (1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24)
_FULL_H = 4  # the energy that counts as 1 is that of the reference power for so long
_MIDDLING_KW = 100

OBSERVED: tuple[str, ...] = (
    *("day_sin", "day_cos", "week_sin", "week_cos", "size", "base", "firm", "offer", "load", "limit"),
    *(f"energy_slack_under_{hours}h" for hours in _SLACKS_H),
    *("energy_slack_more", "paid_peak", "export_price", "price"),
    *(f"price_in_{hours}h" for hours in _AHEAD_H),
    "prices_known",
)
"""The names of an observation's entries. A site battery adds one more: the share of it that is full."""

_TIMES, _PRICES = slice(0, 4), slice(OBSERVED.index("export_price"), len(OBSERVED))
_POWERS = slice(_TIMES.stop, _PRICES.start)
_AHEAD_US = np.array([0, *_AHEAD_H]) * US_PER_H
_STEPS_AT_ONCE = 128


def observed_size(shape: Shape) -> int:
    return len(OBSERVED) + shape.has_battery + len(OBSERVED_OF_HOUSES) * shape.has_houses


class Observer:
    """Powers are shares of the most that has been on offer so far, and prices of the highest one seen."""

    def __init__(self, step_us: int) -> None:
        self._step_us = step_us
        self._houses: HouseObserver | None = None
        self._most_kw, self._most_price = 1.0, 1e-9
        self._rows: dict[int, NDArray[np.float32]] = {}  # by time, with the clock and the prices filled in

    def __call__(self, grid: Grid, room: Room, shape: Shape) -> NDArray[np.float32]:
        """`room` has been filled, and no order given."""
        control = grid._control
        now_us, site = control.now_us, control.constraints.by_name.get(SITE)
        battery = grid._batteries[SITE] if shape.has_battery else None
        if now_us not in self._rows:
            self._work_ahead(grid, observed_size(shape))
        energies, firm_mw = (
            [0] * (len(_SLACKS_H) + 1),
            control.load_mw - (battery._state.power_mw if battery else 0),
        )
        for demand, slack_h in room.slack_h.items():
            state = demand._state
            energies[bisect_right(_SLACKS_H, slack_h)] += state.remaining(now_us) or state.full_mw * US_PER_H
            firm_mw -= state.power_mw
        offer_mw = sum(room.given_mw.values())
        most_kw = self._most_kw = max(
            self._most_kw, max(firm_mw + offer_mw, abs(control.base_mw)) / MW_PER_KW
        )
        most_mw = most_kw * MW_PER_KW
        full = _FULL_H * US_PER_H * most_mw
        shares = [
            most_kw / (most_kw + _MIDDLING_KW),
            control.base_mw / most_mw,
            firm_mw / most_mw,
            offer_mw / most_mw,
            control.load_mw / most_mw,
            1.0 if site is None else site.limit_mw / most_mw,
            *[energy / full for energy in energies],
            0.0 if control.charges is None else control.charges.paid_kw(now_us) / most_kw,
        ]
        observation = self._rows[now_us].copy()
        observation[_POWERS] = [1.0 if share > 1 else -1.0 if share < -1 else share for share in shares]
        if battery is not None:
            observation[len(OBSERVED)] = battery._state.pack.stored_mwh(now_us) / battery._spec.capacity_mwh
        if grid.thermals:
            self._houses = self._houses or HouseObserver(grid)
            observation[-len(OBSERVED_OF_HOUSES) :] = self._houses(grid)
        return observation

    def _work_ahead(self, grid: Grid, size: int) -> None:
        """For the steps until more prices come out. The last known price stands in for later ones."""
        control, step_us = grid._control, self._step_us
        now_us, next_h = control.now_us, grid.next_prices_h
        until_us = now_us + (
            1 if control.booked is not None else _STEPS_AT_ONCE * step_us
        )  # a quote may change
        until_us = until_us if next_h is None else min(until_us, to_us(next_h))
        times_us = np.append(now_us, np.arange(now_us - now_us % step_us + step_us, until_us, step_us))
        rows = np.zeros((len(times_us), size), np.float32)
        walls_us = grid._calendar.wall_us(times_us)
        day, week = (2 * np.pi * (walls_us % turn_us) / turn_us for turn_us in (US_PER_DAY, WEEK_US))
        rows[:, _TIMES] = np.column_stack([np.sin(day), np.cos(day), np.sin(week), np.cos(week)]).round(6)
        if steps := grid.prices(int(times_us[-1] + _AHEAD_US[-1] + 1) / US_PER_H):
            starts_h, ends_h, prices, export_prices, _ = np.array(steps).T
            at = starts_h.searchsorted((times_us[:, None] + _AHEAD_US) / US_PER_H, "right") - 1
            seen = np.column_stack([export_prices[at[:, 0]], prices[at]])
            most = np.maximum.accumulate(np.abs(seen).max(axis=1).clip(min=self._most_price))
            known = ((ends_h[-1] - times_us / US_PER_H) / _AHEAD_H[-1]).clip(0, 1)
            rows[:, _PRICES], self._most_price = (
                np.column_stack([seen / most[:, None], known]),
                float(most[-1]),
            )
        self._rows = dict(zip(times_us.tolist(), rows, strict=True))
