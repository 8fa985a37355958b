"""When the houses are planned, and how far ahead."""

import math
from collections.abc import Callable

import numpy as np

from peakshift.model.site.limits import SITE
from peakshift.model.units import US_PER_H, to_us
from peakshift.offline.houses import TURN_H
from peakshift.policies.forecast import Forecast
from peakshift.policies.grid import Grid
from peakshift.policies.planner.houses.problem import Problem
from peakshift.policies.planner.houses.pulses import Pulses
from peakshift.policies.planner.houses.terms import Terms
from peakshift.policies.planner.houses.turns import TURN_US, Turns
from peakshift.policies.planner.look_ahead import SECOND_H, Known
from peakshift.policies.planner.reach import Reach

_AHEAD_H = 36.0
_STEPS = ((1.0, TURN_H), (14.0, 1.0), (math.inf, 2.0))  # up to so far ahead, intervals are so long
_MANY = 16  # more houses than this are planned every hour, and fewer at every turn
_MOST_CHANGES = 24  # of the limits, at which intervals are cut
_MOVED = 0.02  # of the houses' power: a smaller change in their plan is no reason to plan the demands again


class Heating:
    def __init__(
        self,
        grid: Grid,
        forecast: Forecast,
        reach: Reach,
        terms: Callable[[list[float], Grid], Terms],
        *,
        takes_turns: bool,
    ) -> None:
        """`terms` is given the times at which intervals must be cut, from now to the plan's end."""
        self._forecast, self._reach, self._terms = forecast, reach, terms
        self._follower = Turns(grid) if takes_turns else Pulses(grid)
        behind: dict[str, dict[int, float]] = {}
        for house, thermal in enumerate(grid.thermals):
            for circuit in grid.circuits(thermal):
                behind.setdefault(circuit.name, {})[house] = circuit.weight(thermal)
        self._problem = Problem(self._follower.houses, behind)
        self._plan_us = self._turn_us = 0  # when the next of each is due

    def run(self, known: Callable[[Grid], Known], end_h: float, grid: Grid, *, is_news: bool) -> bool:
        """At each wake-up. True if the houses' load is now expected to be much other than it was."""
        now_us, has_moved = to_us(grid.now_h), False
        if now_us < self._turn_us and not is_news:
            self._follower.catch_up(grid)
            return False
        if is_news or now_us >= self._plan_us:
            has_moved = self._plan(known(grid), end_h, grid, is_news=is_news or not self._plan_us)
        edges_us = np.rint(self._problem.edges * US_PER_H).astype(np.int64)
        interval = int(edges_us.searchsorted(now_us, "right")) - 1
        self._turn_us = min(now_us + TURN_US - now_us % TURN_US, int(edges_us[interval + 1]))
        self._follower.follow(self._problem.kw[:, interval:], self._turn_us, grid)
        grid.wake_at(self._turn_us / US_PER_H)
        return has_moved

    def _plan(self, known: Known, end_h: float, grid: Grid, *, is_news: bool) -> bool:
        now_h, forecast, houses = grid.now_h, self._forecast, self._follower.houses
        times_h = _times_h(now_h, end_h)
        before, forecast.houses, known.end_h = forecast.houses.get(SITE), {}, end_h
        bounds = list(self._reach.every(known, times_h[-1] + 1, grid).values())
        # A home sees no limit, so it cannot know its share of a call's, and prepares to get none.
        off = () if bounds else grid.calls
        changes_h = {step.start_h for bound in bounds for step in bound.steps[1:]}
        changes_h |= {time_h for call in off for time_h in (call.start_h, call.end_h) if time_h > now_h}
        for time_h in sorted(changes_h)[:_MOST_CHANGES]:
            if time_h < times_h[-1] and min(abs(time_h - each) for each in times_h) > SECOND_H:
                times_h.append(time_h)
        terms = self._terms(sorted(times_h), grid)
        self._problem.solve(
            terms, self._follower.start_of_plan(), known, bounds, forecast, off, is_news=is_news
        )
        forecast.houses = self._problem.loads()
        now_us, every_us = to_us(now_h), US_PER_H if len(houses) > _MANY else TURN_US
        news_us = to_us(min(float(terms.edges[-1]), grid.next_prices_h or math.inf))
        self._plan_us = min(now_us + every_us - now_us % every_us, news_us)
        if before is None:
            return True
        near = terms.edges[: len(terms.edges) // 2 + 1]
        moved_kw = np.abs(forecast.houses[SITE].mean_kw(near) - before.mean_kw(near)).max()
        return bool(moved_kw > _MOVED * math.fsum(houses.power_kw))


def _times_h(now_h: float, end_h: float) -> list[float]:
    """From now on, ever further apart. They stop at the run's end, if that is in sight."""
    times_h, end_h = [now_h], end_h if end_h > now_h + SECOND_H else math.inf
    while times_h[-1] < min(now_h + _AHEAD_H, end_h):
        step_h = next(step_h for ahead_h, step_h in _STEPS if times_h[-1] - now_h < ahead_h)
        next_h = (math.floor((times_h[-1] + SECOND_H) / step_h) + 1) * step_h
        times_h.append(end_h if next_h > end_h - SECOND_H else next_h)
    return times_h
