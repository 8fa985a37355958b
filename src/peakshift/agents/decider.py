"""The rules of an instant: what the policy hears, in which order, and which starts are not left to it."""

import asyncio
import sys
from collections.abc import Awaitable
from inspect import isawaitable
from operator import attrgetter

from peakshift.agents.messages import Request
from peakshift.model.errors import PolicyError, RunError
from peakshift.model.inputs import Inputs
from peakshift.model.plugins import users_line
from peakshift.model.units import US_PER_H
from peakshift.policies.books import Books
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.limits.books import LimitedBooks
from peakshift.policies.policy import Policy

_BY_DEMAND = attrgetter("demand")


class Decider:
    """Its owner gathers an instant's news here, in any order, and then reads the orders from `books`."""

    def __init__(self, policy: Policy, inputs: Inputs) -> None:
        self.books = Books(inputs.tariff)
        if inputs.limits is not None:
            self.books = LimitedBooks(inputs.limits, inputs.tariff, orders_lag=inputs.network is not None)
        self.due: list[str] = []
        self.completions: list[str] = []
        self.requests: list[Request] = []
        self.woken = False
        self._resuming = False
        self._policy = policy
        self._grid = Grid(self.books, inputs.cost, inputs.seed, inputs.calendar)

    def set_base(self, base_mw: int) -> None:
        self.books.set_base(base_mw)  # no hook runs before the instant's decision
        self.woken = True

    def decide(self, now_us: int) -> Awaitable[None] | None:
        """Starts that fall due, then completions, then requests, each in order of id; then a wake-up.

        It stops at an `async` hook, and gives what to await before calling it again. Were it a coroutine
        itself, every instant would pay for one.
        """
        books, completions, requests = self.books, self.completions, self.requests
        if self._resuming:
            self._resuming = False
        else:
            books.now_us = now_us
            if not books.plain:
                books.begin()
            if self.due:
                for demand_id in sorted(self.due):
                    books.force(books.bookings[demand_id])
                self.due.clear()
            if len(completions) > 1:
                completions.sort(reverse=True)
            if len(requests) > 1:
                requests.sort(key=_BY_DEMAND, reverse=True)
        hook = ""
        demand: Demand | None = None
        try:
            while completions:
                hook, demand = "on_completion", books.close(completions.pop())
                answer = self._policy.on_completion(demand, self._grid)
                if answer is not None and isawaitable(answer):
                    return self._wait(answer, hook, demand)
            while requests:
                request = requests.pop()
                hook, demand = "on_request", books.open(request)
                answer = self._policy.on_request(demand, self._grid)
                if answer is not None and isawaitable(answer):
                    return self._wait(answer, hook, demand, request)
                if request.latest_start_us <= now_us and books.bookings[request.demand].terms is request:
                    books.force(books.bookings[request.demand])  # unless a plan has excused it
            if self.woken:
                hook, demand, self.woken = "on_wake", None, False
                answer = self._policy.on_wake(self._grid)
                if answer is not None and isawaitable(answer):
                    return self._wait(answer, hook, demand)
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if not _policys_fault(error):
                raise
            raise blame(self._policy, error, hook, demand, now_us / US_PER_H) from error
        if not books.plain:
            books.settle()
        return None

    async def _wait(
        self, answer: Awaitable[None], hook: str, demand: Demand | None, request: Request | None = None
    ) -> None:
        books, self._resuming = self.books, True
        try:
            await answer
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if not _policys_fault(error):
                raise
            raise blame(self._policy, error, hook, demand, books.now_us / US_PER_H) from error
        if request is not None and request.latest_start_us <= books.now_us:
            books.force(books.bookings[request.demand])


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
