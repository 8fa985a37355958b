"""The controller's books: every open demand, and the orders given in this instant."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

from mypy_extensions import mypyc_attr

from peakshift.model.booking import Booking, Terms
from peakshift.model.tariff import Tariff
from peakshift.model.units import NEVER
from peakshift.policies.battery import BatteryState
from peakshift.policies.circuit import CircuitState
from peakshift.policies.demand import Demand
from peakshift.policies.prices import Prices, PriceStep, RunningPeak, Span

Shelf = dict[str, Demand]  # by id, in the order in which they came to it
_BY_TURN = attrgetter("turn")
_NONE: dict[str, Any] = {}  # shared, as there may be books in each of a million homes
_FEW = 200  # closed bookings, which are not worth forgetting
_NO_IDS: list[str] = []
_NO_BOOKINGS: list[Booking] = []


@mypyc_attr(serializable=True, allow_interpreted_subclasses=True)  # a policy may copy its grid
class Books:
    def __init__(self, tariff: Tariff | None = None) -> None:
        self.now_us = 0
        self.load_mw = 0  # with the base load
        self.base_mw = 0
        self.mark = object()  # tells its bookings from those of other books, and from copies
        # A table by id is slow in a large run, so each is kept only from when someone first asks for it.
        self._bookings: dict[str, Booking] | None = None
        self._waiting: Shelf | None = None
        self._started: tuple[Shelf, Shelf] | None = None
        self._turns = 0
        self._opened: list[Booking] = []  # in place of `bookings`, with some that have closed since
        self._closed = 0  # how many those are
        self._passed = 0  # how many at its head are known not to wait
        self.changed: dict[Booking, None] = {}  # an ordered set
        self.wakes_us: list[int] = []
        self.forced: list[tuple[int, str]] | None = None  # a journal, kept only for a remote policy
        self.prices = None if tariff is None else Prices(tariff)
        self.peak = (
            RunningPeak(charge, tariff.horizon_us) if tariff and (charge := tariff.demand_charge) else None
        )
        self.plain = self.peak is None  # whether `begin` and `settle` have nothing to do
        self.circuits: Mapping[str, CircuitState] = _NONE  # those that have a limit
        self.batteries: Mapping[str, BatteryState] = _NONE  # those that the policy runs
        self.quotes: dict[str, list[PriceStep]] | None = None  # given in this instant, if homes can ask
        self.enquirers: Mapping[str, Demand] = _NONE  # the open demands whose homes have asked
        self.booked: dict[str, list[Span]] | None = None  # in a home that is quoted prices
        self.on_load: Callable[[int, int], None] | None = None  # hears each instant's load, unless plain
        self.review_us = NEVER  # when to settle again, though there is no news
        self.cancelled = _NO_IDS  # under a limit: demands that can never fit, and must leave

    @property
    def bookings(self) -> dict[str, Booking]:
        if self._bookings is None:
            self._bookings, self._opened = {each.id: each for each in self._still_open()}, _NO_BOOKINGS
        return self._bookings

    @property
    def waiting(self) -> Shelf:
        if self._waiting is None:
            self._waiting = _shelf([each for each in self._still_open() if each.waits])
        return self._waiting

    @property
    def running_and_paused(self) -> tuple[Shelf, Shelf]:
        if self._started is None:
            started = sorted([each for each in self._still_open() if each.started], key=_BY_TURN)
            running = _shelf([each for each in started if each.power_mw])
            self._started = running, _shelf([each for each in started if not each.power_mw])
        return self._started

    def first_waiting(self) -> Demand | None:
        """For a policy that needs no more of `waiting`."""
        if self._waiting is not None or self._bookings is not None:
            return next(iter(self.waiting.values()), None)
        opened, at = self._opened, self._passed
        while at < len(opened):
            if opened[at].waits:
                self._passed = at
                demand: Demand = opened[at].view
                return demand
            at += 1
        self._passed = at
        return None

    def open(self, terms: Terms) -> Demand:
        booking = Booking(terms, self.mark)
        self.changed[booking] = None
        demand = booking.view = Demand(booking)
        if self._waiting is not None:
            self._waiting[terms.demand] = demand
        if self._bookings is not None:
            self._bookings[terms.demand] = booking
        else:
            if self._closed > _FEW and 2 * self._closed > len(self._opened):
                self._opened, self._closed, self._passed = self._still_open(), 0, 0
            self._opened.append(booking)
        return demand

    def close(self, booking: Booking) -> Demand:
        booking.mark = None
        if self._bookings is None:
            self._closed += 1
        else:
            del self._bookings[booking.id]
        self.changed.pop(booking, None)
        self.load_mw -= booking.power_mw
        if booking.waits:
            booking.waits = False
            if self._waiting is not None:
                del self._waiting[booking.id]
        elif self._started is not None:
            del self._started[0 if booking.power_mw else 1][booking.id]
        demand: Demand = booking.view
        booking.view = None
        return demand

    def path(self, demand: Demand) -> tuple[CircuitState, ...]:
        """The circuits whose limits bind a demand, from the innermost out."""
        return ()

    def battery_path(self, battery: BatteryState) -> tuple[CircuitState, ...]:
        return ()

    def allows(self, booking: Booking, power_mw: int) -> bool:
        return booking.allows(self.now_us, power_mw)

    def is_started(self, booking: Booking) -> bool:
        """Whether it is on, as the policy could know. A second start is then the policy's mistake."""
        return booking.power_mw > 0

    def set_power(self, booking: Booking, power_mw: int) -> None:
        if power_mw == booking.power_mw:
            return
        if not (booking.power_mw and power_mw):
            booking.turn = self._turns = self._turns + 1
            booking.waits = False
            if self._waiting is not None:
                self._waiting.pop(booking.id, None)
            if self._started is not None:
                running, paused = self._started
                (paused if power_mw else running).pop(booking.id, None)
                (running if power_mw else paused)[booking.id] = booking.view
        self.load_mw += power_mw - booking.power_mw
        booking.set_power(self.now_us, power_mw)
        self.changed[booking] = None

    def force(self, booking: Booking) -> None:
        """The controller's own start. It changes a demand's power in no other way."""
        if booking.power_mw != booking.terms.power_mw:
            self.set_power(booking, booking.terms.power_mw)
            if self.forced is not None:
                self.forced.append((self.now_us, booking.id))

    def set_base(self, base_mw: int) -> None:
        self.add_base(base_mw - self.base_mw)

    def add_base(self, more_mw: int, home: str | None = None) -> None:
        self.load_mw += more_mw
        self.base_mw += more_mw

    def set_battery(self, battery: BatteryState, power_mw: int) -> bool:
        raise NotImplementedError

    def behind_mw(self, battery: BatteryState) -> int:
        raise NotImplementedError

    def begin(self) -> bool:
        """Before an instant's first order. True if there is something to wake the policy for."""
        return False

    def settle(self) -> None:
        """Once an instant's orders are all given."""
        self.note_load()

    def note_load(self) -> None:
        if self.peak is not None:
            self.peak.note(self.now_us, self.load_mw)
        if self.on_load is not None:
            self.on_load(self.now_us, self.load_mw)

    def plan(self, booking: Booking, time_us: int) -> None:
        booking.due_us = time_us
        self.changed[booking] = None

    def _still_open(self) -> list[Booking]:
        if self._bookings is not None:
            return list(self._bookings.values())
        return [each for each in self._opened if each.mark is not None]


def _shelf(bookings: list[Booking]) -> Shelf:
    """An OrderedDict finds its first item at once, however many have left it."""
    return OrderedDict([(each.id, each.view) for each in bookings])
