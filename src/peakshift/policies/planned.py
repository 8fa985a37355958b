"""Follows a schedule that was made off-line."""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from typing import Literal

from peakshift.model.errors import PolicyError
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy


class Planned(Policy):
    """Run the off-line plan. It knows the future, so it is a yardstick and not a rival."""

    def __init__(
        self,
        mode: Literal["kinds", "relaxed", "preemptive", "nonpreemptive"] = "kinds",
        objective: Literal["cost", "peak"] = "cost",
    ) -> None:
        self.mode, self.objective = mode, objective
        # By demand id: µs, mW, µs, mW, … down to the last 0. Whoever prepares the run puts it here.
        self.changes: Mapping[str, Sequence[int]] | None = None
        self.hears_late = False  # then a demand may fall behind its plan, and an order be refused
        self._due: list[tuple[int, str, int, Demand, Sequence[int]]] = []

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self.changes is None:
            raise PolicyError('it has no plan. Give the policy to the run itself, by the name "planned"')
        if demand.id in self.changes:
            self._follow(demand, self.changes[demand.id], 0, grid)
        else:
            grid.start(demand)  # from an outside device

    def on_wake(self, grid: Grid) -> None:
        while self._due and self._due[0][0] <= to_us(grid.now_h):
            _, _, at, demand, changes = heappop(self._due)
            if any(demand in shelf for shelf in (grid.running, grid.paused, grid.waiting)):
                self._follow(demand, changes, at, grid)

    def _follow(self, demand: Demand, changes: Sequence[int], at: int, grid: Grid) -> None:
        last = len(changes) - 2  # the appliance makes that change by itself
        now_us = to_us(grid.now_h)
        while at + 2 < last and changes[at + 2] <= now_us:
            at += 2  # the request came too late for this one
        if changes[at] <= now_us:
            if not (grid.set_power(demand, changes[at + 1] / MW_PER_KW) or self.hears_late):
                raise PolicyError(f'the grid refused the planned power for demand "{demand.id}"')
            at += 2
        if at < last:
            if not demand.drawn_kw:
                grid.start_at(demand, changes[at] / US_PER_H)  # so that its home is told when
            grid.wake_at(changes[at] / US_PER_H)
            heappush(self._due, (changes[at], demand.id, at, demand, changes))
