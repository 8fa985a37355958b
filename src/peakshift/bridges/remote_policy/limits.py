"""Limits across the remote-policy protocol: the circuits, their coming limits, and what was granted."""

import numpy as np

from peakshift.bridges.remote_policy.batteries import restore, spec_of
from peakshift.bridges.remote_policy.protocol import (
    BatteryTerms,
    CircuitTerms,
    Grant,
    LimitRow,
    Question,
    ThermalTerms,
)
from peakshift.bridges.remote_policy.thermals import ThermalReceiver
from peakshift.control.batteries import Batteries
from peakshift.control.constraints import Constraint, Constraints, Weights
from peakshift.control.flexibility import UNLISTED, Flexibility
from peakshift.control.state import ControlState
from peakshift.model.calendar import WEEK_US
from peakshift.model.errors import PolicyError
from peakshift.model.series import Cursor, Recorded, StepSeries
from peakshift.model.site.call import Call
from peakshift.model.site.limits import Limits
from peakshift.model.site.supply import Supply
from peakshift.model.tariff import Tariff
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H, to_mw, to_us
from peakshift.policies.circuit import Circuit


class LimitSender:
    """Limits may repeat for ever, so it stays only a week or two ahead of the last deadline."""

    def __init__(self, control: ControlState, limits: Limits) -> None:
        self._control = control
        self._limits = limits
        self._sent_us, self._sent_calls = 0, set[Call]()
        self._grants: dict[tuple[int, str], tuple[int, Grant]] = {}  # the last word of each instant
        control.on_grant = self._note

    def resend(self) -> None:
        self._sent_us = 0

    def add_to(self, question: Question, deadline_h: float) -> None:
        question.circuits = [
            _terms_of(state, self._control) for state in self._control.constraints.by_name.values()
        ]
        if (calls := self._control.calls.known) and not set(calls) <= self._sent_calls:
            self._sent_us, self._sent_calls = 0, set(calls)
        question.calls = [(c.start_us / US_PER_H, c.end_us / US_PER_H, c.limit_mw / MW_PER_KW) for c in calls]
        question.limits = self._coming(deadline_h)
        question.grants = [grant for _, grant in self._grants.values()]
        self._grants.clear()
        if question.demand is not None:
            path = self._limits.path(self._limits.places.get(question.demand.home, 0))
            question.demand.circuit = self._limits.circuits[path[0]].name if path else None

    def _coming(self, deadline_h: float) -> list[LimitRow]:
        wanted_us = max(self._control.now_us, to_us(deadline_h)) + WEEK_US
        if self._sent_us >= wanted_us:
            return []
        from_us, self._sent_us = max(self._sent_us, self._control.now_us), wanted_us + WEEK_US
        rows: list[LimitRow] = []
        for circuit in self._limits.rows:
            per_kw = circuit.even_weight * MW_PER_KW
            times_us, limits_mw = self._control.constraints.by_name[circuit.name].limits.series.between(
                from_us, self._sent_us
            )
            times_h = [time_us / US_PER_H for time_us in (*times_us.tolist(), self._sent_us)]
            for index, limit_mw in enumerate(limits_mw.tolist()):
                rows.append((circuit.name, times_h[index], times_h[index + 1], limit_mw / per_kw))
        return rows

    def _note(self, device: Flexibility) -> None:
        if device.listed == UNLISTED:
            return
        key = now_us, _ = self._control.now_us, device.id
        if key in self._grants and self._grants[key][0] != device.turn:
            del self._grants[key]  # it has joined the end of `running`, so it goes last here too
        powers_kw = device.power_mw / MW_PER_KW, device.wish_mw / MW_PER_KW
        since_h = device.switched_us / US_PER_H
        grant = Grant(device.id, now_us / US_PER_H, *powers_kw, since_h, device.started, device.forced)
        self._grants[key] = device.turn, grant


def _terms_of(state: Constraint, control: ControlState) -> CircuitTerms:
    seen, until_h = (
        Circuit(state, None, control),
        None if state.next_us == NEVER else state.next_us / US_PER_H,
    )
    powers = seen.limit_kw, until_h, seen.load_kw, seen.base_kw
    parent = state.parent.name if state.parent else None
    return CircuitTerms(state.name, parent, *powers, seen.phase, seen.limit_a, seen.load_a)


class _Heard(Cursor):
    """A limit, as far as it has been sent."""

    def __init__(self, rows: list[LimitRow], even_weight: int) -> None:
        times_us = np.array([to_us(row[1]) for row in rows], np.int64)
        super().__init__(StepSeries((Recorded(times_us, np.array([row[3] * even_weight for row in rows])),)))
        self._known_h = rows[-1][2]

    def ahead(self, now_us: int, until_us: int) -> list[tuple[int, int, int]]:
        if until_us > to_us(self._known_h):
            raise PolicyError(
                f"it asked for a limit until {until_us / US_PER_H:g} h, but a served policy is sent limits "
                f"only a week or more past the latest deadline, for now until {self._known_h:g} h"
            )
        return super().ahead(now_us, until_us)


class LimitReceiver:
    """Keeps a copy of the controller's limits and devices from its questions, and follows its grants."""

    def __init__(self, tariff: Tariff | None, supply: Supply | None, first: Question) -> None:
        self._rows: dict[str, list[LimitRow]] = {each.name: [] for each in first.circuits}
        self._weights: dict[str | None, Weights] = {None: ()}  # by innermost circuit
        constraints = Constraints()
        constraints.supply = supply
        for each in first.circuits:
            self._weights[each.parent if each.phase else each.name] = constraints.add(
                each.name, StepSeries(), StepSeries(), self._weights[each.parent], each.phase
            )
        batteries = Batteries(map(spec_of, first.batteries))
        self._thermals = ThermalReceiver(first)
        self.control = ControlState(tariff, constraints, [self._thermals.fleet, batteries])
        self._batteries = batteries.all
        standing: list[BatteryTerms | ThermalTerms] = [*first.batteries, *first.thermal_terms]
        for terms in standing:
            device = self.control.fleet_of[terms.name].all[terms.name]
            device.weights = constraints.on_phases(self._weights[terms.circuit], terms.phases)

    def follow(self, grants: list[Grant]) -> None:
        control = self.control
        for grant in grants:
            demand, power_mw, control.now_us = (
                control.demands[grant.demand],
                to_mw(grant.kw),
                to_us(grant.time_h),
            )
            control.count(demand, power_mw)
            demand.restore(control.now_us, (power_mw, to_us(grant.since_h), grant.started))
            if to_mw(grant.wish_kw) != demand.wish_mw:
                control.wish(demand, to_mw(grant.wish_kw))
            demand.forced = grant.forced
        control.touched.clear()

    def hear(self, question: Question) -> None:
        constraints = self.control.constraints.by_name
        if question.demand is not None and question.hook == "request":
            demand, even = self.control.demands[question.demand.id], self._weights[question.demand.circuit]
            demand.weights = self.control.constraints.on_phases(even, demand.phases)
        self._thermals.hear(question, self.control)
        for terms in question.batteries:
            self.control.order(self._batteries[terms.name], to_mw(terms.kw))
            restore(self._batteries[terms.name], terms)
        for each in question.circuits:
            state = constraints[each.name]
            state.next_us = NEVER if each.until_h is None else to_us(each.until_h)
            state.limit_mw, state.load_mw, state.base_mw = (
                to_mw(kw * state.even_weight) for kw in (each.limit_kw, each.load_kw, each.base_kw)
            )
        self.control.calls.known = [Call(0, to_us(a), to_us(b), to_mw(kw)) for a, b, kw in question.calls]
        if question.limits:
            for name, rows in self._rows.items():
                self._rows[name] = [row for row in rows if row[1] < question.limits[0][1]]
            for row in question.limits:
                self._rows[row[0]].append(row)
            for name, rows in self._rows.items():
                self._rows[name] = [row for row in rows if row[2] > question.now_h]
                constraints[name].limits = _Heard(self._rows[name], constraints[name].even_weight)
