"""A host holds agents, their timers, and the messages that they have sent since the last round."""

from __future__ import annotations

from collections import Counter
from collections.abc import Awaitable, Callable
from heapq import heappop, heappush
from typing import Any

from peakshift.model.units import NEVER
from peakshift.runtime.message import Body, Message

Timer = list[Any]  # callback (None once spent or cancelled), note, whether it keeps the run going


class Agent:
    """Reacts to messages, timers and cues, by sending messages and setting timers."""

    __slots__ = ("address", "host")

    def __init__(self, address: str, host: Host) -> None:
        self.address = address
        self.host = host

    def on_message(self, message: Message[Any]) -> None:
        raise NotImplementedError

    def on_cue(self, note: Any) -> None:
        """The world outside the agents acts on this one, as when someone switches an appliance on."""
        raise NotImplementedError

    def send(self, receiver: str, body: Body) -> None:
        """Send a message that the clock waits for."""
        host = self.host
        host.outbox.append(Message(host.now_us, self.address, receiver, body))
        host.held = True

    def post(self, time_us: int, receiver: str, body: Body) -> None:
        """Send a message that may ride along with a later round, which saves a trip through the broker.

        Its receiver must go by the message's time, not the host's, and may react only by posting.
        """
        self.host.outbox.append(Message(time_us, self.address, receiver, body))


class _Agents(dict[str, Agent]):
    """Builds each agent when it is first addressed, so an idle home costs nothing."""

    def __init__(self, build: Callable[[str], Agent]) -> None:
        self._build = build

    def __missing__(self, address: str) -> Agent:
        agent = self[address] = self._build(address)
        return agent


class Host:
    def __init__(self, build: Callable[[str, Host], Agent]) -> None:
        self.agents = _Agents(lambda address: build(address, self))
        self.now_us = 0
        self.outbox: list[Message[Any]] = []
        self.held = False  # the outbox has a message that the clock must wait for
        self.deciders: list[Callable[[], Awaitable[None]]] = []  # called in turn, once nothing is in flight
        self.observers: list[Callable[[Message[Any]], None]] = []
        self.live_timers = 0
        self.more_rounds = 0  # an agent with a long queue in one instant allows for it here
        self.prompt = False  # whether posted messages must arrive in their own instant
        self.delivered = 0
        self.tally: Counter[str] = Counter()  # what agents count; a further host's joins the run's
        self._times_us: list[int] = []  # a heap
        self._timers: dict[int, list[Timer]] = {}  # for each of those times, in order of setting

    def set_timer(self, time_us: int, callback: Callable[[Any], None], note: Any, live: bool = True) -> Timer:
        """Call back at a time. A timer that is not `live` does not keep a finished run going."""
        self.live_timers += live
        timer = [callback, note, live]
        if time_us in self._timers:
            self._timers[time_us].append(timer)
        else:
            self._timers[time_us] = [timer]
            heappush(self._times_us, time_us)
        return timer

    def cancel(self, timer: Timer) -> None:
        if timer[0] is not None:
            timer[0] = timer[1] = None
            self.live_timers -= timer[2]

    def next_timer_us(self) -> int:
        times_us = self._times_us
        while times_us:
            timers = self._timers[times_us[0]]
            while timers:
                if timers[-1][0] is not None:
                    return times_us[0]
                timers.pop()
            del self._timers[heappop(times_us)]
        return NEVER

    def fire_timers(self) -> None:
        times_us, now_us = self._times_us, self.now_us
        while times_us and times_us[0] <= now_us:
            for timer in self._timers.pop(heappop(times_us)):
                callback, note, live = timer
                if callback is not None:
                    timer[0] = timer[1] = None
                    self.live_timers -= live
                    callback(note)

    def observe(self, messages: list[Message[Any]]) -> None:
        for observer in self.observers:
            for message in messages:
                observer(message)

    def deliver(self, messages: list[Message[Any]]) -> None:
        self.delivered += len(messages)
        if self.observers:
            self.observe(messages)
        agents = self.agents
        for message in messages:
            agents[message.receiver].on_message(message)

    def step(self, most_rounds: int) -> int:
        """Fire timers and run rounds with no broker and no observer, which is most of what a sweep does.

        It stops after `most_rounds`, and gives the number that it ran.
        """
        if self._times_us and self._times_us[0] <= self.now_us:
            self.fire_timers()
        agents, rounds = self.agents, 0
        while self.held and rounds < most_rounds:
            messages = self.outbox
            self.outbox = []
            self.held = False
            self.delivered += len(messages)
            rounds += 1
            for message in messages:
                agents[message.receiver].on_message(message)
        return rounds
