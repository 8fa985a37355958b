"""The room under a grid's limits, for a policy to hand out afresh.

Powers are whole mW, and come straight from the books: it goes through every open demand at every event.
"""

from collections.abc import Iterable, Mapping, Sequence

from peakshift.model.demand import PAUSABLE
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.policies.battery import Battery
from peakshift.policies.circuit import CircuitState
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid

_SOME_SLACK_H = 1e-9
_WORTH_STARTING_H = 0.25  # a battery begins to discharge only at a power that it can keep up so long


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

    def __init__(self, grid: Grid, demands: Iterable[Demand], batteries: Iterable[Battery] = ()) -> None:
        """These batteries add what they can give to the room, and are recharged from what is left of it."""
        self._grid = grid
        books = grid._books
        circuits = [books.circuits[each.name] for each in reversed(grid.circuits())]
        self._free_mw: dict[CircuitState, int] = {each: each.limit_mw - each.load_mw for each in circuits}
        self._paths: dict[Demand, Sequence[CircuitState]] = {}
        self.slack_h: dict[Demand, float] = {}
        self.given_mw: dict[Demand, int] = {}
        """To those that have slack."""
        self._batteries = {
            each: _Reserve(each, path) for each in batteries if (path := books.battery_path(each._state))
        }
        for battery, reserve in self._batteries.items():
            for circuit in reserve.path:
                self._free_mw[circuit] += battery._state.power_mw + reserve.most_mw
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
        for demand, high_mw in highs_mw.items():
            for circuit in self._paths[demand]:
                self._free_mw[circuit] -= high_mw - lows_mw[demand]

    def order(self) -> None:
        """Tell the grid."""
        running = self._grid._books.running_and_paused[0]
        for demand, power_mw in self.given_mw.items():
            if power_mw != demand._booking.power_mw or (not power_mw and demand._terms.demand in running):
                self._grid.set_power(demand, power_mw / MW_PER_KW)
        if self._batteries:
            self._order_batteries()

    def _order_batteries(self) -> None:
        """Each gives no more than is needed. Only then does any charge, so that none charges from another."""
        powers_mw = {battery: -reserve.most_mw for battery, reserve in self._batteries.items()}
        for charges in (False, True):
            for battery, reserve in self._batteries.items():
                top_mw = battery._state.spec.power_mw * (charges and battery.lasts_h(battery.power_kw) > 0)
                more_mw = max(
                    0, min(top_mw - powers_mw[battery], *map(self._free_mw.__getitem__, reserve.path))
                )
                powers_mw[battery] += more_mw
                for circuit in reserve.path:
                    self._free_mw[circuit] -= more_mw
        for battery, power_mw in powers_mw.items():
            self._grid.set_battery(battery, power_mw / MW_PER_KW)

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
        if self._batteries and power_mw == wanted_mw and demand.kind not in PAUSABLE:
            power_mw = min([power_mw, *[self._lasting_mw(circuit, demand.duration_h) for circuit in path]])
        if power_mw < wanted_mw and (power_mw <= 0 or power_mw < least_mw(demand)):
            return 0
        for circuit in path:
            self._free_mw[circuit] -= power_mw
        return power_mw

    def _lasting_mw(self, circuit: CircuitState, hours: float | None) -> int:
        """The room, less the discharge that would not last so long."""
        reserves = [each for each in self._batteries.values() if circuit in each.path]
        fading_mw = sum(max(0, each.most_mw - (int(each.mwh / hours) if hours else 0)) for each in reserves)
        return self._free_mw[circuit] - fading_mw


class _Reserve:
    def __init__(self, battery: Battery, path: Sequence[CircuitState]) -> None:
        self.path = path
        self.mwh = battery.stored_kwh * battery.efficiency * MW_PER_KW  # that it can give
        lasting_mw = max(int(self.mwh / _WORTH_STARTING_H), battery._state.discharge_mw)
        self.most_mw = min(battery._state.spec.power_mw, lasting_mw)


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
