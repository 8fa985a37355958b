"""The operator's dealings with homes that have more than appliances: their loads, wishes and enquiries."""

from collections.abc import Iterator
from heapq import heappop, heappush
from operator import itemgetter
from typing import Any

from peakshift.agents.messages import Base, BatteryWish, Booked, Charge, Enquiry, Quote, Wish
from peakshift.model.booking import Booking
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H, to_us
from peakshift.policies.books import Books
from peakshift.policies.demand import Enquirer
from peakshift.policies.limits.storage import StorageBooks
from peakshift.policies.prices import Span

Call = tuple[str, tuple[Any, ...]]  # a hook, and its arguments before the grid


class Desk:
    """It gathers an instant's news in any order, and deals with it in order of home and demand."""

    def __init__(self, books: Books, patience_us: int) -> None:
        """After a quote it waits so long for the booking, before it hears the next enquiry."""
        self.replies: list[tuple[str, Quote]] = []  # with their homes; the owner clears it
        self.ended: list[str] = []  # the demands that have finished in this instant, whoever ran them
        self.quoted: dict[str, float] = {}  # by home
        self.busy_until_us = NEVER  # when it stops waiting, if anyone else waits
        self._books, self._patience_us = books, patience_us
        books.quotes = {}
        self._news: list[tuple[str, Any]] = []
        self._bases_mw: dict[str, int] = {}
        self._seen_base_mw = 0
        self._queue: list[tuple[int, str]] = []  # a heap of enquiries
        self._enquirers: dict[str, Enquirer] = {}
        books.enquirers = self._enquirers
        self._quoted: dict[str, float] = {}  # by demand
        self._calls: list[Call] = []
        self._awaited, self._awaited_until_us = "", 0

    @property
    def has_queue(self) -> bool:
        return bool(self._queue)

    def hear(self, home: str, body: Any) -> None:
        if type(body) is Base:  # a sum has no order
            self._books.add_base(body.load_mw - self._bases_mw.get(home, 0), home)
            self._bases_mw[home] = body.load_mw
        else:
            self._news.append((home, body))

    def begin(self, completions: list[Booking]) -> bool:
        """It adds the completions that are the policy's. True if the base load has changed."""
        books, news, self._news = self._books, self._news, []
        for home, body in sorted(news, key=itemgetter(0)):
            kind = type(body)
            if kind is Enquiry and body.demand not in self._enquirers:
                self._enquirers[body.demand] = Enquirer(Booking(body))
                heappush(self._queue, (books.now_us, body.demand))
            elif kind is Booked:
                self._book(home, body)
            elif isinstance(books, StorageBooks):
                _follow(books, body)
        if self.ended:
            completions += [books.bookings[each] for each in sorted(self.ended) if self._is_the_policys(each)]
            self.ended.clear()
        return books.base_mw != self._seen_base_mw

    def calls(self) -> Iterator[Call]:
        """Bookings, and then one enquiry."""
        calls, self._calls = self._calls, []
        yield from calls
        while self._queue and self._books.now_us >= self._awaited_until_us:
            demand_id = heappop(self._queue)[1]
            if demand_id in self._enquirers and self._books.quotes is not None:
                self._books.quotes[demand_id] = []
                self._awaited, self._awaited_until_us = demand_id, self._books.now_us + self._patience_us
                yield "on_enquiry", (self._enquirers[demand_id],)

    def end(self) -> None:
        books = self._books
        self._seen_base_mw = books.base_mw
        self.busy_until_us = self._awaited_until_us if self._queue else NEVER
        for demand_id, steps in (books.quotes or {}).items():
            if demand_id in self._enquirers:
                rows = [
                    (to_us(start), to_us(end), price, export, rise)
                    for start, end, price, export, rise in steps
                ]
                self.replies.append((self._enquirers[demand_id].home, Quote(demand_id, rows)))
        books.quotes = {}

    def _book(self, home: str, booked: Booked) -> None:
        if (demand := self._enquirers.get(booked.demand)) is None:
            return
        self.quoted[home] = self.quoted.get(home, 0.0) + (booked.quoted - self._quoted.get(demand.id, 0.0))
        self._quoted[demand.id] = booked.quoted
        spans = [Span(start / US_PER_H, end / US_PER_H, mw / MW_PER_KW) for start, end, mw in booked.spans]
        self._calls.append(("on_booking", (demand, spans)))
        if demand.id == self._awaited:
            self._awaited_until_us = 0

    def _is_the_policys(self, demand_id: str) -> bool:
        books = self._books
        if (demand := self._enquirers.pop(demand_id, None)) is not None:
            self._quoted.pop(demand_id, None)
            self._calls.append(("on_booking", (demand, [])))
            if demand_id == self._awaited:
                self._awaited_until_us = 0
        if isinstance(books, StorageBooks) and demand_id in books.claims and books.claims[demand_id].is_homes:
            books.close(books.bookings[demand_id])
        return demand_id in books.bookings


def _follow(books: StorageBooks, body: Wish | BatteryWish | Charge | Enquiry) -> None:
    if isinstance(body, BatteryWish):
        books.set_battery(books.stores[body.battery], body.power_mw)
    elif isinstance(body, Charge):
        books.correct(body.battery, body.since_us, body.power_mw, body.stored_mwh)
    elif isinstance(body, Wish):
        if body.demand not in books.claims:
            books.open_unlisted(body).is_homes = True
        booking = books.bookings[body.demand]
        may_fall = (booking.pausable or not booking.power_mw) and books.allows(booking, body.wish_mw)
        if body.wish_mw > booking.power_mw or may_fall:
            books.set_power(booking, body.wish_mw)
        if booking.spare(books.now_us) <= 0:
            books.force(booking)
