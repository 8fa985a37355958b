"""When the next plan is due, and the orders of the last plan that stand until then."""

import math
from collections.abc import Iterable, Mapping
from heapq import heappop, heappush

from peakshift.model.demand import PAUSABLE
from peakshift.model.units import US_PER_H, to_us
from peakshift.policies.demand import Demand
from peakshift.policies.forecast.durations import Durations
from peakshift.policies.grid import Grid
from peakshift.policies.planner.look_ahead import TRICKLE_KW, Outlook

INSTANT_H = 1e-9  # a few microseconds


class Orders:
    def __init__(self, durations: Durations, ignored_cut: float) -> None:
        """A cut in power by less than the share `ignored_cut` is not worth a message."""
        self.until_h = math.inf  # the time of the next plan
        self._durations, self._ignored_cut = durations, ignored_cut
        self._due: list[tuple[float, str, float]] = []  # a heap of changes before the next plan
        self._wishes_kw: dict[str, float] = {}  # what each demand was last told

    def plan_by(self, time_h: float, grid: Grid) -> None:
        if time_h < self.until_h:
            self.until_h = time_h
            _wake_near(time_h, grid)

    def hold_at(self, time_h: float) -> bool:
        """Whether a time comes before the next plan."""
        return time_h < self.until_h - INSTANT_H

    def clear(self) -> None:
        self.until_h, self._due = math.inf, []

    def forget(self, demand: Demand) -> None:
        self._wishes_kw.pop(demand.id, None)

    def give_at(self, time_h: float, demand: Demand, power_kw: float, grid: Grid) -> None:
        if time_h <= grid.now_h:
            self.give(demand, power_kw, grid)
        elif self.hold_at(time_h):
            heappush(self._due, (time_h, demand.id, power_kw))
            _wake_near(time_h, grid)

    def catch_up(self, open_demands: Mapping[str, Demand], grid: Grid) -> None:
        while self._due and self._due[0][0] <= grid.now_h + INSTANT_H:
            _, demand_id, power_kw = heappop(self._due)
            if demand := open_demands.get(demand_id):
                self.give(demand, power_kw, grid)

    def give(self, demand: Demand, power_kw: float, grid: Grid) -> None:
        drawn_kw, self._wishes_kw[demand.id] = demand.drawn_kw, power_kw
        is_slight = (1 - self._ignored_cut) * drawn_kw <= power_kw < drawn_kw and not demand.ampere_kw
        if not is_slight and not grid.set_power(demand, power_kw):
            del self._wishes_kw[demand.id]
            if drawn_kw and not power_kw and demand.kind == "adjustable":
                grid.set_power(demand, max(demand.min_power_kw, TRICKLE_KW))
            free_h = demand.earliest_off_h if drawn_kw else demand.earliest_on_h
            if free_h > grid.now_h:  # a minimum time forbade the order
                self.plan_by(free_h, grid)
        if demand.duration_h is None:
            self._durations.follow(demand, grid.now_h)

    def top_up(self, demands: Iterable[Demand], outlook: Outlook, grid: Grid) -> Outlook:
        """A car may leave sooner than was estimated, so it gets whatever room is paid for anyway."""
        cars = [each for each in demands if each.told != "all" and grid.slack_h(each) < outlook.patience_h]
        batteries_kw = math.fsum([*outlook.battery_kw, *(-each.drawn_kw for each in grid.batteries)])
        before_kw, raised = grid.load_kw, set()
        for car in sorted(cars, key=grid.slack_h):
            power_kw = min(grid.room_kw(car), car.drawn_kw + outlook.paid_kw - grid.load_kw - batteries_kw)
            if power_kw > car.drawn_kw and power_kw >= car.min_power_kw:
                self.give(car, power_kw, grid)
                raised.add(car.id)
        if not raised:
            return outlook
        self._due = sorted(each for each in self._due if each[1] not in raised)
        return outlook._replace(meter_kw=outlook.meter_kw + grid.load_kw - before_kw)

    def wishes(self, demands: Iterable[Demand], grid: Grid) -> dict[Demand, float]:
        """The kW that each demand wants if a limit could hold it back, the one with the least slack first."""
        wishes = {}
        for demand in sorted(demands, key=grid.slack_h):
            if demand.kind in PAUSABLE or not demand.drawn_kw:
                is_forced = grid.slack_h(demand) < INSTANT_H
                wished_kw = demand.power_kw if is_forced else self._wishes_kw.get(demand.id, 0.0)
                wishes[demand] = max(wished_kw, demand.drawn_kw)
        return wishes


def _wake_near(time_h: float, grid: Grid) -> None:
    """At the nearest microsecond. `wake_at` would round up, and so make a planned run end late."""
    grid.wake_at(to_us(time_h) / US_PER_H)
