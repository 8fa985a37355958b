"""What one look ahead is given, and what it gives back."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.demand import PAUSABLE
from peakshift.policies.demand import Demand
from peakshift.policies.planner.crowd import Group
from peakshift.policies.planner.limits import Bound
from peakshift.policies.planner.pools import Pool
from peakshift.policies.planner.usual import Usual

DEADLINE, LEFT, POWER, DIVISIBLE, DRAWN = range(5)  # the columns of `Known.table`, in hours and kW
SECOND_H = 1 / 3600  # less slack than this, or a shorter interval, is not worth a decision
FURTHEST_H = 96.0
TRICKLE_KW = 1e-6  # the least that counts as being on
_MARGIN_H = 6.0  # past the last deadline, so that expected demands push on the known ones
_BATTERY_H = 36.0  # a battery is planned at least so far ahead
_MOST_CHANGES = 24
_MOST_ENDS = 8

Run = tuple[float, float, float]  # start, end and power
Order = tuple[float, Demand, float]  # when, and the power from then on


class Known:
    """The open demands: those with a choice left, and the runs that are settled."""

    def __init__(self, now_h: float, step_h: float | None) -> None:
        self.now_h = now_h
        self.step_h = step_h  # with a crowd, the longest that a plan may hold
        self.free: list[Demand] = []
        self.urgent: list[Demand] = []  # those that must start now
        self.ends_h: list[float] = []  # of the demands planned one by one
        self.energy_kwh = 0.0  # that they all still need
        self.mean_kw = 0.0  # of those with a choice, each spread over its window
        self.settled: list[tuple[Demand, float]] = []  # those with no choice left, and their ends
        self.usual = Usual()
        self.bounds: list[Bound] = []  # the limits that could be reached, from the innermost out
        self.pools: Sequence[Pool] = ()
        self.end_h = math.inf  # of the run, as far as is known. The batteries are then to be as they began
        self._rows: list[float] = []
        self._runs: list[Run] = []

    def add(self, demand: Demand, left_h: float, deadline_h: float, margin_h: float = 0.0) -> None:
        """It is planned to finish `margin_h` before its deadline."""
        deadline_h -= margin_h
        now_h, power_kw, drawn_kw, kind = self.now_h, demand.power_kw, demand.drawn_kw, demand.kind
        if (drawn_kw and kind not in PAUSABLE) or min(deadline_h - now_h - left_h, left_h) < SECOND_H:
            self._add_run(now_h, now_h + left_h, power_kw)
            self.ends_h.append(now_h + left_h)
            self.settled.append((demand, now_h + left_h))
            if not drawn_kw or (margin_h and drawn_kw < power_kw):  # the guard knows of no margin
                self.urgent.append(demand)
        else:
            self._add_row(deadline_h, left_h, power_kw, kind == "adjustable", drawn_kw)
            self.ends_h.append(deadline_h)
            self.free.append(demand)

    def add_crowd(self, runs: Iterable[Run], groups: Iterable[Group]) -> None:
        for run in runs:
            self._add_run(*run)
        for group in groups:
            left_h = group.energy_kwh / group.power_kw
            self._add_row(group.latest_kwh / group.power_kw + left_h, left_h, group.power_kw, False, 0.0)

    @cached_property
    def table(self) -> Floats:
        """A row for each of `free`, and then for each group."""
        return np.array(self._rows, np.float64).reshape(-1, 5)

    @property
    def runs(self) -> Floats:
        return np.array(self._runs, np.float64).reshape(-1, 3)

    @property
    def horizon_h(self) -> float:
        horizon_h = max(self._rows[DEADLINE::5], default=self.now_h) + _MARGIN_H
        return min(max(horizon_h, self.now_h + _BATTERY_H * bool(self.pools)), self.now_h + FURTHEST_H)

    @property
    def changes_h(self) -> list[float]:
        """The next times at which the room under limits changes, and the run's end if batteries heed it."""
        changes_h = sorted({step.start_h for bound in self.bounds for step in bound.steps[1:]})[
            :_MOST_CHANGES
        ]
        changes_h += sorted(end_h for _, end_h in self.settled if self.bounds)[:_MOST_ENDS]
        return changes_h + [self.end_h] * bool(self.pools and self.now_h < self.end_h < self.horizon_h)

    def _add_run(self, start_h: float, end_h: float, power_kw: float) -> None:
        self._runs.append((start_h, end_h, power_kw))
        self.energy_kwh += (end_h - start_h) * power_kw

    def _add_row(
        self, deadline_h: float, left_h: float, power_kw: float, divisible: bool, drawn_kw: float
    ) -> None:
        self._rows += deadline_h, left_h, power_kw, divisible, drawn_kw
        self.energy_kwh += left_h * power_kw
        self.mean_kw += left_h * power_kw / (deadline_h - self.now_h)


class Outlook(NamedTuple):
    until_h: float  # when to plan again
    orders: Sequence[Order]
    group_starts_h: Sequence[float]
    level_kw: float  # the load up to which the groups' members are started
    # From the time, and a new demand's latest start, duration and power, to its start. It moves no other.
    fit: Callable[[float, float, float, float], float] | None = None
    battery_kw: Sequence[float] = ()  # of each pool
    meter_kw: float = 0.0  # the whole load, with the batteries and the demands that are expected
    by_means: bool = False  # only the interval's mean load counts, so a battery gives all that is planned
    is_short: bool = False  # the limits leave too little room for the open demands
    paid_kw: float = -math.inf  # up to this load, a kWh now costs only its price
    patience_h: float = math.inf  # with less slack than this, no lower price is worth the risk of waiting


def enough_kw(demand: Demand, planned_kw: float) -> float:
    """A little too much, or the controller would have to finish it with a burst of full power."""
    return min(demand.power_kw, round(planned_kw * 1.001 + 1e-6, 6))


def takes_any_share(demand: Demand) -> bool:
    """By adjusting or by taking turns. A minimum time could forbid the pause that ends a turn."""
    return demand.kind == "adjustable" or (
        demand.kind in PAUSABLE and not (demand.min_on_h or demand.min_off_h)
    )
