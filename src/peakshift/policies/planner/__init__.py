"""What the policies that plan ahead share: when to plan, over which demands, and how a plan is followed."""

import math
import os
from functools import cached_property
from heapq import heappop, heappush
from pathlib import Path
from typing import Literal

import numpy as np

from peakshift.model.demand import PAUSABLE
from peakshift.model.errors import PolicyError
from peakshift.model.units import US_PER_H, to_us
from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand
from peakshift.policies.forecast import Forecast
from peakshift.policies.forecast.durations import Durations
from peakshift.policies.forecast.prior import NOTHING, Prior
from peakshift.policies.grid import Grid
from peakshift.policies.planner.amperes import in_amperes
from peakshift.policies.planner.crowd import Crowd
from peakshift.policies.planner.limits import Bound
from peakshift.policies.planner.look_ahead import SECOND_H, TRICKLE_KW, Known, Outlook
from peakshift.policies.planner.pools import Pool, held_at, pools_of
from peakshift.policies.planner.relief import relieve
from peakshift.policies.planner.usual import Usual
from peakshift.policies.policy import Policy
from peakshift.policies.sharing import LeastLaxityFirst

_INSTANT_H = 1e-9  # a few microseconds
_MANY = 64  # a demand is small if this many of it would draw less than the open demands can
_CROWD_STEP_H = 1 / 6  # the longest that a small demand waits for a plan
_PAST_HORIZON_H = 4.0  # the last interval of a plan may reach so far
_CREEP = 0.002  # a share of the batteries' power, under which a rise in one instant is let be
_STALE = 0.25  # a plan is made afresh when new demands come to this share of the energy in it


class Planner(Policy):
    """A subclass says what is best, in `_look_ahead`."""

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
        self._durations = Durations()
        self._singles: dict[str, Demand] = {}  # those planned one by one
        self._crowd = Crowd(self._durations)
        self._open_kw = 0.0  # at full power
        self._base_kw = 0.0  # when the last plan was made
        self._outlook: Outlook | None = None
        self._pools: list[Pool] = []
        self._wishes_kw: dict[str, float] = {}  # what each of the singles was last told
        self._settled: tuple[float, float] | None = None  # the time and load when the batteries were last set
        self._last_deadline_h = 0.0
        self._is_short = False  # while it is, the room is shared out as `llf` would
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

    @cached_property
    def _usual(self) -> Usual:
        usual = Usual()
        for each in self._given_prior().sample:
            usual.note(*each)
        return usual

    def _given_prior(self) -> Prior:
        if self._prior is None:
            raise PolicyError("its history has not been read. Give this policy to the run itself")
        return self._prior

    def _look_ahead(self, known: Known, grid: Grid) -> Outlook:
        raise NotImplementedError

    def _can_plan(self, grid: Grid) -> bool:
        return True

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
        outlook = self._outlook
        if outlook is None or self._news_kwh > _STALE * self._planned_kwh:
            self._plan_by(now_h, grid)  # once, after all of this instant's requests
        if self._is_small(power_kw):
            self._plan_by(now_h + _CROWD_STEP_H, grid)
            if len(self._singles) >= _MANY and demand.told == "all":  # a group's terms must not move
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
        power_kw = demand.rated_kw
        if self._singles.pop(demand.id, None) is None:
            self._crowd.leave(demand)
        if demand.duration_h is None:  # any other ends as planned
            self._durations.finished(demand, grid.now_h)
            self._plan_by(grid.now_h + _CROWD_STEP_H * self._is_small(power_kw), grid)
        self._open_kw -= power_kw
        self._wishes_kw.pop(demand.id, None)
        if self._is_short:
            self._plan_by(grid.now_h, grid)
        elif demand.told != "all":  # it did not end as planned
            self._plan_by(grid.now_h + _CROWD_STEP_H * self._is_small(power_kw), grid)
        elif self._pools and not self._crowd:
            grid.wake_at(grid.now_h)  # to set the batteries, once all of this instant's news is in
        if grid.now_h < self._plan_at_h - _INSTANT_H:
            self._crowd.release(grid)

    def on_update(self, demand: Demand, grid: Grid) -> None:
        self._plan_by(grid.now_h + _CROWD_STEP_H * self._is_small(demand.power_kw), grid)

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
        if self._is_short:
            self._ration(grid)
        elif self._pools and (self._settled is None or not self._crowd):
            self._run_batteries(grid)

    def on_battery(self, battery: Battery, grid: Grid) -> None:
        is_spent = grid._circuits and not (self._is_short or self._crowd) and battery.stored_kwh < 1e-6
        if is_spent and any(
            grid.slack_h(each) < SECOND_H for each in self._singles.values() if each.drawn_kw
        ):
            self._plan_by(grid.now_h + 2 * SECOND_H, grid)  # to see whether they ran on its discharge
        if self._plan_at_h == math.inf and self._can_plan(grid):
            self._plan_by(grid.now_h, grid)
        elif (
            self._pools
            and not (self._crowd or self._is_short)
            and self._settled != (grid.now_h, grid.load_kw)
        ):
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

    def _run_batteries(self, grid: Grid) -> None:
        """They hold the meter at the planned level, unless a crowd does that, and make room under limits."""
        outlook, pools_kw = self._outlook, [0.0] * len(self._pools)
        time_h, load_kw = self._settled or (None, 0.0)
        # Under a limit, a wish takes whatever room a discharge makes, so the two could creep up for ever.
        if time_h == grid.now_h and 0 < grid.load_kw - load_kw < _CREEP * sum(
            p.power_kw for p in self._pools
        ):
            return
        if outlook is not None:
            pools_kw = list(outlook.battery_kw)
            if not self._crowd:
                pools_kw = held_at(outlook.meter_kw, self._pools, pools_kw, grid, by_means=outlook.by_means)
        powers_kw: dict[Battery, float] = {}
        for pool, power_kw in zip(self._pools, pools_kw, strict=True):
            powers_kw |= pool.shares(power_kw)
        if any(pool.circuits for pool in self._pools):
            relieve(powers_kw, self._wishes(grid), grid)
        for battery, power_kw in powers_kw.items():
            if not grid.set_battery(battery, power_kw):
                grid.set_battery(battery, 0)
        self._settled = grid.now_h, grid.load_kw

    def _wishes(self, grid: Grid) -> dict[Demand, float]:
        """The kW that each demand wants if a limit could hold it back, the one with the least slack first."""
        wishes = {}
        for demand in sorted(self._singles.values(), key=grid.slack_h):
            if demand.kind in PAUSABLE or not demand.drawn_kw:
                is_forced = grid.slack_h(demand) < _INSTANT_H
                wished_kw = demand.power_kw if is_forced else self._wishes_kw.get(demand.id, 0.0)
                wishes[demand] = max(wished_kw, demand.drawn_kw)
        return wishes

    def _is_small(self, power_kw: float) -> bool:
        return power_kw * _MANY < self._open_kw

    def _plan_by(self, time_h: float, grid: Grid) -> None:
        if time_h < self._plan_at_h:
            self._plan_at_h = time_h
            _wake_near(time_h, grid)

    def _known(self, grid: Grid) -> Known:
        now_h, crowd = grid.now_h, self._crowd
        known = Known(now_h, _CROWD_STEP_H if crowd else None)
        for demand in self._singles.values():
            known.add(demand, *self._durations.need(demand, grid))
        if crowd:
            known.add_crowd(crowd.runs(now_h, now_h + _CROWD_STEP_H + 2 * _INSTANT_H), crowd.groups)
        known.usual = self._usual
        return known

    def _bounds(self, known: Known, grid: Grid) -> list[Bound]:
        """A limit is ignored until the open demands and one more, at full power, could have reached it."""
        until_h = known.horizon_h + _PAST_HORIZON_H
        bases = self._given_prior().circuit_bases
        bounds = {
            each.name: Bound(each, until_h, self._usual, bases.get(each.name)) for each in grid.circuits()
        }
        for place, demand in enumerate(known.free):
            for circuit in grid.circuits(demand):
                bounds[circuit.name].places[place] = weight = circuit.weight(demand)
                bounds[circuit.name].open_kw += demand.power_kw * weight
        for demand, end_h in known.settled:
            for circuit in grid.circuits(demand):
                load_kw = demand.power_kw * circuit.weight(demand)
                bounds[circuit.name].runs.append((end_h, load_kw))
                bounds[circuit.name].open_kw += load_kw
        reached = []
        for name, bound in reversed(bounds.items()):
            pools = [pool for pool in known.pools if name in pool.circuits]
            if not (bound.is_site or bound.places or pools):
                continue
            if bound.is_site:
                reach_kw = self._forecast.most_base_kw(known.now_h, until_h) + self._open_kw
            else:
                reach_kw = float(bound.base_kw(np.array([known.now_h, until_h]))[0]) + bound.open_kw
            reach_kw += bound.largest_kw + math.fsum(pool.power_kw for pool in pools)
            reach_kw = self._reach_kw[name] = max(reach_kw, self._reach_kw.get(name, 0.0))
            if reach_kw > min(step.limit_kw for step in bound.steps):
                reached.append(bound)
        return reached

    def _plan(self, grid: Grid) -> None:
        self._plan_at_h, self._news_kwh, self._base_kw = math.inf, 0.0, grid.base_kw
        self._outlook, self._due, self._settled = None, [], None
        known, crowd = self._known(grid), self._crowd
        self._is_short = False
        for demand in known.urgent:
            self._order(demand, demand.power_kw, grid)
        if not self._can_plan(grid):  # so nothing is gained by waiting
            for demand in (*known.free, *grid.waiting):
                self._order(demand, demand.power_kw, grid)
            return
        if grid.batteries:
            known.pools = self._pools = self._pools or pools_of(grid)
            known.end_h = max(self._given_prior().horizon_h, self._last_deadline_h)
        elif not (known.free or crowd):
            return
        if grid._circuits:
            known.bounds = self._bounds(known, grid)
        outlook = self._outlook = self._look_ahead(known, grid)
        self._planned_kwh, self._mean_kw = known.energy_kwh, known.mean_kw
        self._plan_by(outlook.until_h, grid)
        if known.bounds and not crowd:
            # One that can pause seems to be on, as it was just ordered to be, until the limit cuts it again.
            self._is_short = outlook.is_short or any(
                (demand.kind in PAUSABLE or not demand.drawn_kw) and grid.slack_h(demand) < -SECOND_H
                for demand, _ in known.settled
            )
        for time_h, demand, power_kw in (
            () if self._is_short else in_amperes(outlook.orders, grid.now_h, outlook.until_h)
        ):
            self._order_at(time_h, demand, power_kw, grid)
        if not self._is_short:
            self._top_up(known, outlook, grid)
        crowd.follow(outlook.group_starts_h, outlook.until_h, outlook.level_kw)

    def _top_up(self, known: Known, outlook: Outlook, grid: Grid) -> None:
        """A car may leave sooner than was estimated, so it gets whatever room is paid for anyway."""
        cars = [each for each in known.free if each.told != "all" and grid.slack_h(each) < outlook.patience_h]
        batteries_kw = math.fsum([*outlook.battery_kw, *(-each.drawn_kw for each in grid.batteries)])
        before_kw, raised = grid.load_kw, set()
        for car in sorted(cars, key=grid.slack_h):
            power_kw = min(grid.room_kw(car), car.drawn_kw + outlook.paid_kw - grid.load_kw - batteries_kw)
            if power_kw > car.drawn_kw and power_kw >= car.min_power_kw:
                self._order(car, power_kw, grid)
                raised.add(car.id)
        if raised:
            self._due = sorted(each for each in self._due if each[1] not in raised)
            self._outlook = outlook._replace(meter_kw=outlook.meter_kw + grid.load_kw - before_kw)

    def _order_at(self, time_h: float, demand: Demand, power_kw: float, grid: Grid) -> None:
        if time_h <= grid.now_h:
            self._order(demand, power_kw, grid)
        elif time_h < self._plan_at_h - _INSTANT_H:
            heappush(self._due, (time_h, demand.id, power_kw))
            _wake_near(time_h, grid)

    def _order(self, demand: Demand, power_kw: float, grid: Grid) -> None:
        drawn_kw, self._wishes_kw[demand.id] = demand.drawn_kw, power_kw
        is_slight = (1 - self._IGNORED_CUT) * drawn_kw <= power_kw < drawn_kw and not demand.ampere_kw
        if not is_slight and not grid.set_power(demand, power_kw):
            del self._wishes_kw[demand.id]
            if drawn_kw and not power_kw and demand.kind == "adjustable":
                grid.set_power(demand, max(demand.min_power_kw, TRICKLE_KW))
            free_h = demand.earliest_off_h if drawn_kw else demand.earliest_on_h
            if free_h > grid.now_h:  # a minimum time forbade the order
                self._plan_by(free_h, grid)
        if demand.duration_h is None:
            self._durations.follow(demand, grid.now_h)


def _wake_near(time_h: float, grid: Grid) -> None:
    """At the nearest microsecond. `wake_at` would round up, and so make a planned run end late."""
    grid.wake_at(to_us(time_h) / US_PER_H)
