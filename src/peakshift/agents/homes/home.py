"""The rules of a home that has a base load, a battery or a policy of its own. Both paths call them."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import Any

from msgspec.structs import asdict, astuple

from peakshift.agents.decider import Decider
from peakshift.agents.homes.bookings import Bookings
from peakshift.agents.messages import (
    Activation,
    Base,
    BatteryWish,
    Completion,
    Enquiry,
    Quote,
    Request,
    Setpoint,
    Wish,
)
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Quadratic
from peakshift.model.errors import PolicyError
from peakshift.model.series import Cursor
from peakshift.model.site.home import HomeKind
from peakshift.model.tariff import Tariff
from peakshift.model.units import NEVER, US_PER_H
from peakshift.policies.books import Books
from peakshift.policies.grid import Grid
from peakshift.policies.limits.asking import AskingBooks
from peakshift.policies.limits.storage import StorageBooks
from peakshift.policies.policy import Policy
from peakshift.policies.prices import Prices, PriceStep, QuotedPrices
from peakshift.runtime.clock import MAX_ROUNDS_PER_INSTANT, stuck

_PATIENCE_US = US_PER_H // 4  # for a quote that may be lost
_FLAT = Quadratic()  # a home does not know the operator's cost
_NO_ENQUIRIES: dict[str, Any] = {}

News = Request | Completion | Quote | Activation | Setpoint


@dataclass(slots=True)
class Shared:
    """What all the homes of one kind on one host have in common.

    They decide one at a time, so they also share whatever is empty between decisions.
    """

    kind: HomeKind
    base: Cursor | None
    make_policy: Callable[[], Policy] | None
    seed: int
    calendar: Calendar
    tariff: Tariff | None
    prices: Prices | None
    limited: bool
    quoted: bool
    lossy: bool
    decider: Decider | None = None
    reports: list[Any] = field(default_factory=list)


class Home:
    """Its owner passes on an instant's news, has it decide, and then reads and clears `reports`.

    With no limit, the owner also carries out the orders in `books`. Under one, the controller does.
    """

    __slots__ = (
        *("_base_us", "_bookings", "_due_us", "_enquired", "_grid", "_news", "_policy", "_repeats"),
        *("_shared", "_wakes_us", "base_mw", "books", "name", "next_us", "reported_mw", "reports"),
    )

    def __init__(self, name: str, shared: Shared) -> None:
        self.name, self._shared = name, shared
        self.reports = shared.reports  # for the controller
        self.base_mw = self.reported_mw = self._repeats = 0
        self.next_us = NEVER if shared.base is None else 0  # when it must decide, news or none
        self._base_us, self._due_us = self.next_us, NEVER  # for its base load, and for all else
        self.books: Books | None = None
        self._bookings: Bookings | None = None
        self._news: list[News] | None = None
        self._wakes_us: list[int] | None = None  # a heap
        # Those that await a quote, and until when.
        self._enquired: dict[str, tuple[Request, int]] = {} if shared.quoted else _NO_ENQUIRIES
        if shared.make_policy is not None:
            self._take_charge(shared.make_policy())

    def _take_charge(self, policy: Policy) -> None:
        shared, battery = self._shared, self._shared.kind.battery_of(self.name)
        tariff = shared.tariff if shared.tariff and shared.tariff.demand_charge else None
        books: Books
        if shared.limited or battery is not None:
            books = (AskingBooks if shared.limited else StorageBooks)(tariff, self.name)
            books.add_batteries([] if battery is None else [battery])
        else:
            books = Books(tariff)
        books.prices = QuotedPrices(shared.prices) if shared.quoted else shared.prices
        self._bookings = Bookings(books) if shared.quoted else None
        self.books, self._policy = books, policy
        self._grid = Grid(books, _FLAT, f"{shared.seed} {self.name}", shared.calendar)
        if shared.decider is None:
            shared.decider = Decider(policy, books, self._grid)
        books.changed, books.wakes_us = shared.decider.books.changed, shared.decider.books.wakes_us
        if books.review_us < self.next_us:
            self.next_us = books.review_us

    def hear(self, body: News) -> None:
        """Only a home that decides has news."""
        if self._news is None:
            self._news = [body]
        else:
            self._news.append(body)

    def decide(self, now_us: int) -> Awaitable[None] | None:
        """Until nothing more is due now. Like `Decider.decide`, it stops at an `async` hook."""
        shared, books = self._shared, self.books
        decider = shared.decider
        if shared.base is not None and now_us >= self._base_us:
            before_mw, (self.base_mw, self._base_us) = self.base_mw, shared.base.step(now_us)
            if decider is not None and books is not None and (self.base_mw != before_mw or not now_us):
                books.add_base(self.base_mw - before_mw)
                decider.woken = True
        load_mw = self.base_mw
        if decider is not None and books is not None:
            try:
                while True:
                    if not decider.resuming:
                        decider.policy, decider.books, decider.grid = self._policy, books, self._grid
                        self._gather(decider, now_us)
                    if (hook := decider.decide(now_us)) is not None:
                        return self._wait(hook)
                    if self._find_due_us(books) > now_us:
                        break
                    self._repeats += 1
                    if self._repeats > MAX_ROUNDS_PER_INSTANT:
                        raise stuck(now_us, {f"home/{self.name}"})
            except PolicyError as error:
                raise self._blamed(error) from error.__cause__
            self._repeats = 0
            if not books.bookings:
                books.bookings.clear()  # gives its memory back
            if shared.quoted or shared.limited:
                self._report(books)
            if not shared.limited:
                load_mw = books.load_mw
        self.next_us = self._due_us if self._due_us < self._base_us else self._base_us
        if load_mw != self.reported_mw:
            self.reported_mw = load_mw
            self.reports.append(Base(load_mw))
        return None

    def _gather(self, decider: Decider, now_us: int) -> None:
        if (news := self._news) is not None:
            self._news = None
            for body in news:
                if type(body) is Request:
                    if self._bookings is None:
                        decider.requests.append(body)
                    else:
                        self._enquire(body, now_us)
                elif type(body) is Completion:
                    if self._bookings is not None:
                        self._bookings.forget(body.demand)
                    if not self._enquired or self._enquired.pop(body.demand, None) is None:
                        decider.completions.append(decider.books.bookings[body.demand])
                elif isinstance(body, Quote):
                    self._take_quote(body, decider)
                elif isinstance(body, Activation | Setpoint) and isinstance(books := self.books, AskingBooks):
                    books.now_us = self._due_us = now_us  # a grant may make a start fall due
                    name = self.name if isinstance(body, Setpoint) else body.demand
                    books.hear(name, body.power_mw, of_battery=isinstance(body, Setpoint))
        if self._due_us > now_us and not self._enquired:
            return
        while self._wakes_us and self._wakes_us[0] <= now_us:
            heappop(self._wakes_us)
            decider.woken = True
        for booking in decider.books.bookings.values():
            if booking.due_us is not None and booking.due_us <= now_us:
                decider.due.append(booking)
        if self._enquired:
            lapsed = [demand_id for demand_id, (_, lapse_us) in self._enquired.items() if lapse_us <= now_us]
            decider.requests += [self._enquired.pop(demand_id)[0] for demand_id in lapsed]

    def _find_due_us(self, books: Books) -> int:
        due_us = books.review_us
        while books.wakes_us:
            self._wakes_us = self._wakes_us or []
            heappush(self._wakes_us, books.wakes_us.pop())
        if self._wakes_us and self._wakes_us[0] < due_us:
            due_us = self._wakes_us[0]
        for booking in books.bookings.values():
            if booking.due_us is not None and booking.due_us < due_us:
                due_us = booking.due_us
        if self._enquired:
            due_us = min(due_us, *[lapse_us for _, lapse_us in self._enquired.values()])
        self._due_us = due_us
        return due_us

    def _enquire(self, request: Request, now_us: int) -> None:
        lapse_us = min(request.latest_start_us, now_us + _PATIENCE_US) if self._shared.lossy else NEVER
        self._enquired[request.demand] = request, lapse_us
        self.reports.append(Enquiry(*astuple(request)))

    def _report(self, books: Books) -> None:
        if self._bookings is not None:
            self.reports += self._bookings.news()
        if isinstance(books, AskingBooks):
            for claim in books.take_wishes():
                terms: Any = claim.booking.terms
                self.reports.append(Wish(**asdict(terms), wish_mw=claim.wish_mw))
            if books.wanted_mw is not None:
                self.reports.append(BatteryWish(self.name, books.wanted_mw))
            books.wanted_mw = None
            books.changed.clear()
            books.switched.clear()
            self._find_due_us(books)

    def _take_quote(self, quote: Quote, decider: Decider) -> None:
        prices = decider.books.prices
        if isinstance(prices, QuotedPrices):
            prices.take(
                [PriceStep(start / US_PER_H, end / US_PER_H, *rest) for start, end, *rest in quote.steps]
            )
        if quote.demand in self._enquired:
            decider.requests.append(self._enquired.pop(quote.demand)[0])
        else:
            decider.woken = True
            if isinstance(prices, QuotedPrices):
                prices.renewed[quote.demand] = None

    async def _wait(self, hook: Awaitable[None]) -> None:
        try:
            await hook
        except PolicyError as error:
            raise self._blamed(error) from error.__cause__

    def _blamed(self, error: PolicyError) -> PolicyError:
        return PolicyError(f'{error} It is the policy of the home "{self.name}".')
