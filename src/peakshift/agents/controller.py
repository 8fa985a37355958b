"""The controller hears from the homes, has each instant decided, and sends the orders."""

from typing import Any

from peakshift.agents.decider import Decider
from peakshift.agents.messages import Activation, Cancellation, Completion, Request, Schedule
from peakshift.model.booking import Booking
from peakshift.model.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.policies.policy import Policy
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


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

    def __init__(self, address: str, host: Host, policy: Policy, inputs: Inputs) -> None:
        super().__init__(address, host)
        self._decider = Decider(policy, inputs)
        self.books = self._decider.books
        self._told: dict[str, _Told] = {}
        self._wakes_us: set[int] = set()
        self._has_news = False
        self._review: Timer | None = None

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) is Request:
            self._told[body.demand] = _Told(message.sender)
            self._decider.requests.append(body)
        elif type(body) is Completion:
            self._decider.completions.append(body.demand)
        else:
            self._decider.set_base(body.load_mw)
        self._note_news()

    def _on_due(self, demand_id: str) -> None:
        self._decider.due.append(demand_id)
        self._note_news()

    def _on_wake(self, time_us: int) -> None:
        self._wakes_us.discard(time_us)
        self._decider.woken = True
        self._note_news()

    def _note_news(self) -> None:
        if not self._has_news:
            self._has_news = True
            self.host.deciders.append(self._decide)

    async def _decide(self) -> None:
        books, host = self.books, self.host
        self._has_news = False
        for demand_id in self._decider.completions:
            self._forget(demand_id)
        while (hook := self._decider.decide(host.now_us)) is not None:
            await hook
        if books.changed:
            for demand_id, booking in books.changed.items():
                self._tell(demand_id, booking)
            books.changed.clear()
        if books.wakes_us:
            self._set_alarms()
        if books.circuits:
            self._mind_limits()

    def _forget(self, demand_id: str) -> None:
        if (timer := self._told.pop(demand_id).timer) is not None:
            self.host.cancel(timer)

    def _mind_limits(self) -> None:
        books, host = self.books, self.host
        while books.cancelled:
            demand_id = books.cancelled.pop()
            appliance = books.bookings[demand_id].terms.appliance
            self.send(self._told[demand_id].device, Cancellation(demand_id, appliance))
        if self._review is not None:
            host.cancel(self._review)
        if books.review_us != NEVER:
            self._review = host.set_timer(books.review_us, self._on_review, None, live=bool(self._told))

    def _on_review(self, _: None) -> None:
        self._note_news()

    def _set_alarms(self) -> None:
        books, host = self.books, self.host
        while books.wakes_us:
            time_us = books.wakes_us.pop()
            if time_us not in self._wakes_us:
                self._wakes_us.add(time_us)
                host.set_timer(time_us, self._on_wake, time_us, live=False)

    def _tell(self, demand_id: str, booking: Booking) -> None:
        told, host, appliance = self._told[demand_id], self.host, booking.terms.appliance
        due_us = booking.due_us
        if told.timer is not None:
            host.cancel(told.timer)
        told.timer = None if due_us is None else host.set_timer(due_us, self._on_due, demand_id)
        start_us = host.now_us if booking.power_mw or due_us is None else due_us
        if told.start_us is None or (
            not booking.power_mw and start_us != told.start_us and due_us is not None
        ):
            told.start_us = start_us
            self.post(host.now_us, told.device, Schedule(demand_id, appliance, start_us))
        if booking.power_mw != told.power_mw:
            told.power_mw = booking.power_mw
            self.send(told.device, Activation(demand_id, appliance, booking.power_mw))
