"""The room under a grid's limits, for a policy to hand out afresh.

Powers are whole mW, and come straight from the books: it goes through every open demand at every event.
"""

from collections.abc import Iterable, Mapping, Sequence

from peakshift.model.demand import PAUSABLE
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.policies.circuit import CircuitState
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid

_SOME_SLACK_H = 1e-9


def movable(grid: Grid) -> list[Demand]:
    """The open demands whose power is not settled for good."""
    demands = (*grid.running, *grid.paused, *grid.waiting)
    return [
        each
        for each in demands
        if each._terms.kind in PAUSABLE or not (each.drawn_kw or each.kind == "fixed")
    ]


def least_mw(demand: Demand) -> int:
    return demand._booking.least_mw


class Room:
    """As if these demands were off. Those with no slack get theirs first, as the controller will see to."""

    def __init__(self, grid: Grid, demands: Iterable[Demand]) -> None:
        self._grid = grid
        books = grid._books
        circuits = [books.circuits[each.name] for each in reversed(grid.circuits())]
        self._free_mw: dict[CircuitState, int] = {each: each.limit_mw - each.load_mw for each in circuits}
        self._paths: dict[Demand, Sequence[CircuitState]] = {}
        self.slack_h: dict[Demand, float] = {}
        self.given_mw: dict[Demand, int] = {}
        """To those that have slack."""
        urgent = []
        for demand in demands:
            booking, path = demand._booking, books.path(demand)
            if booking.power_mw:
                for circuit in path:
                    self._free_mw[circuit] += booking.power_mw
            self._paths[demand] = path
            slack_h = booking.spare(books.now_us) // booking.terms.power_mw / US_PER_H
            if slack_h >= _SOME_SLACK_H:
                self.slack_h[demand], self.given_mw[demand] = slack_h, 0
            else:
                urgent.append(demand)
        for demand in urgent:
            self._take(demand, demand._terms.power_mw)

    def fill(self, in_order: Iterable[Demand]) -> None:
        """Each takes as much as it can."""
        for demand in in_order:
            self.given_mw[demand] = self._take(demand, demand._terms.power_mw)

    def share(self, in_order: Iterable[Demand]) -> None:
        """Each in turn gets its least power if that fits. Then all of those rise to one level."""
        lows_mw = {demand: mw for demand in in_order if (mw := self._take(demand, least_mw(demand)))}
        highs_mw = {demand: demand._terms.power_mw for demand in lows_mw}
        behind: dict[CircuitState, list[Demand]] = {circuit: [] for circuit in self._free_mw}
        for demand in lows_mw:
            for circuit in self._paths[demand]:
                behind[circuit].append(demand)
        for key, demands in behind.items():  # from the inside out
            level_mw = _level(demands, lows_mw, highs_mw, self._free_mw[key])
            highs_mw |= {demand: max(lows_mw[demand], min(highs_mw[demand], level_mw)) for demand in demands}
        self.given_mw |= highs_mw

    def order(self) -> None:
        """Tell the grid."""
        running = self._grid._books.running
        for demand, power_mw in self.given_mw.items():
            if power_mw != demand._booking.power_mw or (not power_mw and demand._terms.demand in running):
                self._grid.set_power(demand, power_mw / MW_PER_KW)

    def losing(self) -> dict[Demand, float]:
        """The hours of slack that each loses in an hour, if it does."""
        return {
            demand: 1 - power_mw / demand._terms.power_mw
            for demand, power_mw in self.given_mw.items()
            if power_mw != demand._terms.power_mw
        }

    def _take(self, demand: Demand, wanted_mw: int) -> int:
        path, power_mw = self._paths[demand], wanted_mw
        for circuit in path:
            if self._free_mw[circuit] < power_mw:
                power_mw = self._free_mw[circuit]
        if power_mw < wanted_mw and (power_mw <= 0 or power_mw < least_mw(demand)):
            return 0
        for circuit in path:
            self._free_mw[circuit] -= power_mw
        return power_mw


def _level(
    demands: list[Demand], lows_mw: Mapping[Demand, int], highs_mw: Mapping[Demand, int], free_mw: int
) -> int:
    """The highest power to which they can all be raised from their lows, each as far as its high."""
    edges = sorted([(lows_mw[each], 1) for each in demands] + [(highs_mw[each], -1) for each in demands])
    level_mw = rising = 0
    for edge_mw, change in edges:
        if rising * (edge_mw - level_mw) > free_mw and rising > 0:
            return level_mw + free_mw // rising
        free_mw -= rising * (edge_mw - level_mw)
        level_mw, rising = edge_mw, rising + change
    return level_mw
