"""The room under a grid's limits, for a policy to hand out afresh.

Powers are whole mW, and come straight from control: it goes through every open demand at every event.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from peakshift.control.constraints import Constraint
from peakshift.control.flexibility import RUNNING, Flexibility
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H
from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid

_SOME_SLACK_H = 1e-9
_WORTH_STARTING_H = 0.25  # a battery begins to discharge only at a power that it can keep up so long


def movable(grid: Grid) -> list[Demand]:
    """The open demands whose power is not settled for good."""
    demands = (*grid.running, *grid.paused, *grid.waiting)
    return [each for each in demands if each._state.pausable or not (each.drawn_kw or each._state.is_fixed)]


class Room:
    """As if these demands were off. Those with no slack get theirs first, as the controller will see to."""

    def __init__(self, grid: Grid, demands: Iterable[Demand], batteries: Iterable[Battery] = ()) -> None:
        """These batteries add what they can give to the room, and are recharged from what is left of it."""
        self._grid = grid
        constraints = [each._state for each in reversed(grid.circuits())]
        self._free_mw: dict[Constraint, int] = {each: each.limit_mw - each.load_mw for each in constraints}
        self.slack_h: dict[Demand, float] = {}
        self.given_mw: dict[Demand, int] = {}
        """To those that have slack."""
        self._reserves_mw = {each: _reserve_mw(each) for each in batteries if each._state.weights}
        for battery, reserve_mw in self._reserves_mw.items():
            self._use(battery._state, -battery._state.power_mw - reserve_mw)
        urgent = []
        for demand in demands:
            self._use(demand._state, -demand._state.power_mw)
            if (slack_h := demand._state.slack_us(grid._control.now_us) / US_PER_H) >= _SOME_SLACK_H:
                self.slack_h[demand], self.given_mw[demand] = slack_h, 0
            else:
                urgent.append(demand)
        for demand in urgent:
            self._take(demand, demand._state.full_mw)

    def fill(self, in_order: Iterable[Demand]) -> None:
        """Each takes as much as it can."""
        for demand in in_order:
            self.given_mw[demand] = self._take(demand, demand._state.full_mw)

    def share(self, in_order: Iterable[Demand]) -> None:
        """Each in turn gets its least power if that fits. Then all of those rise to one power, or current."""
        lows_mw = {demand: mw for demand in in_order if (mw := self._take(demand, demand._state.least_mw))}
        if any(each.phase for each in self._free_mw) or any(each._state.ampere_mw for each in lows_mw):
            self.given_mw |= lows_mw
            return self._share_amperes(list(lows_mw))
        highs_mw = {demand: demand._state.full_mw for demand in lows_mw}
        behind: dict[Constraint, dict[Demand, int]] = {each: {} for each in self._free_mw}
        for demand in lows_mw:
            for constraint, weight in demand._state.weights:
                behind[constraint][demand] = weight
        for constraint, weights in behind.items():  # from the inside out
            level_mw = _level(weights, lows_mw, highs_mw, self._free_mw[constraint])
            highs_mw |= {demand: max(lows_mw[demand], min(highs_mw[demand], level_mw)) for demand in weights}
        self.given_mw |= highs_mw
        for demand, high_mw in highs_mw.items():
            self._use(demand._state, high_mw - lows_mw[demand])
        return None

    def _share_amperes(self, rising: list[Demand]) -> None:
        """The lowest currents rise together. Amperes too few for all of them go one each, in turn."""
        given_mw, steps_mw = self.given_mw, _amperes_mw(rising)
        while rising := [each for each in rising if given_mw[each] < each._state.full_mw]:
            currents = {each: given_mw[each] // steps_mw[each] for each in rising}
            level = min(currents.values())
            lowest = [each for each in rising if currents[each] == level]
            loads_mw = Counter[Constraint]()
            for demand in lowest:
                for constraint, weight in demand._state.weights:
                    loads_mw[constraint] += steps_mw[demand] * weight
            amperes = min(
                [current - level for current in currents.values() if current > level]
                + [(each._state.full_mw - given_mw[each]) // steps_mw[each] for each in lowest]
                + [self._free_mw[each] // load_mw for each, load_mw in loads_mw.items()]
            )
            for demand in lowest:
                state, wanted_mw = demand._state, max(1, amperes) * steps_mw[demand]
                more_mw = max(0, min(wanted_mw, state.full_mw - given_mw[demand], self._room_mw(state)))
                given_mw[demand] += more_mw
                self._use(state, more_mw)
                if more_mw < wanted_mw:
                    rising.remove(demand)

    def order(self) -> None:
        """Tell the grid."""
        for demand, power_mw in self.given_mw.items():
            if power_mw != demand._state.power_mw or (not power_mw and demand._state.listed == RUNNING):
                self._grid.set_power(demand, power_mw / MW_PER_KW)
        if self._reserves_mw:
            self._order_batteries()

    def _order_batteries(self) -> None:
        """Each gives no more than is needed. Only then does any charge, so that none charges from another."""
        powers_mw = {battery: -reserve_mw for battery, reserve_mw in self._reserves_mw.items()}
        for charges in (False, True):
            for battery, power_mw in powers_mw.items():
                top_mw = battery._state.full_mw * (charges and battery.lasts_h(battery.power_kw) > 0)
                more_mw = max(0, min(top_mw - power_mw, self._room_mw(battery._state)))
                powers_mw[battery] += more_mw
                self._use(battery._state, more_mw)
        for battery, power_mw in powers_mw.items():
            self._grid.set_battery(battery, power_mw / MW_PER_KW)

    def losing(self) -> dict[Demand, float]:
        """The hours of slack that each loses in an hour, if it does."""
        return {
            demand: 1 - power_mw / demand._state.full_mw
            for demand, power_mw in self.given_mw.items()
            if power_mw != demand._state.full_mw
        }

    def _take(self, demand: Demand, wanted_mw: int) -> int:
        state = demand._state
        power_mw = min(wanted_mw, self._room_mw(state))
        if self._reserves_mw and power_mw == wanted_mw and not state.pausable:
            lasting_mw = [
                self._lasting_mw(each, demand.duration_h) // weight for each, weight in state.weights
            ]
            power_mw = min([power_mw, *lasting_mw])
        if power_mw < min(wanted_mw, state.least_mw):
            return 0
        self._use(state, power_mw)
        return power_mw

    def _room_mw(self, device: Flexibility) -> int:
        rooms_mw = [self._free_mw[each] // weight for each, weight in device.weights]
        return device.whole_below(min(rooms_mw, default=NEVER))

    def _use(self, device: Flexibility, power_mw: int) -> None:
        for constraint, weight in device.weights:
            self._free_mw[constraint] -= power_mw * weight

    def _lasting_mw(self, constraint: Constraint, hours: float | None) -> int:
        """The room, less the discharge that would not last so long."""
        return self._free_mw[constraint] - sum(
            max(0, reserve_mw - (int(_usable_mwh(each) / hours) if hours else 0))
            * each._state.weight_in(constraint)
            for each, reserve_mw in self._reserves_mw.items()
        )


def _amperes_mw(demands: list[Demand]) -> dict[Demand, int]:
    """The power of an ampere for each. One that is no car, and under no phase's limit, borrows a car's."""
    known_mw = {
        each: each._state.ampere_mw
        or max([row.per_ampere // weight for row, weight in each._state.weights], default=0)
        for each in demands
    }
    usual_mw = min(filter(None, known_mw.values()), default=MW_PER_KW)
    return {demand: ampere_mw or usual_mw for demand, ampere_mw in known_mw.items()}


def _usable_mwh(battery: Battery) -> float:
    return battery.stored_kwh * battery.efficiency * MW_PER_KW


def _reserve_mw(battery: Battery) -> int:
    """The most that a battery is asked to give."""
    lasting_mw = max(int(_usable_mwh(battery) / _WORTH_STARTING_H), battery._state.discharge_mw)
    return min(battery._state.full_mw, lasting_mw)


def _level(
    weights: Mapping[Demand, int], lows_mw: Mapping[Demand, int], highs_mw: Mapping[Demand, int], free_mw: int
) -> int:
    """The highest power to which they can all be raised from their lows, each as far as its high."""
    edges = [(lows_mw[each], weight) for each, weight in weights.items()]
    edges += [(highs_mw[each], -weight) for each, weight in weights.items()]
    level_mw = rising = 0
    for edge_mw, change in sorted(edges):
        if rising * (edge_mw - level_mw) > free_mw and rising > 0:
            return level_mw + free_mw // rising
        free_mw -= rising * (edge_mw - level_mw)
        level_mw, rising = edge_mw, rising + change
    return level_mw
