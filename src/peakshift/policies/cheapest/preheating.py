"""A house that follows prices heats, or cools, just before they rise."""

import math

from peakshift.model.units import US_PER_DAY
from peakshift.policies.grid import Grid
from peakshift.policies.thermal import Thermal

_STEP_H = 0.25
_LONGEST_H = 6.0
_WORTH = 0.15  # the least rise, as a share of the price now, that makes up for the greater losses


class Preheating:
    """At all other times the house is at its owner's setpoint, so no saving comes from less comfort."""

    def __init__(self) -> None:
        self._next_h = 0.0

    def look(self, grid: Grid) -> None:
        if grid.now_h < self._next_h or not grid.thermals:
            return
        self._next_h = (math.floor(grid.now_h / _STEP_H) + 1) * _STEP_H
        grid.wake_at(self._next_h)
        steps = grid.prices(grid.now_h + _LONGEST_H)
        dearer = (each for each in steps if each.price > steps[0].price + _WORTH * abs(steps[0].price))
        left_h = next((each.start_h - grid.now_h for each in dearer), math.inf)
        for thermal in grid.thermals:
            full_c = thermal.comfort_c[thermal.mode == "heat"]
            is_filling = left_h < _filling_h(thermal, full_c)
            grid.set_setpoint(thermal, _useful_c(thermal, full_c, grid) if is_filling else thermal.setpoint_c)


def _useful_c(thermal: Thermal, full_c: float, grid: Grid) -> float:
    """No more than a day would use, nor so much that the weather would then take the house past its band."""
    sign, now_us = thermal._spec.sign, grid._control.now_us
    warmth, aim, full = sign * thermal.temperature_c, sign * thermal.setpoint_c, sign * full_c
    unheated = [sign * each.end_c for each in thermal._house.ahead(now_us, 0, now_us + US_PER_DAY)]
    added_k = aim - min(unheated)
    if max(unheated) > warmth:
        added_k = min(added_k, full - max(unheated) - thermal.deadband_k / 2)
    return sign * min(full, max(aim, warmth + added_k))


def _filling_h(thermal: Thermal, full_c: float) -> float:
    """About how long it takes from its setpoint to the far edge of its band."""
    spare_kw = thermal.power_kw - thermal.holding_kw(full_c)
    kwh = abs(full_c - thermal.setpoint_c) * thermal.heat_capacity_kwh_per_k / thermal.cop
    return kwh / spare_kw if spare_kw > 0 else _LONGEST_H
