"""Limits across the remote-policy protocol: the circuits, their coming limits, and what was granted."""

import numpy as np

from peakshift.bridges.remote_policy.batteries import restore, spec_of
from peakshift.bridges.remote_policy.protocol import CircuitTerms, Grant, LimitRow, Question
from peakshift.model.calendar import WEEK_US
from peakshift.model.errors import PolicyError
from peakshift.model.series import Cursor, Recorded, StepSeries
from peakshift.model.site.limits import Limits
from peakshift.model.tariff import Tariff
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H, to_mw, to_us
from peakshift.policies.circuit import CircuitState
from peakshift.policies.limits.storage import StorageBooks
from peakshift.policies.limits.wishes import Claim, WishBooks


class LimitSender:
    """Limits may repeat for ever, so it stays only a week or two ahead of the last deadline."""

    def __init__(self, books: WishBooks, limits: Limits) -> None:
        self._books = books
        self._limits = limits
        self._sent_us = 0
        self._grants: dict[tuple[int, str], tuple[int, Grant]] = {}  # the last word of each instant
        books.on_grant = self._note

    def add_to(self, question: Question, deadline_h: float) -> None:
        question.circuits = [_terms_of(state) for state in self._books.circuits.values()]
        question.limits = self._coming(deadline_h)
        question.grants = [grant for _, grant in self._grants.values()]
        self._grants.clear()
        if question.demand is not None:
            path = self._limits.path(self._limits.places.get(question.demand.home, 0))
            question.demand.circuit = self._limits.circuits[path[0]].name if path else None

    def _coming(self, deadline_h: float) -> list[LimitRow]:
        wanted_us = max(self._books.now_us, to_us(deadline_h)) + WEEK_US
        if self._sent_us >= wanted_us:
            return []
        from_us, self._sent_us = max(self._sent_us, self._books.now_us), wanted_us + WEEK_US
        rows: list[LimitRow] = []
        for circuit in filter(lambda each: each.limit, self._limits.circuits):
            times_us, limits_mw = circuit.limit.between(from_us, self._sent_us)
            times_h = [time_us / US_PER_H for time_us in (*times_us.tolist(), self._sent_us)]
            for index, limit_mw in enumerate(limits_mw.tolist()):
                rows.append((circuit.name, times_h[index], times_h[index + 1], limit_mw / MW_PER_KW))
        return rows

    def _note(self, claim: Claim) -> None:
        if claim.is_homes or claim.charges is not None:
            return
        now_us, (power_mw, switched_us, started) = self._books.now_us, claim.booking.state()
        key = now_us, claim.demand.id
        if key in self._grants and self._grants[key][0] != claim.asked:
            del self._grants[key]  # it has joined the end of `running`, so it goes last here too
        powers_kw = power_mw / MW_PER_KW, claim.wish_mw / MW_PER_KW
        since_h = switched_us / US_PER_H
        grant = Grant(claim.demand.id, now_us / US_PER_H, *powers_kw, since_h, started, claim.forced)
        self._grants[key] = claim.asked, grant


def _terms_of(state: CircuitState) -> CircuitTerms:
    return CircuitTerms(
        state.name,
        state.parent.name if state.parent else None,
        state.limit_mw / MW_PER_KW,
        None if state.next_us == NEVER else state.next_us / US_PER_H,
        state.load_mw / MW_PER_KW,
        state.base_mw / MW_PER_KW,
    )


class _Heard(Cursor):
    """A limit, as far as it has been sent."""

    def __init__(self, rows: list[LimitRow]) -> None:
        times_us = np.array([to_us(row[1]) for row in rows], np.int64)
        super().__init__(StepSeries((Recorded(times_us, np.array([row[3] for row in rows])),)))
        self._known_h = rows[-1][2]

    def ahead(self, now_us: int, until_us: int) -> list[tuple[int, int, int]]:
        if until_us > to_us(self._known_h):
            raise PolicyError(
                f"it asked for a limit until {until_us / US_PER_H:g} h, but a served policy is sent limits "
                f"only a week or more past the latest deadline, for now until {self._known_h:g} h"
            )
        return super().ahead(now_us, until_us)


class MirrorBooks(StorageBooks):
    """They keep wishes as the controller's do, and are told what it granted."""

    def __init__(self, tariff: Tariff | None, first: Question) -> None:
        super().__init__(tariff)
        circuits = first.circuits
        self._rows: dict[str, list[LimitRow]] = {each.name: [] for each in circuits}
        self._paths: dict[str | None, tuple[CircuitState, ...]] = {None: ()}
        self.circuits = states = dict[str, CircuitState]()
        for each in circuits:
            state = CircuitState(
                each.name, StepSeries(), StepSeries(), states[each.parent] if each.parent else None
            )
            states[each.name], self._paths[each.name] = state, (state, *self._paths[each.parent])
        self.add_batteries(map(spec_of, first.batteries))
        for battery in first.batteries:
            self.charging[battery.name].path = self._paths[battery.circuit]

    def follow(self, grants: list[Grant]) -> None:
        for grant in grants:
            claim, power_mw, self.now_us = self.claims[grant.demand], to_mw(grant.kw), to_us(grant.time_h)
            self._count(claim, claim.booking.power_mw, power_mw)
            claim.booking.restore(self.now_us, (power_mw, to_us(grant.since_h), grant.started))
            if to_mw(grant.wish_kw) != claim.wish_mw:
                self._wish(claim, to_mw(grant.wish_kw))
            claim.forced = grant.forced
        self.touched.clear()

    def hear(self, question: Question) -> None:
        if question.demand is not None and question.hook == "request":
            self.claims[question.demand.id].path = self._paths[question.demand.circuit]
        for terms in question.batteries:
            self._order(self.batteries[terms.name], to_mw(terms.kw))
            restore(self.batteries[terms.name], terms)
        for each in question.circuits:
            state = self.circuits[each.name]
            state.next_us = NEVER if each.until_h is None else to_us(each.until_h)
            state.limit_mw, state.load_mw = to_mw(each.limit_kw), to_mw(each.load_kw)
            state.base_mw = to_mw(each.base_kw)
        if question.limits:
            for row in question.limits:
                self._rows[row[0]].append(row)
            for name, rows in self._rows.items():
                self._rows[name] = [row for row in rows if row[2] > question.now_h]
                self.circuits[name].limits = _Heard(self._rows[name])
