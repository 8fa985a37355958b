"""Follows a schedule that was made off-line."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from peakshift.model.errors import PolicyError
from peakshift.model.units import NEVER
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.timetable import Timetable


class Planned(Policy):
    """Run the off-line plan. It knows the future, so it is a yardstick and not a rival."""

    def __init__(
        self,
        mode: Literal["kinds", "relaxed", "preemptive", "nonpreemptive"] = "kinds",
        objective: Literal["cost", "peak", "bill"] = "cost",
    ) -> None:
        self.mode, self.objective = mode, objective
        # By demand id: µs, mW, µs, mW, … down to the last 0. Whoever prepares the run puts it here.
        self.changes: Mapping[str, Sequence[int]] | None = None
        # Under limits: the demands that go short, and the time up to which they or the late ones are held.
        self.short: Collection[str] = ()
        self.held_us: Mapping[str, int] = {}
        self.hears_late = False  # then a demand may fall behind its plan, and an order be refused
        self._timetable = Timetable()

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self.changes is None:
            raise PolicyError('it has no plan. Give the policy to the run itself, by the name "planned"')
        changes = self.changes.get(demand.id)
        if changes is None:
            grid.start(demand)  # from an outside device
            return
        if demand.id in self.held_us:
            # The controller would give it the room that the plan has for others, once it had no slack.
            grid._booking(demand, "hold").excuse(self.held_us[demand.id])
        if changes:
            self._timetable.follow(demand, [*changes, NEVER, 0] if demand.id in self.short else changes, grid)
            self._check()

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
