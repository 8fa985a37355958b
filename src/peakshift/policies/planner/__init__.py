"""What the policies that plan ahead share: when to plan, over which demands, and how a plan is followed."""

import math
import os
from functools import cached_property
from heapq import heappop, heappush
from pathlib import Path
from typing import Literal

from peakshift.model.demand import PAUSABLE
from peakshift.model.errors import PolicyError
from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand
from peakshift.policies.forecast import Forecast
from peakshift.policies.forecast.durations import Durations
from peakshift.policies.forecast.prior import NOTHING, Prior
from peakshift.policies.grid import Grid
from peakshift.policies.planner.batteries import pooled, share_out
from peakshift.policies.planner.crowd import Crowd
from peakshift.policies.planner.limits import Bound
from peakshift.policies.planner.outlook import Known, Outlook
from peakshift.policies.planner.usual import Usual
from peakshift.policies.policy import Policy

_INSTANT_H = 1e-9  # a few microseconds
_MANY = 64  # a demand is small if this many of it would draw less than the open demands can
_CROWD_STEP_H = 1 / 6  # the longest that a small demand waits for a plan
_PAST_HORIZON_H = 4.0  # the last interval of a plan may reach so far
_STALE = 0.25  # a plan is made afresh when new demands come to this share of the energy in it


class Planner(Policy):
    """A subclass says what is best, in `_look_ahead`."""

    _IGNORED_CUT = 0.02  # a cut in power by less than this share is not worth a message

    def __init__(
        self,
        memory: float = 14 * 24,
        forecast: Literal["stated", "learned"] = "stated",
        history: str | Path | None = None,
    ) -> None:
        """`memory` is the time, in hours, over which old days fade. With 0, nothing is expected.

        It starts from the rates and shapes that the scenario states, unless `forecast` is "learned".
        `history` is a trace of earlier demands, which takes the place of the stated rates.
        """
        if memory < 0:
            raise ValueError(f"memory is {memory:g} h. It must be 0 or more, as in memory=14d.")
        if forecast not in ("stated", "learned"):
            raise ValueError(f"forecast is {forecast!r}. It must be stated or learned.")
        if history is not None and not memory:
            raise ValueError("with memory=0 it expects nothing, so it has no use for history. Remove one.")
        self.memory, self.forecast = memory, forecast
        self.history = None if history is None else os.fspath(history)
        self._prior = NOTHING if history is None else None
        self._durations = Durations()
        self._singles: dict[str, Demand] = {}  # those planned one by one
        self._crowd = Crowd(self._durations)
        self._open_kw = 0.0  # at full power
        self._base_kw = 0.0  # when the last plan was made
        self._outlook: Outlook | None = None
        self._usual = Usual()
        self._reach_kw: dict[str, float] = {}  # the most that has been open behind each limit
        self._due: list[tuple[float, str, float]] = []  # a heap of changes before the next plan
        self._planned_kwh = self._mean_kw = 0.0  # as the last plan found them
        self._news_kwh = 0.0
        self._plan_at_h = math.inf

    def start_from(self, prior: Prior) -> None:
        """Whoever prepares the run calls this, since a policy sees no scenario and reads no file."""
        self._prior = prior

    @cached_property
    def _forecast(self) -> Forecast:
        """Made on first use, so that a policy is cheap to make."""
        return Forecast(self.memory, self._given_prior())

    def _given_prior(self) -> Prior:
        if self._prior is None:
            raise PolicyError("its history has not been read. Give this policy to the run itself")
        return self._prior

    def _look_ahead(self, known: Known, grid: Grid) -> Outlook:
        raise NotImplementedError

    def _may_pause(self, demand: Demand) -> bool:
        return demand.kind in PAUSABLE

    def _can_plan(self, grid: Grid) -> bool:
        return True

    def on_request(self, demand: Demand, grid: Grid) -> None:
        demand = grid._booking(demand, "plan").view  # not a copy, which would go stale
        now_h, power_kw, duration_h = grid.now_h, demand.power_kw, self._durations.expected_h(demand)
        self._forecast.pass_time(now_h, grid.base_kw)
        self._forecast.note(demand, duration_h)
        self._usual.note(demand, duration_h, grid.circuits(demand) if grid._books.circuits else ())
        self._open_kw += power_kw
        self._news_kwh += power_kw * duration_h
        outlook = self._outlook
        if outlook is None or self._news_kwh > _STALE * self._planned_kwh:
            self._plan_by(now_h, grid)  # once, after all of this instant's requests
        if self._is_small(power_kw):
            self._plan_by(now_h + _CROWD_STEP_H, grid)
            if len(self._singles) >= _MANY:
                full_kw = (
                    self._mean_kw if outlook and now_h < self._plan_at_h else self._open_kw / 4
                ) / _MANY
                self._crowd.join(demand, duration_h, now_h, self._plan_at_h + _INSTANT_H, full_kw)
                return
        elif outlook is None or outlook.fit is None or demand.kind == "adjustable":
            self._plan_by(now_h, grid)
        elif now_h < self._plan_at_h:
            start_h = outlook.fit(now_h, demand.latest_start_h, duration_h, power_kw)
            self._order_at(start_h, demand, power_kw, grid)
        self._singles[demand.id] = demand

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        power_kw = demand.power_kw
        if self._singles.pop(demand.id, None) is None:
            self._crowd.leave(demand)
        if demand.duration_h is None:  # any other ends as planned
            self._durations.finished(demand, grid.now_h)
            self._plan_by(grid.now_h + _CROWD_STEP_H * self._is_small(power_kw), grid)
        self._open_kw -= power_kw
        if grid.now_h < self._plan_at_h - _INSTANT_H:
            self._crowd.release(grid)

    def on_wake(self, grid: Grid) -> None:
        now_h, base_kw = grid.now_h, grid.base_kw
        self._forecast.pass_time(now_h, base_kw)
        moved_kw = abs(base_kw - self._base_kw)
        if now_h >= self._plan_at_h - _INSTANT_H or (moved_kw and not self._is_small(4 * moved_kw)):
            self._plan(grid)
        while self._due and self._due[0][0] <= now_h + _INSTANT_H:
            _, demand_id, power_kw = heappop(self._due)
            if demand := self._singles.get(demand_id):
                self._order(demand, power_kw, grid)
        self._crowd.release(grid)

    def on_battery(self, battery: Battery, grid: Grid) -> None:
        if self._plan_at_h == math.inf and self._can_plan(grid):
            self._plan_by(grid.now_h, grid)
        elif self._outlook is not None and len(grid.batteries) == 1:
            self._run_batteries(self._outlook, grid)

    def _run_batteries(self, outlook: Outlook, grid: Grid) -> None:
        """A lone battery, if it is in use, holds the meter at the planned level, unless a crowd does that.

        It buys no faster than planned: to fill the gaps between turns would raise the mean.
        """
        power_kw = outlook.battery_kw
        if len(grid.batteries) == 1 and not self._crowd:
            power_kw = outlook.meter_kw - (grid.load_kw - grid.batteries[0].drawn_kw)
            power_kw = min(power_kw, max(outlook.battery_kw, power_kw - outlook.meter_kw))
        share_out(power_kw * (power_kw * outlook.battery_kw > 0), grid)

    def _is_small(self, power_kw: float) -> bool:
        return power_kw * _MANY < self._open_kw

    def _plan_by(self, time_h: float, grid: Grid) -> None:
        if time_h < self._plan_at_h:
            self._plan_at_h = time_h
            grid.wake_at(time_h)

    def _known(self, grid: Grid) -> Known:
        now_h, crowd = grid.now_h, self._crowd
        known = Known(now_h, _CROWD_STEP_H if crowd else None)
        for demand in self._singles.values():
            known.add(demand, *self._durations.need(demand, grid), self._may_pause(demand))
        if crowd:
            known.add_crowd(crowd.runs(now_h, now_h + _CROWD_STEP_H + 2 * _INSTANT_H), crowd.groups)
        known.usual = self._usual
        return known

    def _bounds(self, known: Known, grid: Grid) -> list[Bound]:
        """A limit is ignored until the open demands, all at full power, could have reached it."""
        until_h = known.horizon_h + _PAST_HORIZON_H
        bounds = {each.name: Bound(each, until_h, self._usual.share(each.name)) for each in grid.circuits()}
        for place, demand in enumerate(known.free):
            for circuit in grid.circuits(demand):
                bounds[circuit.name].places.add(place)
                bounds[circuit.name].open_kw += demand.power_kw
        for demand, end_h in known.settled:
            for circuit in grid.circuits(demand):
                bounds[circuit.name].runs.append((end_h, demand.power_kw))
                bounds[circuit.name].open_kw += demand.power_kw
        reached = []
        for name, bound in reversed(bounds.items()):
            reach_kw = bound.base_kw + bound.open_kw
            if bound.is_site:
                reach_kw = self._forecast.most_base_kw(known.now_h, until_h) + self._open_kw
                reach_kw += known.battery[2] if known.battery else 0.0
            reach_kw = self._reach_kw[name] = max(reach_kw, self._reach_kw.get(name, 0.0))
            if reach_kw > min(step.limit_kw for step in bound.steps) and (bound.is_site or bound.places):
                reached.append(bound)
        return reached

    def _plan(self, grid: Grid) -> None:
        self._plan_at_h, self._news_kwh, self._base_kw = math.inf, 0.0, grid.base_kw
        self._outlook, self._due = None, []
        known, crowd = self._known(grid), self._crowd
        for demand in known.urgent:
            self._order(demand, demand.power_kw, grid)
        if not self._can_plan(grid):  # so nothing is gained by waiting
            for demand in (*known.free, *grid.waiting):
                self._order(demand, demand.power_kw, grid)
            share_out(0.0, grid)
            return
        if grid.batteries:
            known.battery = pooled(grid.batteries)
        elif not (known.free or crowd):
            return
        if grid._books.circuits:
            known.bounds = self._bounds(known, grid)
        outlook = self._outlook = self._look_ahead(known, grid)
        self._planned_kwh, self._mean_kw = known.energy_kwh, known.mean_kw
        self._plan_by(outlook.until_h, grid)
        for time_h, demand, power_kw in outlook.orders:
            self._order_at(time_h, demand, power_kw, grid)
        crowd.follow(outlook.group_starts_h, outlook.until_h, outlook.level_kw)
        if known.battery:
            self._run_batteries(outlook, grid)

    def _order_at(self, time_h: float, demand: Demand, power_kw: float, grid: Grid) -> None:
        if time_h <= grid.now_h:
            self._order(demand, power_kw, grid)
        elif time_h < self._plan_at_h - _INSTANT_H:
            heappush(self._due, (time_h, demand.id, power_kw))
            grid.wake_at(time_h)

    def _order(self, demand: Demand, power_kw: float, grid: Grid) -> None:
        drawn_kw = demand.drawn_kw
        if not (1 - self._IGNORED_CUT) * drawn_kw <= power_kw < drawn_kw:
            grid.set_power(demand, power_kw)  # refused if its minimum on or off time has not passed
        if demand.duration_h is None:
            self._durations.follow(demand, grid.now_h)
