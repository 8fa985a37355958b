"""The controller keeps the books, asks the policy, and guards every deadline."""

import asyncio
import sys
from inspect import isawaitable
from operator import attrgetter
from typing import Any

from peakshift.agents.messages import Activation, Completion, Request, Schedule
from peakshift.model.booking import Booking
from peakshift.model.cost import Cost
from peakshift.model.errors import PolicyError, RunError
from peakshift.model.plugins import users_line
from peakshift.model.units import US_PER_H
from peakshift.policies.books import Books
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message

_BY_DEMAND = attrgetter("demand")


class _Told:
    """What a demand's home has been told so far."""

    __slots__ = ("device", "power_mw", "start_us", "timer")

    def __init__(self, device: str) -> None:
        self.device = device
        self.power_mw = 0
        self.start_us: int | None = None
        self.timer: Timer | None = None


class Controller(Agent):
    """It gathers an instant's news until nothing is in flight, so the order of arrival cannot matter."""

    def __init__(self, address: str, host: Host, policy: Policy, cost: Cost, seed: int) -> None:
        super().__init__(address, host)
        self._policy = policy
        self.books = Books()
        self._grid = Grid(self.books, cost, seed)
        self._told: dict[str, _Told] = {}
        self._due: list[str] = []
        self._completions: list[str] = []
        self._requests: list[Request] = []
        self._wakes_us: set[int] = set()
        self._woken = False
        self._has_news = False

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) is Request:
            self._told[body.demand] = _Told(message.sender)
            self._requests.append(body)
        elif type(body) is Completion:
            self._completions.append(body.demand)
        else:
            self.books.set_base(body.load_mw)  # no hook runs before the instant's decision
            self._woken = True
        self._note_news()

    def _on_due(self, demand_id: str) -> None:
        self._due.append(demand_id)
        self._note_news()

    def _on_wake(self, time_us: int) -> None:
        self._wakes_us.discard(time_us)
        self._woken = True
        self._note_news()

    def _note_news(self) -> None:
        if not self._has_news:
            self._has_news = True
            self.host.deciders.append(self._decide)

    async def _decide(self) -> None:
        """Starts that fall due, then completions, then requests, each in order of id; then a wake-up."""
        books, grid, policy = self.books, self._grid, self._policy
        books.now_us = now_us = self.host.now_us
        self._has_news = False
        hook, demand = "", None
        try:
            if self._due:
                self._due.sort()
                for demand_id in self._due:
                    books.force(books.bookings[demand_id])
                self._due.clear()
            if self._completions:
                hook = "on_completion"
                self._completions.sort()
                for demand_id in self._completions:
                    demand = self._close(demand_id)
                    if (answer := policy.on_completion(demand, grid)) is not None and isawaitable(answer):
                        await answer
                self._completions.clear()
            if self._requests:
                hook = "on_request"
                if len(self._requests) > 1:
                    self._requests.sort(key=_BY_DEMAND)
                for request in self._requests:
                    demand = books.open(request)
                    if (answer := policy.on_request(demand, grid)) is not None and isawaitable(answer):
                        await answer
                    if request.latest_start_us <= now_us:
                        books.force(books.bookings[request.demand])
                self._requests.clear()
            if self._woken:
                hook, demand, self._woken = "on_wake", None, False
                if (answer := policy.on_wake(grid)) is not None and isawaitable(answer):
                    await answer
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if not _policys_fault(error):
                raise
            raise blame(policy, error, hook, demand, now_us / US_PER_H) from error
        if books.changed:
            for demand_id, booking in books.changed.items():
                self._tell(demand_id, booking)
            books.changed.clear()
        if books.wakes_us:
            self._set_alarms()

    def _close(self, demand_id: str) -> Demand:
        timer = self._told.pop(demand_id).timer
        if timer is not None:
            self.host.cancel(timer)
        return self.books.close(demand_id)

    def _set_alarms(self) -> None:
        books, host = self.books, self.host
        while books.wakes_us:
            time_us = books.wakes_us.pop()
            if time_us not in self._wakes_us:
                self._wakes_us.add(time_us)
                host.set_timer(time_us, self._on_wake, time_us, live=False)

    def _tell(self, demand_id: str, booking: Booking) -> None:
        told, host, appliance = self._told[demand_id], self.host, booking.terms.appliance
        due_us = booking.forced_us if booking.planned_us is None else booking.planned_us
        if told.timer is not None:
            host.cancel(told.timer)
        told.timer = None if due_us is None else host.set_timer(due_us, self._on_due, demand_id)
        start_us = host.now_us if booking.power_mw or due_us is None else due_us
        if told.start_us is None or (not booking.power_mw and start_us != told.start_us):
            told.start_us = start_us
            self.post(host.now_us, told.device, Schedule(demand_id, appliance, start_us))
        if booking.power_mw != told.power_mw:
            told.power_mw = booking.power_mw
            self.send(told.device, Activation(demand_id, appliance, booking.power_mw))


def blame(
    policy: Policy, error: BaseException, hook: str, demand: Demand | None, now_h: float
) -> PolicyError:
    culprit = type(policy)
    line = users_line(error, getattr(sys.modules.get(culprit.__module__), "__file__", None))
    cause = str(error) if isinstance(error, PolicyError) else f"{type(error).__name__}: {error}"
    about = "" if demand is None else f' for demand "{demand.id}"'
    return PolicyError(
        f"{f'{line}: ' if line else ''}{culprit.__name__}.{hook} failed{about} at {now_h:.10g} h: "
        f"{cause.rstrip('.')}."
    )


def _policys_fault(error: BaseException) -> bool:
    if isinstance(error, asyncio.CancelledError):
        task = asyncio.current_task()
        return task is not None and not task.cancelling()
    return isinstance(error, PolicyError) or not isinstance(error, RunError)
