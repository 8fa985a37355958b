"""The rules of an instant: what the policy hears, in which order, and which starts are not left to it."""

import asyncio
import sys
from collections.abc import Awaitable, Iterator
from inspect import isawaitable
from operator import attrgetter

from peakshift.agents.desk import Call, Desk
from peakshift.agents.messages import Request
from peakshift.model.booking import Booking
from peakshift.model.errors import PolicyError, RunError
from peakshift.model.plugins import users_line
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER, US_PER_H
from peakshift.policies.books import Books
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.limits.books import LimitedBooks
from peakshift.policies.limits.storage import StorageBooks
from peakshift.policies.policy import Policy, has_hook

_BY_DEMAND, _BY_ID = attrgetter("demand"), attrgetter("id")


class Decider:
    """Its owner gathers an instant's news here, in any order, and then reads the orders from `books`.

    Between decisions it may be given the `policy`, `books` and `grid` of another home of the same kind.
    """

    __slots__ = (
        "_base_mw",
        "_calls",
        "_minds_batteries",
        "books",
        "completions",
        "desk",
        "due",
        "grid",
        "policy",
        "requests",
        "resuming",
        "woken",
    )

    def __init__(self, policy: Policy, books: Books, grid: Grid, desk: Desk | None = None) -> None:
        self.books, self.desk = books, desk
        self.due: list[Booking] = []
        self.completions: list[Booking] = []  # with a desk, they come through that
        self.requests: list[Request] = []
        self.woken = False
        self.resuming = False
        self._base_mw = 0
        self.policy, self.grid = policy, grid
        self._minds_batteries = bool(books.batteries) and has_hook(policy, "on_battery")
        self._calls: Iterator[Call] | None = None
        if desk is not None:
            books.plain = False

    def set_base(self, base_mw: int) -> None:
        self.books.add_base(base_mw - self._base_mw)  # no hook runs before the instant's decision
        self._base_mw, self.woken = base_mw, True

    def decide(self, now_us: int) -> Awaitable[None] | None:
        """Starts that fall due, then completions, then requests, each in order of id; then a wake-up;
        then the homes' bookings and one enquiry; and last the batteries.

        It stops at an `async` hook, and gives what to await before calling it again. Were it a coroutine
        itself, every instant would pay for one.
        """
        books, completions, requests = self.books, self.completions, self.requests
        if self.resuming:
            self.resuming = False
        else:
            books.now_us = now_us
            if not books.plain and books.begin():
                self.woken = True
            if self.due:
                if len(self.due) > 1:
                    self.due.sort(key=_BY_ID)
                for booking in self.due:
                    books.force(booking)
                self.due.clear()
            if self.desk is not None and self.desk.begin(completions):
                self.woken = True
            if len(completions) > 1:
                completions.sort(key=_BY_ID, reverse=True)
            if len(requests) > 1:
                requests.sort(key=_BY_DEMAND, reverse=True)
        hook = ""
        demand: Demand | None = None
        try:
            while completions:
                hook, demand = "on_completion", books.close(completions.pop())
                answer = self.policy.on_completion(demand, self.grid)
                if answer is not None and isawaitable(answer):
                    return self._wait(answer, hook, demand)
            while requests:
                request = requests.pop()
                hook, demand = "on_request", books.open(request)
                answer = self.policy.on_request(demand, self.grid)
                if answer is not None and isawaitable(answer):
                    return self._wait(answer, hook, demand, is_new=True)
                if request.latest_start_us <= now_us and demand._booking.terms is request:
                    books.force(demand._booking)  # unless a plan has excused it
            if self.woken:
                hook, demand, self.woken = "on_wake", None, False
                answer = self.policy.on_wake(self.grid)
                if answer is not None and isawaitable(answer):
                    return self._wait(answer, hook, demand)
            if not books.plain and (self.desk is not None or self._minds_batteries):
                if self._calls is None:
                    self._calls = _further_calls(
                        self.desk, books if self._minds_batteries else None, self.grid
                    )
                for hook, arguments in self._calls:
                    demand = arguments[0] if isinstance(arguments[0], Demand) else None
                    answer = getattr(self.policy, hook)(*arguments, self.grid)
                    if answer is not None and isawaitable(answer):
                        return self._wait(answer, hook, demand)
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if not _policys_fault(error):
                raise
            raise blame(self.policy, error, hook, demand, now_us / US_PER_H) from error
        if not books.plain:
            self._settle()
        return None

    def _settle(self) -> None:
        books, self._calls = self.books, None
        books.review_us = NEVER
        books.settle()
        if self._minds_batteries and isinstance(books, StorageBooks) and books.any_stirred():
            books.review_us = books.now_us
        if self.desk is not None:
            self.desk.end()
            books.review_us = min(books.review_us, self.desk.busy_until_us)

    async def _wait(
        self, answer: Awaitable[None], hook: str, demand: Demand | None, *, is_new: bool = False
    ) -> None:
        books, self.resuming = self.books, True
        try:
            await answer
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if not _policys_fault(error):
                raise
            raise blame(self.policy, error, hook, demand, books.now_us / US_PER_H) from error
        if is_new and demand is not None and demand._terms.latest_start_us <= books.now_us:
            books.force(demand._booking)


def operators_decider(policy: Policy, inputs: Inputs) -> Decider:
    network, limits = inputs.network, inputs.limits
    deciding = {home for home, kind in inputs.homes.items() if kind.policy is not None}
    # With no limit, a home's own battery is only part of the load that it reports.
    batteries = [spec for spec in inputs.batteries if limits is not None or spec.home not in deciding]
    books = Books(inputs.tariff)
    if limits is not None:
        books = LimitedBooks(limits, inputs.tariff, orders_lag=network is not None)
    elif batteries:
        books = StorageBooks(inputs.tariff)
    if isinstance(books, StorageBooks):
        books.add_batteries(batteries, deciding)
    desk = Desk(books, US_PER_H if network is None else 2 * network.retry_us) if inputs.homes else None
    decider = Decider(policy, books, Grid(books, inputs.cost, inputs.seed, inputs.calendar), desk)
    if policy.keeps_time:
        decider.woken, books.review_us, books.plain = True, 0, False
    return decider


def _further_calls(desk: Desk | None, books: Books | None, grid: Grid) -> Iterator[Call]:
    if desk is not None:
        yield from desk.calls()
    if isinstance(books, StorageBooks):
        for state in books.stirred():
            yield "on_battery", (grid._battery(state),)


def blame(
    policy: Policy, error: BaseException, hook: str, demand: Demand | None, now_h: float
) -> PolicyError:
    culprit = type(policy)
    line = users_line(error, getattr(sys.modules.get(culprit.__module__), "__file__", None))
    cause = str(error) if isinstance(error, PolicyError) else f"{type(error).__name__}: {error}"
    about = "" if demand is None else f' for demand "{demand.id}"'
    if isinstance(error, PolicyError) and f"failed{about} at {now_h:.10g} h: " in cause:
        return PolicyError(cause[0].upper() + cause[1:])  # a remote policy has named the occasion itself
    return PolicyError(
        f"{f'{line}: ' if line else ''}{culprit.__name__}.{hook} failed{about} at {now_h:.10g} h: "
        f"{cause.rstrip('.')}."
    )


def _policys_fault(error: BaseException) -> bool:
    if isinstance(error, asyncio.CancelledError):
        task = asyncio.current_task()
        return task is not None and not task.cancelling()
    return isinstance(error, PolicyError) or not isinstance(error, RunError)
