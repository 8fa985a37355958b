"""One connector: its session, what it is offered, and what its readings show."""

import math
from collections import deque
from typing import NamedTuple

from peakshift.model.demand import Phases
from peakshift.model.site.supply import LEAST_A
from peakshift.model.units import NEVER, US_PER_H
from peakshift.ocpp.central.fuse import Lease, Outlet
from peakshift.ocpp.clock import US_PER_S, SiteClock
from peakshift.ocpp.records.store import Session

_FOLLOWS_US = 5 * US_PER_S  # IEC 61851 gives a car so long to follow a lower offer
_STARTS_US = 60 * US_PER_S  # and it may take this long to take up a higher one
_LEEWAY_A = 1.0
_NEARLY = 0.9  # real cars draw a little under the offer, and must not be talked down step by step
_VOLTAGE_LEEWAY = 1.1
_IDLE = ("Available", "Finishing", "Faulted", "Unavailable", "Reserved")


class Draw(NamedTuple):
    """What a car drew from one time to another, or at one time."""

    from_us: int
    until_us: int
    amperes: float
    is_from_power: bool  # so it takes the stated voltage, and all of the charger's phases
    phases: int


class Connector:
    def __init__(self, charger: str, number: int, phases: Phases, outlet: Outlet, clock: SiteClock) -> None:
        self.charger, self.number, self.phases = charger, number, phases
        self.outlet, self._clock = outlet, clock
        self.session: Session | None = None
        self.held: Lease | None = None  # the last that its charger accepted
        self.is_unsure = False  # whether the charger still follows that one
        self.status, self.status_us = "", 0
        self.draw: Draw | None = None
        self.granted_a: int | None = None  # by the controller, once it has answered a request
        self.is_resting = False  # the car takes nothing: it is full, or waits by its own timer
        self.takes_a: float | None = None  # the car takes no more, though it is offered more
        self._retry_us = NEVER  # when `is_resting` and `takes_a` are forgotten
        self._rest_for_us = US_PER_H
        self._disobeyed_a = 0  # the most that it has drawn against its profiles, since a session last began
        self._offers: deque[tuple[int, int, int]] = deque(maxlen=100)  # since when, the least and the most

    def begin(self, session: Session | None) -> None:
        """A charger that disobeyed in one session is expected to in the next, until a reading clears it."""
        self.session, self.draw, self.status, self.granted_a = session, None, "", None
        self.is_resting, self.takes_a = False, None
        self._retry_us, self._rest_for_us, self.outlet.seen_a = NEVER, US_PER_H, 0
        if session is not None:
            self.outlet.seen_a, self._disobeyed_a = self._disobeyed_a, 0
        self._offers.clear()

    @property
    def may_charge(self) -> bool:
        return bool(self.session and self.session.is_admitted) and self.status not in _IDLE

    @property
    def is_unruly(self) -> bool:
        """A charger that only fails to stop at 0 A still follows a grant."""
        return self.outlet.default_a is None or self.outlet.seen_a > LEAST_A + _LEEWAY_A

    @property
    def default_a(self) -> int:
        return self.outlet.full_a if self.outlet.default_a is None else self.outlet.default_a

    @property
    def lease(self) -> Lease | None:
        """The one that holds for the present session."""
        held = self.held
        return held if held and held.session in (None, self.session and self.session.id) else None

    def offered_a(self, now_us: int) -> int:
        amperes = None if self.lease is None else self.lease.at(now_us + self._clock.margin_us)
        return self.default_a if amperes is None else amperes

    def drawn_a(self, now_us: int) -> float:
        """By its last reading or, if the offer has changed since, by the offer."""
        if self.draw is not None and self._offers and self.draw.until_us >= self._offers[-1][0]:
            return self.draw.amperes
        return min(self.offered_a(now_us), self.takes_a or self.outlet.full_a)

    def pass_time(self, now_us: int) -> None:
        outlet, offered_a = self.outlet, self.offered_a(now_us)
        outlet.leases = [lease for lease in outlet.leases if lease.steps[-1][0] + lease.late_us > now_us]
        if self.session is None:
            return
        least_a = self._least_a(now_us)
        bound_a = max([self.default_a, *(lease.most_a(now_us) for lease in outlet.leases)])
        if not self._offers or self._offers[-1][1:] != (least_a, bound_a):
            self._offers.append((now_us, least_a, bound_a))
        if now_us >= self._retry_us and not (self.is_resting and offered_a):
            self.is_resting, self.takes_a, self._retry_us, self.status_us = False, None, NEVER, now_us
        if self.status == "SuspendedEV" and not self.is_resting:
            # A car that has charged, and stops under a standing offer, is full. Another may be slow to start.
            if self.session.energy_wh and self._range_a(self.status_us - _FOLLOWS_US)[0]:
                self.is_resting, self.takes_a, self._retry_us = True, None, NEVER
            elif self.status_us <= now_us - _STARTS_US and self._range_a(now_us - _STARTS_US)[0]:
                self._rest(now_us)

    def hear_status(self, status: str, now_us: int) -> None:
        if status != self.status:
            self.status, self.status_us = status, now_us
            self.is_resting &= status != "Charging"

    def hear_draw(self, draw: Draw, shared_a: int) -> bool:
        """Whether it shows the charger to disobey. The charger may also give it `shared_a` of its others'."""
        outlet, lag_us, amperes = self.outlet, 2 * self._clock.lag_us, draw.amperes
        self.draw = draw
        if not self._knows_offers(draw.from_us, _FOLLOWS_US + lag_us):
            return False
        _, bound_a = self._range_a(draw.from_us - _FOLLOWS_US - lag_us)
        if amperes > bound_a * (_VOLTAGE_LEEWAY if draw.is_from_power else 1) + shared_a + _LEEWAY_A:
            outlet.seen_a, self.is_resting = math.ceil(amperes), False
            self._disobeyed_a = max(self._disobeyed_a, min(outlet.seen_a, outlet.full_a))
            return True
        if bound_a < outlet.seen_a:
            outlet.seen_a = 0
        least_a, _ = self._range_a(draw.from_us - _STARTS_US - lag_us)
        fullest_a = amperes * (draw.phases if draw.is_from_power else 1)  # all of it may be on one phase
        if fullest_a <= _LEEWAY_A:
            if least_a and not self.is_resting:
                self._rest(draw.until_us)
        elif self.is_resting:
            self.is_resting = self.status == "SuspendedEV" and draw.from_us <= self.status_us
        elif not shared_a and fullest_a < min(_NEARLY * least_a, least_a - 1.5 * _LEEWAY_A):
            self.takes_a = fullest_a
            self._retry_us = min(self._retry_us, draw.until_us + US_PER_H)
        return False

    def _rest(self, now_us: int) -> None:
        """A resting car that gets no spare current could not wake, so it is tried again, ever more rarely."""
        self.is_resting, self.takes_a, self._retry_us = True, None, now_us + self._rest_for_us
        self._rest_for_us *= 2

    def _knows_offers(self, time_us: int, before_us: int) -> bool:
        """At a time and for a while before it. A restart or a late start leaves earlier offers unknown."""
        if self.session is None or not self._offers:
            return False
        first_us, margin_us = self._offers[0][0], self._clock.margin_us
        may_inherit = self.held is not None and self.held.session is None  # a lease from the session before
        is_whole = first_us <= self.session.start_us + margin_us and not may_inherit
        return time_us >= (first_us - margin_us if is_whole else first_us + before_us)

    def _least_a(self, now_us: int) -> int:
        """The lowest offer that the charger may be following. A car that keeps to it is not slow or full."""
        then_us, default_a = now_us + self._clock.margin_us, self.outlet.default_a or 0
        leased_a = [lease.at(then_us) for lease in self.outlet.leases]
        offers_a = [default_a if amperes is None else amperes for amperes in leased_a]
        return min([self.offered_a(now_us), *offers_a, *([default_a] if self.is_unsure else [])])

    def _range_a(self, since_us: int) -> tuple[int, int]:
        """The least that it has been offered since a time, and the most that it has been allowed."""
        least_a, most_a = self.outlet.full_a, 0
        for time_us, offered_a, bound_a in reversed(self._offers):
            least_a, most_a = min(least_a, offered_a), max(most_a, bound_a)
            if time_us <= since_us:
                return least_a, most_a
        return 0, most_a
