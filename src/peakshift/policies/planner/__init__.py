"""What the policies that plan ahead share: when to plan, over which demands, and how a plan is followed."""

import math
import os
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from peakshift.model.demand import PAUSABLE
from peakshift.model.errors import PolicyError
from peakshift.policies.battery import Battery
from peakshift.policies.circuit import CallStep
from peakshift.policies.demand import Demand
from peakshift.policies.forecast import Forecast
from peakshift.policies.forecast.durations import Durations
from peakshift.policies.forecast.prior import NOTHING, Prior
from peakshift.policies.forecast.slowdowns import Slowdowns
from peakshift.policies.grid import Grid
from peakshift.policies.planner.amperes import in_amperes
from peakshift.policies.planner.batteries import Batteries
from peakshift.policies.planner.crowd import Crowd
from peakshift.policies.planner.houses.terms import Terms
from peakshift.policies.planner.look_ahead import SECOND_H, Known, Outlook
from peakshift.policies.planner.orders import INSTANT_H, Orders
from peakshift.policies.planner.pools import pools_of
from peakshift.policies.planner.reach import Reach
from peakshift.policies.planner.usual import Usual
from peakshift.policies.policy import Policy
from peakshift.policies.sharing import LeastLaxityFirst

if TYPE_CHECKING:
    from peakshift.policies.planner.houses.heating import Heating

_MANY = 64  # a demand is small if this many of it would draw less than the open demands can
_CROWD_STEP_H = 1 / 6  # the longest that a small demand waits for a plan
_STALE = 0.25  # a plan is made afresh when new demands come to this share of the energy in it


class Planner(Policy):
    """A subclass says what is best, in `_look_ahead` and `_house_terms`."""

    _IGNORED_CUT = 0.02  # a cut in power by less than this share is not worth a message

    def __init__(
        self,
        memory: float = 14 * 24,
        forecast: Literal["stated", "learned"] = "stated",
        history: str | Path | None = None,
        risk: float | None = None,
    ) -> None:
        """`memory` is the time, in hours, over which old days fade. With 0, nothing is expected.

        It starts from the rates and shapes that the scenario states, unless `forecast` is "learned".
        `history` is a trace of earlier demands, which takes the place of the stated rates.
        Where cars do not tell their deadlines, a higher `risk` saves more and serves less.
        """
        if memory < 0:
            raise ValueError(f"memory is {memory:g} h. It must be 0 or more, as in memory=14d.")
        if forecast not in ("stated", "learned"):
            raise ValueError(f"forecast is {forecast!r}. It must be stated or learned.")
        if history is not None and not memory:
            raise ValueError("with memory=0 it expects nothing, so it has no use for history. Remove one.")
        if risk is not None and not 0 < risk < 1:
            raise ValueError(f"risk is {risk:g}, but must be a share between 0 and 1, such as 0.01.")
        self.risk = self.risk if risk is None else risk
        self.memory, self.forecast = memory, forecast
        self.history = None if history is None else os.fspath(history)
        self._prior = NOTHING if history is None else None
        self._durations, self._slowdowns = Durations(), Slowdowns()
        self._singles: dict[str, Demand] = {}  # those planned one by one
        self._crowd = Crowd(self._durations)
        self._open_kw = 0.0  # at full power
        self._base_kw = 0.0  # when the last plan was made
        self._outlook: Outlook | None = None
        self._orders = Orders(self._durations, self._IGNORED_CUT)
        self._batteries = Batteries()
        self._heating: Heating | None = None
        self._last_deadline_h = 0.0
        self._calls: set[CallStep] = set()  # those that it has heard of
        self._is_short = False  # while it is, the room is shared out as `llf` would
        self._planned_kwh = self._mean_kw = 0.0  # as the last plan found them
        self._news_kwh = 0.0

    def start_from(self, prior: Prior) -> None:
        """Whoever prepares the run calls this, since a policy sees no scenario and reads no file."""
        self._prior = prior

    @cached_property
    def _forecast(self) -> Forecast:
        """Made on first use, so that a policy is cheap to make."""
        return Forecast(self.memory, self._given_prior())

    @cached_property
    def _usual(self) -> Usual:
        usual = Usual()
        for each in self._given_prior().sample:
            usual.note(*each)
        return usual

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self._forecast, self._given_prior().circuit_bases)

    def _given_prior(self) -> Prior:
        if self._prior is None:
            raise PolicyError("its history has not been read. Give this policy to the run itself")
        return self._prior

    def _look_ahead(self, known: Known, grid: Grid) -> Outlook:
        raise NotImplementedError

    def _house_terms(self, times_h: list[float], grid: Grid) -> Terms:
        raise NotImplementedError

    def _houses_take_turns(self, grid: Grid) -> bool:
        """Whether it matters how many on/off units run at once."""
        return True

    def _can_plan(self, grid: Grid) -> bool:
        return True

    def _margin_h(self, demand: Demand) -> float:
        """How long before its deadline a demand is planned to finish."""
        return self._slowdowns.margin_h(demand)

    def on_request(self, demand: Demand, grid: Grid) -> None:
        demand = grid._own(demand)  # not a copy, which would go stale
        now_h, power_kw, duration_h = grid.now_h, demand.power_kw, self._durations.expected_h(demand)
        self._forecast.pass_time(now_h, grid.base_kw)
        self._forecast.note(demand, duration_h)
        circuits = (
            {each.name: each.weight(demand) for each in grid.circuits(demand)} if grid._circuits else {}
        )
        self._usual.note(power_kw, duration_h, demand.latest_start_h - demand.arrival_h, circuits)
        self._last_deadline_h = max(self._last_deadline_h, demand.latest_start_h + duration_h)
        self._open_kw += power_kw
        self._usual.count(is_estimated=demand.told != "all")
        self._news_kwh += power_kw * duration_h
        outlook, orders = self._outlook, self._orders
        if outlook is None or self._news_kwh > _STALE * self._planned_kwh or grid._control.is_real_time:
            orders.plan_by(now_h, grid)  # once, after all of this instant's requests
        if self._is_small(power_kw):
            self._plan_for(power_kw, grid)
            if len(self._singles) >= _MANY and demand.told == "all":  # a group's terms must not move
                is_planned = outlook and now_h < orders.until_h
                full_kw = (self._mean_kw if is_planned else self._open_kw / 4) / _MANY
                self._crowd.join(demand, duration_h, now_h, orders.until_h + INSTANT_H, full_kw)
                return
        elif outlook is None or outlook.fit is None or demand.kind == "adjustable" or self._margin_h(demand):
            orders.plan_by(now_h, grid)
        elif now_h < orders.until_h:
            start_h = outlook.fit(now_h, demand.latest_start_h, duration_h, power_kw)
            orders.give_at(start_h, demand, power_kw, grid)
        self._singles[demand.id] = demand

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        power_kw = demand.rated_kw
        if self._singles.pop(demand.id, None) is None:
            self._crowd.leave(demand)
        if demand.duration_h is None:  # any other ends as planned
            self._durations.finished(demand, grid.now_h)
            self._plan_for(power_kw, grid)
        self._open_kw -= power_kw
        self._orders.forget(demand)
        self._slowdowns.forget(demand)
        if self._is_short:
            self._orders.plan_by(grid.now_h, grid)
        elif demand.told != "all":  # it did not end as planned
            self._plan_for(power_kw, grid)
        elif self._batteries.pools and not self._crowd:
            grid.wake_at(grid.now_h)  # to set the batteries, once all of this instant's news is in
        if self._orders.hold_at(grid.now_h):
            self._crowd.release(grid)

    def on_update(self, demand: Demand, grid: Grid) -> None:
        self._slowdowns.note(demand, grid)
        self._plan_for(demand.power_kw, grid)

    def on_wake(self, grid: Grid) -> None:
        now_h, base_kw = grid.now_h, grid.base_kw
        self._forecast.pass_time(now_h, base_kw)
        moved_kw = abs(base_kw - self._base_kw)
        is_called, self._calls = not {*grid.calls} <= self._calls, {*grid.calls}
        if grid.thermals and self._run_houses(grid, is_called=is_called):
            self._orders.plan_by(now_h, grid)
        is_outdated = is_called or "prices" in grid.woken_by
        if is_outdated or not self._orders.hold_at(now_h) or (moved_kw and not self._is_small(4 * moved_kw)):
            self._plan(grid)
        self._orders.catch_up(self._singles, grid)
        self._crowd.release(grid)
        if self._is_short:
            self._ration(grid)
        elif self._batteries.pools and (self._batteries.set_at is None or not self._crowd):
            self._run_batteries(grid)

    def on_battery(self, battery: Battery, grid: Grid) -> None:
        is_free = not (self._is_short or self._crowd)
        is_spent = self._batteries.has_run_out(battery) and grid._circuits and is_free
        if is_spent and any(
            grid.slack_h(each) < SECOND_H for each in self._singles.values() if each.drawn_kw
        ):
            self._orders.plan_by(grid.now_h + 2 * SECOND_H, grid)  # to see whether they ran on its discharge
        if self._orders.until_h == math.inf and self._can_plan(grid):
            self._orders.plan_by(grid.now_h, grid)
        elif self._batteries.pools and is_free and self._batteries.set_at != (grid.now_h, grid.load_kw):
            self._run_batteries(grid)

    def _ration(self, grid: Grid) -> None:
        """Any room left unused would now be energy unserved, which costs more than a plan could save."""
        for battery in grid.batteries:
            if not grid.circuits(battery):
                grid.set_battery(battery, 0)
        LeastLaxityFirst().on_wake(grid)
        for demand in self._singles.values():
            if demand.duration_h is None:
                self._durations.follow(demand, grid.now_h)

    def _run_houses(self, grid: Grid, *, is_called: bool) -> bool:
        """True if the demands and batteries must be planned again."""
        from peakshift.policies.planner.houses.heating import Heating  # Numba is slow to import

        if not self._can_plan(grid):
            for thermal in grid.thermals if self._heating else ():
                grid.start(thermal)
            self._heating, self._forecast.houses = None, {}
            return False
        self._heating = self._heating or Heating(
            grid, self._forecast, self._reach, self._house_terms, takes_turns=self._houses_take_turns(grid)
        )
        end_h = max(self._given_prior().horizon_h, self._last_deadline_h)
        return self._heating.run(self._known, end_h, grid, is_news=is_called)

    def _run_batteries(self, grid: Grid) -> None:
        wishes = partial(self._orders.wishes, self._singles.values(), grid)
        self._batteries.run(self._outlook, wishes, grid, holds=not self._crowd)  # a crowd holds its own level

    def _is_small(self, power_kw: float) -> bool:
        return power_kw * _MANY < self._open_kw

    def _plan_for(self, power_kw: float, grid: Grid) -> None:
        """After news of a demand: now, or after a crowd's step if the demand is small."""
        self._orders.plan_by(grid.now_h + _CROWD_STEP_H * self._is_small(power_kw), grid)

    def _known(self, grid: Grid) -> Known:
        now_h, crowd = grid.now_h, self._crowd
        known = Known(now_h, _CROWD_STEP_H if crowd else None)
        for demand in self._singles.values():
            known.add(demand, *self._durations.need(demand, grid), self._margin_h(demand))
        if crowd:
            known.add_crowd(crowd.runs(now_h, now_h + _CROWD_STEP_H + 2 * INSTANT_H), crowd.groups)
        known.usual = self._usual
        return known

    def _plan(self, grid: Grid) -> None:
        self._orders.clear()
        self._news_kwh, self._base_kw = 0.0, grid.base_kw
        self._outlook = self._batteries.set_at = None
        known, crowd = self._known(grid), self._crowd
        self._is_short = False
        for demand in known.urgent:
            self._orders.give(demand, demand.power_kw, grid)
        if not self._can_plan(grid):  # so nothing is gained by waiting
            for demand in (*known.free, *grid.waiting):
                self._orders.give(demand, demand.power_kw, grid)
            return
        if grid.batteries:
            known.pools = self._batteries.pools = self._batteries.pools or pools_of(grid)
            known.end_h = max(self._given_prior().horizon_h, self._last_deadline_h)
        elif not (known.free or crowd):
            return
        if grid._circuits:
            known.bounds = self._reach.bounds(known, self._open_kw, grid)
        outlook = self._outlook = self._look_ahead(known, grid)
        self._planned_kwh, self._mean_kw = known.energy_kwh, known.mean_kw
        self._orders.plan_by(outlook.until_h, grid)
        if known.bounds and not crowd:
            # One that can pause seems to be on, as it was just ordered to be, until the limit cuts it again.
            self._is_short = outlook.is_short or any(
                (demand.kind in PAUSABLE or not demand.drawn_kw) and grid.slack_h(demand) < -SECOND_H
                for demand, _ in known.settled
            )
        if not self._is_short:
            for time_h, demand, power_kw in in_amperes(outlook.orders, grid.now_h, outlook.until_h):
                self._orders.give_at(time_h, demand, power_kw, grid)
            self._outlook = self._orders.top_up(known.free, outlook, grid)
        crowd.follow(outlook.group_starts_h, outlook.until_h, outlook.level_kw)
