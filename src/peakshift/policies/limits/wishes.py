"""Books in which an order is a wish, which may be taken back at the end of its instant.

Until then every order takes effect as it would with no limit, so a limit that is never reached changes
nothing. A demand's shelf follows its wish; its power and the load follow what was granted.
"""

from collections.abc import Callable

from peakshift.model.booking import Booking, State, Terms
from peakshift.model.tariff import Tariff
from peakshift.model.units import NEVER
from peakshift.policies.battery import BatteryState
from peakshift.policies.books import Books
from peakshift.policies.circuit import CircuitState
from peakshift.policies.demand import Demand


class Claim:
    """An open demand's wish for power."""

    __slots__ = (
        *("asked", "before", "booking", "demand", "forced", "path", "place", "shelf", "stamp", "wish_mw"),
        *("charges", "is_firm", "is_homes", "held_until_us", "meter", "sent_mw", "until_us"),
    )

    def __init__(self, demand: Demand, booking: Booking, shelf: dict[str, Demand]) -> None:
        self.demand, self.booking, self.shelf = demand, booking, shelf
        self.wish_mw = 0
        self.asked = 0  # its turn among those who wish
        self.forced = False  # the deadline guard has made its wish its full power
        self.before: State = booking.state()  # as it stood when this instant's first order came
        self.held_until_us = 0  # the guard keeps it off until then, for the sake of others
        self.place = 0
        self.path: tuple[CircuitState, ...] = ()
        self.is_firm = not booking.pausable or booking.terms.min_on_us > 0
        self.is_homes = False  # its home decides for it, so the policy sees it as base load
        self.meter: BatteryState | None = None  # the battery of its home
        self.charges: BatteryState | None = None  # the battery, if this stands for one's charging
        self.stamp = 0  # of its latest entries in the queues; older ones are void
        self.sent_mw = 0  # on a modelled network, the most that its home may be drawing
        self.until_us = NEVER  # and when its grant lapses


class WishBooks(Books):
    def __init__(self, tariff: Tariff | None = None) -> None:
        super().__init__(tariff)
        self._shelves = self.waiting, *self.running_and_paused
        self.plain = False
        self._unlisted: dict[str, Demand] = {}  # the shelf of those that the policy cannot move
        self.claims: dict[str, Claim] = {}
        self.touched: dict[str, Claim] = {}  # in this instant
        self.on_grant: Callable[[Claim], None] | None = None  # only for a remote policy

    def open(self, terms: Terms) -> Demand:
        demand = super().open(terms)
        self.claims[terms.demand] = Claim(demand, demand._booking, self._shelves[0])
        return demand

    def open_unlisted(self, terms: Terms) -> Claim:
        """For what takes room under a limit, and is no demand of the policy's."""
        self.open(terms)
        claim = self.claims[terms.demand]
        self._unlisted[terms.demand], claim.shelf = self.waiting.pop(terms.demand), self._unlisted
        return claim

    def close(self, booking: Booking) -> Demand:
        demand_id = booking.id
        claim = self.claims.pop(demand_id)
        del self.bookings[demand_id]
        self.changed.pop(booking, None)
        self.touched.pop(demand_id, None)
        self._count(claim, booking.power_mw, 0)
        claim.stamp, booking.mark, booking.view, booking.waits = -1, None, None, False
        return claim.shelf.pop(demand_id)

    def path(self, demand: Demand) -> tuple[CircuitState, ...]:
        return self.claims[demand.id].path

    def allows(self, booking: Booking, power_mw: int) -> bool:
        if power_mw == booking.power_mw != booking.terms.power_mw and self._is_out_of_slack(booking):
            return False
        return booking.allows(self.now_us, power_mw)

    def is_started(self, booking: Booking) -> bool:
        claim = self.claims[booking.id]
        is_guards = not claim.wish_mw or (claim.forced and not self._is_out_of_slack(booking))
        return booking.power_mw > 0 and not is_guards

    def _is_out_of_slack(self, booking: Booking) -> bool:
        return self.claims[booking.id].forced and booking.spare(self.now_us) < booking.terms.power_mw

    def set_power(self, booking: Booking, power_mw: int) -> None:
        claim, before_mw = self.claims[booking.id], booking.power_mw
        if power_mw != before_mw or power_mw != claim.wish_mw:
            self.touch(claim)
            if power_mw != before_mw:
                booking.set_power(self.now_us, power_mw)
                self._count(claim, before_mw, power_mw)
            self._wish(claim, power_mw)

    def force(self, booking: Booking) -> None:
        claim = self.claims[booking.id]
        super().force(booking)
        claim.forced = booking.spare(self.now_us) < booking.terms.power_mw
        if self.on_grant is not None:
            self.on_grant(claim)

    def plan(self, booking: Booking, time_us: int) -> None:
        if not self._is_out_of_slack(booking):
            self.set_power(booking, 0)
            super().plan(booking, time_us)

    def trust_plan(self) -> None:
        """The policy follows a plan that answers for every deadline, so the guard need not look ahead."""

    def excuse(self, booking: Booking, until_us: int, *, as_adjustable: bool) -> None:
        """For a plan that answers for a demand under the limits. See `Booking.excuse`."""
        booking.excuse(until_us, as_adjustable=as_adjustable)
        self.claims[booking.id].is_firm = not booking.pausable

    def touch(self, claim: Claim) -> None:
        demand_id = claim.booking.id
        if demand_id not in self.touched:
            self.touched[demand_id], claim.before = claim, claim.booking.state()
            if claim.charges is None:
                self.changed[claim.booking] = None

    def grant(self, claim: Claim, power_mw: int) -> None:
        """Let it draw this, in place of whatever it was ordered or granted in this instant."""
        booking, now_us = claim.booking, self.now_us
        self.touch(claim)
        self._count(claim, booking.power_mw, power_mw)
        booking.restore(now_us, claim.before)
        if power_mw != booking.power_mw:
            booking.set_power(now_us, power_mw)
        if booking.forced_us is not None and booking.forced_us <= now_us:
            booking.due_us = None
            self._insist(claim)
        if self.on_grant is not None:
            self.on_grant(claim)

    def _insist(self, claim: Claim) -> None:
        """Make its wish its full power, whatever the policy has said."""
        claim.forced = True
        if claim.wish_mw != claim.booking.terms.power_mw:
            self._wish(claim, claim.booking.terms.power_mw)
            if self.forced is not None:
                self.forced.append((self.now_us, claim.booking.id))

    def _wish(self, claim: Claim, power_mw: int) -> None:
        if not claim.wish_mw:
            claim.asked = self._turns = self._turns + 1
        claim.wish_mw = power_mw
        claim.forced &= power_mw == claim.booking.terms.power_mw
        waiting, running, paused = self._shelves
        shelf = running if power_mw else paused if claim.booking.started else waiting
        if shelf is not claim.shelf and claim.shelf is not self._unlisted:
            demand_id = claim.booking.id
            shelf[demand_id], claim.shelf = claim.shelf.pop(demand_id), shelf
            claim.booking.waits = shelf is waiting

    def _count(self, claim: Claim, before_mw: int, power_mw: int) -> None:
        self.load_mw += power_mw - before_mw
        for circuit in claim.path:
            circuit.load_mw += power_mw - before_mw
            if claim.is_firm:
                circuit.firm_mw += power_mw - before_mw
        if claim.is_homes:
            self.base_mw += power_mw - before_mw
        if claim.sent_mw:
            more_mw = max(0, claim.sent_mw - power_mw) - max(0, claim.sent_mw - before_mw)
            for circuit in claim.path:
                circuit.unreleased_mw += more_mw
