"""Batteries that are alike are planned as one pool."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from peakshift.model.units import MW_PER_KW
from peakshift.policies.battery import Battery
from peakshift.policies.grid import Grid

_MOST_POOLS = 4  # each is planned in turn, so a plan's work grows with their number


class Pool:
    def __init__(self, batteries: Sequence[Battery], grid: Grid) -> None:
        self.batteries = batteries
        self.capacity_kwh = math.fsum(each.capacity_kwh for each in batteries)
        self.initial_kwh = math.fsum(each.initial_kwh for each in batteries)
        self.power_kw = math.fsum(each.power_kw for each in batteries)
        self.efficiency = (
            math.fsum(each.efficiency * each.capacity_kwh for each in batteries) / self.capacity_kwh
        )
        self.circuits = {circuit.name for each in batteries for circuit in grid.circuits(each)}

    @property
    def stored_kwh(self) -> float:
        return math.fsum(each.stored_kwh for each in self.batteries)

    def shares(self, power_kw: float) -> dict[Battery, float]:
        """So that they come to be full, or empty, together, as far as their powers allow."""
        left = {
            each: max(0.0, each.capacity_kwh - each.stored_kwh if power_kw > 0 else each.stored_kwh)
            for each in self.batteries
        }
        total_kwh, wanted_kw, shares = math.fsum(left.values()), abs(power_kw), {}
        for battery in sorted(left, key=lambda each: -left[each] / each.power_kw):
            own_kw = min(battery.power_kw, wanted_kw * left[battery] / total_kwh) if total_kwh > 1e-9 else 0.0
            total_kwh, wanted_kw = total_kwh - left[battery], max(0.0, wanted_kw - own_kw)
            shares[battery] = math.copysign(whole_mw(own_kw), power_kw)
        return shares


def whole_mw(power_kw: float) -> float:
    """Rounded down, or a battery could run out just before it was planned to."""
    return math.floor(power_kw * MW_PER_KW + 1e-6) / MW_PER_KW


def pools_of(grid: Grid) -> list[Pool]:
    """As finely as a few pools allow, and the most efficient first."""

    def build(battery: Battery) -> tuple[float, float, float]:
        capacity_kwh = battery.capacity_kwh
        return battery.efficiency, battery.power_kw / capacity_kwh, battery.initial_kwh / capacity_kwh

    likenesses: tuple[Callable[[Battery], Hashable], ...] = (
        lambda battery: (build(battery), *grid.circuits(battery)),
        build,
        lambda battery: round(battery.efficiency, 1),
        lambda battery: None,
    )
    for likeness in likenesses:
        alike = defaultdict(list)
        for battery in grid.batteries:
            alike[likeness(battery)].append(battery)
        if len(alike) <= _MOST_POOLS:
            break
    return sorted((Pool(each, grid) for each in alike.values()), key=lambda pool: -pool.efficiency)


def held_at(
    meter_kw: float, pools: Sequence[Pool], planned_kw: Sequence[float], grid: Grid, *, by_means: bool
) -> list[float]:
    """Each pool's power, so that those in use hold the meter at its planned level.

    None turns round, or buys faster than planned: to fill the gaps between turns would raise the mean.
    Where only that mean counts, none gives less than planned either, unless it would be exported.
    """
    load_kw = grid.load_kw - math.fsum(each.drawn_kw for each in grid.batteries) + math.fsum(planned_kw)
    powers_kw = list(planned_kw)
    places = range(len(pools))
    for place in places if (load_kw > meter_kw) == (sum(planned_kw) < 0) else reversed(places):
        pool, own_kw = pools[place], planned_kw[place]
        rest_kw = round(load_kw - own_kw, 6)
        power_kw = min(meter_kw - rest_kw, max(own_kw, -rest_kw, -math.inf if by_means else 0.0))
        powers_kw[place] = max(-pool.power_kw, min(power_kw, pool.power_kw)) * (power_kw * own_kw > 0)
        load_kw = rest_kw + powers_kw[place]
    return powers_kw
