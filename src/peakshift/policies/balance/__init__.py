"""A policy that plans ahead, from what is known and from what past days lead it to expect."""

import math

from peakshift.policies.balance.durations import Durations
from peakshift.policies.balance.experience import Experience
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy

_INSTANT_H = 1e-9  # a few microseconds
_NOT_WORTH_A_MESSAGE = 0.02  # a cut in power by less than this share


class Balance(Policy):
    """Flatten the load over the known demands and those that past days lead it to expect."""

    def __init__(self, memory: float = 14 * 24) -> None:
        """`memory` is the time, in hours, over which old days fade. With 0, nothing is expected."""
        if memory < 0:
            raise ValueError(f"memory is {memory:g} h. It must be 0 or more, as in memory=14d.")
        self._experience = Experience(memory)
        self._durations = Durations()
        self._plan_at_h = math.inf

    def on_request(self, demand: Demand, grid: Grid) -> None:
        self._experience.pass_time(grid.now_h, grid.base_kw)
        self._experience.note(demand, self._durations.expected_h(demand))
        self._plan_at(grid.now_h, grid)  # once, after all of this instant's requests

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        if demand.duration_h is None:  # any other ends as planned
            self._durations.finished(demand, grid.now_h)
            self._plan_at(grid.now_h, grid)

    def on_wake(self, grid: Grid) -> None:
        base_changed = grid.base_kw != self._experience.base_kw
        self._experience.pass_time(grid.now_h, grid.base_kw)
        if base_changed or grid.now_h >= self._plan_at_h - _INSTANT_H:
            self._plan_at_h = math.inf
            self._plan(grid)

    def _plan_at(self, time_h: float, grid: Grid) -> None:
        self._plan_at_h = time_h
        grid.wake_at(time_h)

    def _plan(self, grid: Grid) -> None:
        from peakshift.policies.balance.outlook import decide  # Numba is slow to import

        demands = [*grid.running, *grid.paused, *grid.waiting]
        if not demands:
            return
        needs = [self._durations.need(demand, grid) for demand in demands]
        powers_kw, until_h = decide(grid.now_h, demands, needs, self._experience)
        for demand, power_kw in zip(demands, powers_kw, strict=True):
            if not (1 - _NOT_WORTH_A_MESSAGE) * demand.drawn_kw <= power_kw <= demand.drawn_kw:
                grid.set_power(demand, power_kw)  # refused if its minimum on or off time has not passed
            if demand.duration_h is None:
                self._durations.follow(demand, grid.now_h)
        if until_h < math.inf:
            self._plan_at(until_h, grid)
