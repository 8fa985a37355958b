"""A policy's batteries, planned as one."""

import math
from collections.abc import Sequence

from peakshift.policies.battery import Battery
from peakshift.policies.grid import Grid


def pooled(batteries: Sequence[Battery]) -> tuple[float, float, float, float]:
    """Their charge, capacity, power and efficiency."""
    capacity_kwh = math.fsum(each.capacity_kwh for each in batteries)
    return (
        math.fsum(each.stored_kwh for each in batteries),
        capacity_kwh,
        math.fsum(each.power_kw for each in batteries),
        math.fsum(each.efficiency * each.capacity_kwh for each in batteries) / capacity_kwh,
    )


def share_out(power_kw: float, grid: Grid) -> None:
    """So that they come to be full, or empty, together, as far as their powers allow."""
    left = {
        each: max(0.0, each.capacity_kwh - each.stored_kwh if power_kw > 0 else each.stored_kwh)
        for each in grid.batteries
    }
    total_kwh, wanted_kw = math.fsum(left.values()), abs(power_kw)
    for battery in sorted(left, key=lambda each: -left[each] / each.power_kw):
        own_kw = min(battery.power_kw, wanted_kw * left[battery] / total_kwh) if total_kwh > 1e-9 else 0.0
        total_kwh, wanted_kw = total_kwh - left[battery], max(0.0, wanted_kw - own_kw)
        if not grid.set_battery(battery, math.copysign(own_kw, power_kw)):
            grid.set_battery(battery, 0)
