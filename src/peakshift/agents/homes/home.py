"""The rules of a home that has a base load, a battery or a policy of its own. Both paths call them."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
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
from peakshift.model.home import HomeKind
from peakshift.model.series import Cursor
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


@dataclass(frozen=True, slots=True)
class Shared:
    """What all the homes of one kind on one host have in common."""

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


class Home:
    """Its owner passes on an instant's news, has it decide, and then reads and clears `reports`.

    With no limit, the owner also carries out the orders in `books`. Under one, the controller does.
    """

    __slots__ = (
        *("_base_us", "_bookings", "_decider", "_enquired", "_grants", "_repeats", "_reported_mw", "_shared"),
        *("_wakes_us", "base_mw", "books", "name", "next_us", "reports"),
    )

    def __init__(self, name: str, shared: Shared) -> None:
        self.name, self._shared = name, shared
        self.reports: list[Any] = []  # for the controller
        self.base_mw = self._reported_mw = self._repeats = 0
        self.next_us = self._base_us = (
            NEVER if shared.base is None else 0
        )  # when it must decide, news or none
        self.books: Books | None = None
        self._decider: Decider | None = None
        self._bookings: Bookings | None = None
        self._wakes_us: list[int] = []  # a heap
        self._enquired: dict[str, tuple[Request, int]] = {}  # those that await a quote, and until when
        self._grants: list[Activation | Setpoint] = []
        if shared.make_policy is not None:
            self._take_charge(shared.make_policy())

    def _take_charge(self, policy: Policy) -> None:
        shared, battery = self._shared, self._shared.kind.battery_of(self.name)
        tariff = shared.tariff if shared.tariff and shared.tariff.demand_charge else None
        if shared.limited or battery is not None:
            self.books = books = (AskingBooks if shared.limited else StorageBooks)(tariff, self.name)
            books.add_batteries([] if battery is None else [battery])
        else:
            self.books = Books(tariff)
        self.books.prices = QuotedPrices(shared.prices) if shared.quoted else shared.prices
        self._bookings = Bookings(self.books) if shared.quoted else None
        self._decider = Decider(
            policy, self.books, Grid(self.books, _FLAT, f"{shared.seed} {self.name}", shared.calendar)
        )
        self.next_us = min(self.next_us, self.books.review_us)

    def hear(self, body: Request | Completion | Quote | Activation | Setpoint, now_us: int) -> None:
        """Only a home that decides has news."""
        decider = self._decider
        assert decider is not None
        if isinstance(body, Request):
            if self._bookings is None:
                decider.requests.append(body)
            else:
                lapse_us = min(body.latest_start_us, now_us + _PATIENCE_US) if self._shared.lossy else NEVER
                self._enquired[body.demand] = body, lapse_us
                self.reports.append(Enquiry(*astuple(body)))
        elif isinstance(body, Completion):
            if self._bookings is not None:
                self._bookings.forget(body.demand)
            if self._enquired.pop(body.demand, None) is None:
                decider.completions.append(body.demand)
        elif isinstance(body, Quote):
            self._take_quote(body, decider)
        else:
            self._grants.append(body)

    def decide(self, now_us: int) -> Awaitable[None] | None:
        """Until nothing more is due now. Like `Decider.decide`, it stops at an `async` hook."""
        decider = self._decider
        if now_us >= self._base_us and self._shared.base is not None:
            before_mw, (self.base_mw, self._base_us) = self.base_mw, self._shared.base.step(now_us)
            if decider is not None and (self.base_mw != before_mw or not now_us):
                decider.set_base(self.base_mw)
        self.next_us, load_mw = self._base_us, self.base_mw
        if decider is not None:
            try:
                if (hook := self._play(decider, now_us)) is not None:
                    return self._wait(hook)
            except PolicyError as error:
                raise self._blamed(error) from error.__cause__
            self._report(decider.books)
            self.next_us = min(self.next_us, self._due_us(decider.books))
            load_mw = load_mw if self._shared.limited else decider.books.load_mw
        if load_mw != self._reported_mw:
            self._reported_mw = load_mw
            self.reports.append(Base(load_mw))
        return None

    def _play(self, decider: Decider, now_us: int) -> Awaitable[None] | None:
        books, wakes_us = decider.books, self._wakes_us
        while True:
            if not decider.resuming:
                self._gather(decider, now_us)
            if (hook := decider.decide(now_us)) is not None:
                return hook
            while books.wakes_us:
                heappush(wakes_us, books.wakes_us.pop())
            if self._due_us(books) > now_us:
                self._repeats = 0
                return None
            self._repeats += 1
            if self._repeats > MAX_ROUNDS_PER_INSTANT:
                raise stuck(now_us, {f"home/{self.name}"})

    def _gather(self, decider: Decider, now_us: int) -> None:
        books, wakes_us = decider.books, self._wakes_us
        if self._grants and isinstance(books, AskingBooks):
            books.now_us = now_us
            for grant in self._grants:
                is_battery = isinstance(grant, Setpoint)
                books.hear(
                    self.name if isinstance(grant, Setpoint) else grant.demand,
                    grant.power_mw,
                    of_battery=is_battery,
                )
            self._grants.clear()
        while wakes_us and wakes_us[0] <= now_us:
            heappop(wakes_us)
            decider.woken = True
        for demand_id, booking in books.bookings.items():
            if booking.due_us is not None and booking.due_us <= now_us:
                decider.due.append(demand_id)
        if self._enquired:
            lapsed = [demand_id for demand_id, (_, lapse_us) in self._enquired.items() if lapse_us <= now_us]
            decider.requests += [self._enquired.pop(demand_id)[0] for demand_id in lapsed]

    def _due_us(self, books: Books) -> int:
        next_us = min(books.review_us, self._wakes_us[0]) if self._wakes_us else books.review_us
        for booking in books.bookings.values():
            if booking.due_us is not None and booking.due_us < next_us:
                next_us = booking.due_us
        for _, lapse_us in self._enquired.values():
            next_us = min(next_us, lapse_us)
        return next_us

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

    async def _wait(self, hook: Awaitable[None]) -> None:
        try:
            await hook
        except PolicyError as error:
            raise self._blamed(error) from error.__cause__

    def _blamed(self, error: PolicyError) -> PolicyError:
        return PolicyError(f'{error} It is the policy of the home "{self.name}".')
