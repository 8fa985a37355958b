"""The operator's side of quoting: homes ask for prices, and then say what they mean to draw."""

from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from typing import Any

from peakshift.agents.commands import Command
from peakshift.agents.messages import Booked, Enquiry, Quote
from peakshift.control.demand import DemandState
from peakshift.control.prices import Span
from peakshift.control.state import ControlState
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H, to_us
from peakshift.policies.demand import Enquirer

Call = tuple[str, tuple[Any, ...]]  # a hook, and its arguments before the grid
ROUNDS_PER_QUOTE = 16  # allowed in an instant, so that a long queue of enquiries does not count as a loop


class Enquiries:
    """They are answered one at a time, each after the last one's booking.

    Otherwise homes that ask in one instant would get one price, and all choose the same hours.
    """

    def __init__(self, state: ControlState, patience_us: int) -> None:
        """After a quote it waits so long for the booking, before it hears the next enquiry."""
        self.quoted: dict[str, float] = {}  # by home: what its bookings come to at the prices quoted
        self.queue: list[tuple[int, str]] = []  # a heap
        self._state, self._patience_us = state, patience_us
        self._enquirers: dict[str, Enquirer] = {}
        state.enquirers, state.quotes = self._enquirers, {}
        self._quoted: dict[str, float] = {}  # by demand
        self._calls: list[Call] = []
        self._awaited, self._awaited_until_us = "", 0

    @property
    def next_us(self) -> int:
        """When it stops waiting for a booking, if another enquiry waits."""
        return self._awaited_until_us if self.queue else NEVER

    def hear(self, home: str, body: Enquiry | Booked, view: Callable[[Enquiry], DemandState]) -> None:
        demand = self._enquirers.get(body.demand)
        if isinstance(body, Enquiry):
            if demand is None:
                self._enquirers[body.demand] = Enquirer(view(body))
                heappush(self.queue, (self._state.now_us, body.demand))
        elif demand is not None:
            self.quoted[home] = self.quoted.get(home, 0.0) + (body.quoted - self._quoted.get(demand.id, 0.0))
            self._quoted[demand.id] = body.quoted
            self._book(demand, [Span(a / US_PER_H, b / US_PER_H, mw / MW_PER_KW) for a, b, mw in body.spans])

    def end(self, demand_id: str) -> None:
        if (demand := self._enquirers.pop(demand_id, None)) is not None:
            self._quoted.pop(demand_id, None)
            self._book(demand, [])

    def calls(self) -> Iterator[Call]:
        """The bookings, and then one enquiry."""
        state, calls, self._calls = self._state, self._calls, []
        yield from calls
        while self.queue and state.now_us >= self._awaited_until_us:
            demand_id = heappop(self.queue)[1]
            if demand_id in self._enquirers and state.quotes is not None:
                state.quotes[demand_id] = []
                self._awaited, self._awaited_until_us = demand_id, state.now_us + self._patience_us
                yield "on_enquiry", (self._enquirers[demand_id],)

    def take_quotes(self) -> list[Command]:
        quotes, self._state.quotes = self._state.quotes or {}, {}
        return [
            (self._enquirers[each].home, Quote(each, [(to_us(s[0]), to_us(s[1]), *s[2:]) for s in steps]))
            for each, steps in quotes.items()
            if each in self._enquirers
        ]

    def _book(self, demand: Enquirer, spans: list[Span]) -> None:
        self._calls.append(("on_booking", (demand, spans)))
        if demand.id == self._awaited:
            self._awaited_until_us = 0
