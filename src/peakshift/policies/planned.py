"""Follows a schedule that was made off-line."""

from collections.abc import Mapping, Sequence
from typing import Literal

from peakshift.model.errors import PolicyError
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.timetable import Timetable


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
        self._timetable = Timetable()

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self.changes is None:
            raise PolicyError('it has no plan. Give the policy to the run itself, by the name "planned"')
        if demand.id in self.changes:
            self._timetable.follow(demand, self.changes[demand.id], grid)
            self._check()
        else:
            grid.start(demand)  # from an outside device

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self._timetable.forget(demand)

    def on_wake(self, grid: Grid) -> None:
        self._timetable.catch_up(grid)
        self._check()

    def _check(self) -> None:
        refused = self._timetable.refused
        if refused and not self.hears_late:
            raise PolicyError(f'the grid refused the planned power for demand "{refused[0].id}"')
        refused.clear()
