"""Follows a schedule that was made off-line."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from peakshift.model.errors import PolicyError
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H, to_us
from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.timetable import Timetable


class Planned(Policy):
    """Run the off-line plan. It knows the future, so it is a yardstick and not a rival."""

    estimates = "none"  # the plan knows better

    def __init__(
        self,
        mode: Literal["kinds", "relaxed", "preemptive", "nonpreemptive"] = "kinds",
        objective: Literal["cost", "peak", "bill"] = "cost",
    ) -> None:
        self.mode, self.objective = mode, objective
        # By demand id: µs, mW, µs, mW, … down to the last 0. Whoever prepares the run puts it here.
        self.changes: Mapping[str, Sequence[int]] | None = None
        self.battery_changes: Mapping[str, Sequence[int]] = {}  # likewise, by name
        # Under limits: the demands that go short; and those that the plan answers for, with a latest start.
        self.short: Collection[str] = ()
        self.held_us: dict[str, int] = {}
        self.may_stray = False  # late messages or unplanned load may upset the plan, and an order be refused
        self._timetable = Timetable()
        self._switches: list[tuple[int, int, int]] | None = None  # µs, battery and mW, the next one last

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self.changes is None:
            raise PolicyError('it has no plan. Give the policy to the run itself, by the name "planned"')
        changes = self.changes.get(demand.id)
        if changes is None:
            grid.start(demand)  # from an outside device
            return
        if demand.ampere_kw:  # a car that draws its own most is offered the next whole ampere
            changes = [
                demand._state.whole_above(each) if at % 2 and each else each
                for at, each in enumerate(changes)
            ]
        control = grid._control
        control.is_guarded = self.may_stray
        if demand.id in self.held_us:
            # The controller would give it others' room once it had no slack, and would not start it on the
            # strength of a battery whose power is going to change.
            may_stop = bool(changes) and not self.may_stray
            control.demands[demand.id].excuse(control.now_us, self.held_us[demand.id], as_adjustable=may_stop)
        if changes:
            self._timetable.follow(demand, [*changes, NEVER, 0] if demand.id in self.short else changes, grid)
            self._check()

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self._timetable.forget(demand)

    def on_wake(self, grid: Grid) -> None:
        self._timetable.catch_up(grid)
        self._check()
        self._switch_batteries(grid)

    def on_battery(self, battery: Battery, grid: Grid) -> None:
        if self._switches is None:  # the run has begun
            self._switches = []
            for index, each in enumerate(grid.batteries):
                changes = self.battery_changes.get(each.name, ())
                self._switches += [(changes[at], index, changes[at + 1]) for at in range(0, len(changes), 2)]
            self._switches.sort(reverse=True)
            self._switch_batteries(grid)

    def _switch_batteries(self, grid: Grid) -> None:
        switches, now_us = self._switches, to_us(grid.now_h)
        while switches and switches[-1][0] <= now_us:
            _, index, power_mw = switches.pop()
            battery = grid.batteries[index]
            if not grid.set_battery(battery, power_mw / MW_PER_KW) and not self.may_stray:
                raise PolicyError(f'the grid refused the planned power for the battery "{battery.name}"')
        if switches:
            grid.wake_at(switches[-1][0] / US_PER_H)

    def _check(self) -> None:
        refused = self._timetable.refused
        if refused and not self.may_stray:
            raise PolicyError(f'the grid refused the planned power for demand "{refused[0].id}"')
        refused.clear()
