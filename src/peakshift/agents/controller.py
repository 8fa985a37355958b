"""The controller hears from the homes, has each instant decided, and sends the orders."""

from typing import Any

from peakshift.agents.addresses import BATTERY, METER, device_address, names_in
from peakshift.agents.decider import operators_decider
from peakshift.agents.messages import Activation, Cancellation, Completion, Request, Schedule, Setpoint, Wish
from peakshift.model.booking import Booking
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.policies.limits.storage import StorageBooks
from peakshift.policies.policy import Policy
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message

ROUNDS_PER_QUOTE = 16  # so that a long queue of enquiries does not count as a loop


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
        self._decider = operators_decider(policy, inputs)
        self.books = self._decider.books
        self._told: dict[str, _Told] = {}
        self._ended: list[str] = []
        self._wakes_us: set[int] = set()
        self._has_news = False
        self._review: Timer | None = None
        self.desk = self._decider.desk
        self._mind_review()

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) is Request:
            self._told[body.demand] = _Told(message.sender)
            self._decider.requests.append(body)
        elif type(body) is Completion:
            self._ended.append(body.demand)
        elif self.desk is None or message.sender == METER:
            self._decider.set_base(body.load_mw)
        else:
            if type(body) is Wish and body.demand not in self._told:
                self._told[body.demand] = _Told(message.sender)
            self.desk.hear(names_in(message.sender)[0], body)
        self._note_news()

    def _on_due(self, booking: Booking) -> None:
        self._decider.due.append(booking)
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
        while self._ended:
            self._forget(demand_id := self._ended.pop())
            if self.desk is None:
                self._decider.completions.append(books.bookings[demand_id])
            else:
                self.desk.ended.append(demand_id)
        while (hook := self._decider.decide(host.now_us)) is not None:
            await hook
        if books.changed:
            for booking in books.changed:
                self._tell(booking)
            books.changed.clear()
        if books.wakes_us:
            self._set_alarms()
        if not books.plain:
            self._tell_the_rest()
            self._mind_review()

    def _forget(self, demand_id: str) -> None:
        told = self._told.pop(demand_id, None)  # a home may have run it by itself
        if told is not None and told.timer is not None:
            self.host.cancel(told.timer)

    def _tell_the_rest(self) -> None:
        books = self.books
        while books.cancelled:
            demand_id = books.cancelled.pop()
            appliance = books.bookings[demand_id].terms.appliance
            self.send(self._told[demand_id].device, Cancellation(demand_id, appliance))
        if isinstance(books, StorageBooks):
            for name, battery in books.switched.items():
                if battery.power_mw != battery.sent_mw:
                    battery.sent_mw, home = battery.power_mw, battery.spec.home
                    self.send(
                        BATTERY if home is None else device_address(home), Setpoint(name, battery.power_mw)
                    )
            books.switched.clear()
        if self.desk is not None and self.desk.replies:
            self.host.more_rounds += ROUNDS_PER_QUOTE * self.desk.has_queue
            for home, quote in self.desk.replies:
                self.send(device_address(home), quote)
            self.desk.replies.clear()

    def _mind_review(self) -> None:
        books, host = self.books, self.host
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

    def _tell(self, booking: Booking) -> None:
        demand_id, due_us = booking.id, booking.due_us
        told, host, appliance = self._told[demand_id], self.host, booking.terms.appliance
        if told.timer is not None:
            host.cancel(told.timer)
        told.timer = None if due_us is None else host.set_timer(due_us, self._on_due, booking)
        start_us = host.now_us if booking.power_mw or due_us is None else due_us
        if told.start_us is None or (
            not booking.power_mw and start_us != told.start_us and due_us is not None
        ):
            told.start_us = start_us
            self.post(host.now_us, told.device, Schedule(demand_id, appliance, start_us))
        if booking.power_mw != told.power_mw:
            told.power_mw = booking.power_mw
            self.send(told.device, Activation(demand_id, appliance, booking.power_mw))
