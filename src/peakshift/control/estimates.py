"""Estimates stand in for the deadline and the energy that a car does not tell.

They are written into the demand's terms, so policies and the guard read them as they would the truth.
"""

from collections.abc import Iterable
from typing import Any, Literal, Protocol

import numpy as np
from msgspec import structs

from peakshift.control.demand import DemandState, demand_state
from peakshift.control.habits import US_PER_MIN, Habits, Outcomes, Session, decay
from peakshift.control.state import ControlState
from peakshift.model.calendar import WEEK_US, Calendar
from peakshift.model.cost import Ints
from peakshift.model.demand import DemandSpec
from peakshift.model.units import NEVER, US_PER_DAY, US_PER_H

Estimates = Literal["cautious", "likely", "none"]
REVISE_EVERY_US = US_PER_H // 2
_UNKNOWN_NEED_US = 2 * US_PER_H  # at full power, for a car that is like none before it
_MOST_BEHIND_MIN, _MOST_SLACK_MIN = 6 * 60, 54 * 60
# By minutes of slack: exp(−slack / 3 h), in whole numbers.
_URGENCY = (decay(0.9944598480048967, _MOST_BEHIND_MIN + _MOST_SLACK_MIN + 1) * (1 << 30)).astype(np.int64)
_RISING_URGENCY = _URGENCY[::-1].copy()


class Attitude(Protocol):
    """What a policy says about the estimates that it wants."""

    estimates: Estimates
    risk: float


class Estimator:
    def __init__(
        self, state: ControlState, policy: Attitude, calendar: Calendar, history: Iterable[DemandSpec]
    ) -> None:
        self._state, self._kind, self._risk = state, policy.estimates, policy.risk
        self._habits = Habits(calendar)
        self._open: dict[DemandState, Outcomes] = {}
        self._parked: dict[str, Session] = {}  # the cars that have not left, each with what it has taken
        self._every_us = US_PER_DAY if self._kind == "none" else REVISE_EVERY_US
        self.next_us = NEVER  # when to call `revise`
        for each in sorted(history, key=lambda each: each.arrival_us) if self._kind != "none" else ():
            stay_us, need_mwh = (
                each.deadline_us - each.arrival_us,
                each.power_mw * each.duration_us // US_PER_H,
            )
            self._habits.learn(_session(each)._replace(stay_us=stay_us, need_mwh=need_mwh))

    def first_terms(self, request: Any) -> tuple[DemandState, Outcomes]:
        """A demand with estimates in place of what its request lacks."""
        demand = demand_state(structs.replace(request, latest_start_us=request.arrival_us))
        demand.since_us, demand.is_guarded = self._state.now_us, self._kind == "cautious"
        outcomes = self._habits.outcomes(_session(request)) if self._kind != "none" else _NO_OUTCOMES
        self._estimate(demand, outcomes)
        return demand, outcomes

    def open(self, request: Any) -> DemandState:
        demand, self._open[demand] = self.first_terms(request)
        self._parked.setdefault(demand.id, _session(request))
        now_us = self._state.now_us
        self.next_us = min(self.next_us, now_us + self._every_us - now_us % self._every_us)
        return demand

    def end(self, demand: DemandState) -> None:
        """The car is full, or has left."""
        if self._open.pop(demand, None) is not None and demand.id in self._parked:
            self._parked[demand.id] = self._parked[demand.id]._replace(
                need_mwh=demand.terms.earlier_mwh + demand.drawn_by(self._state.now_us) // US_PER_H
            )
        if not self._open:
            self.next_us = NEVER

    def depart(self, demand_id: str) -> None:
        if (demand := self._state.demands.get(demand_id)) is not None:
            self.end(demand)
        if (session := self._parked.pop(demand_id, None)) and session.need_mwh and self._kind != "none":
            self._habits.learn(session._replace(stay_us=self._state.now_us - session.arrival_us))

    def revise(self) -> list[DemandState]:
        """Gives the demands whose estimates have moved, in order of id."""
        now_us = self._state.now_us
        self.next_us = now_us + self._every_us - now_us % self._every_us
        moved = [demand for demand, outcomes in self._open.items() if self._is_stale(demand)]
        for demand in moved:
            self._estimate(demand, self._open[demand])
        return sorted(moved, key=lambda demand: demand.id)

    def _is_stale(self, demand: DemandState) -> bool:
        now_us = self._state.now_us
        if demand.is_excused:
            return False
        if self._kind == "none":
            return demand.slack_us(now_us) < 2 * US_PER_DAY
        if self._kind == "likely":
            return True
        # Each estimate takes the risk anew, so it stands until the car is about to outdraw or outstay it.
        is_outdrawn = (demand.remaining(now_us) or 0) <= demand.full_mw * REVISE_EVERY_US
        return is_outdrawn or demand.deadline_us <= now_us + REVISE_EVERY_US

    def _estimate(self, demand: DemandState, outcomes: Outcomes) -> None:
        now_us, full_mw, drawn = self._state.now_us, demand.full_mw, demand.drawn_by(self._state.now_us)
        if self._kind == "none":
            demand.revise(now_us, latest_start_us=now_us + WEEK_US - drawn // full_mw)
            return
        stayed_us, drawn_mwh = now_us - demand.terms.arrival_us, demand.terms.earlier_mwh + drawn // US_PER_H
        is_possible = (outcomes.stay_us > stayed_us) & (outcomes.need_mwh > drawn_mwh)
        if len(weight := outcomes.weight[is_possible]):
            need = (outcomes.need_mwh[is_possible] - drawn_mwh) * 60 // full_mw + 1  # in minutes, as is slack
            slack = (outcomes.stay_us[is_possible] - stayed_us) // US_PER_MIN - need
            need_us = int(need @ weight // weight.sum()) * US_PER_MIN
            is_likely = self._kind == "likely"
            slack_us = US_PER_MIN * (
                _soft_least(slack, weight) if is_likely else _safe_wait(slack, need, weight, self._risk)
            )
        else:
            need_us, slack_us = _UNKNOWN_NEED_US, min(0, demand.slack_us(now_us))
        if demand.earliest_on_us > now_us:
            slack_us = max(slack_us, demand.earliest_on_us - now_us)
        duration_us = drawn // full_mw + max(need_us, REVISE_EVERY_US + US_PER_MIN)  # never outdrawn unawares
        demand.revise(now_us, latest_start_us=now_us + slack_us - drawn // full_mw, duration_us=duration_us)


_NO_OUTCOMES = Outcomes(*[np.zeros(0, np.int64)] * 3)


def _session(terms: Any) -> Session:
    """As far as it is known on arrival."""
    is_stated = terms.told == "stated"
    stay_us = (
        terms.stated_deadline_us - terms.arrival_us
        if is_stated and terms.stated_deadline_us is not None
        else 0
    )
    return Session(terms.home, terms.arrival_us, 0, 0, stay_us, (terms.stated_mwh or 0) * is_stated)


def _soft_least(slack: Ints, weight: Ints) -> int:
    """The slack whose urgency is the mean urgency. It ranks cars well, but is no safe time to wait."""
    urgency = _URGENCY.take(slack + _MOST_BEHIND_MIN, mode="clip") @ weight // weight.sum()
    return _MOST_SLACK_MIN - int(_RISING_URGENCY.searchsorted(urgency))


def _safe_wait(slack: Ints, need: Ints, weight: Ints, risk: float) -> int:
    """The longest wait that is expected to leave no more than this share of the need unserved."""
    allowed, slack, low, high = risk * int(need @ weight), np.maximum(slack, 0), 0, _MOST_SLACK_MIN
    while low < high:
        wait = (low + high + 1) // 2
        is_safe = int(np.minimum(np.maximum(wait - slack, 0), need) @ weight) <= allowed
        low, high = (wait, high) if is_safe else (low, wait - 1)
    return low
