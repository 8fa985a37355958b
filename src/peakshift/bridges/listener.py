"""Listens to the runs on a broker. A listener only subscribes, so it cannot change a result."""

import asyncio
from collections import OrderedDict
from collections.abc import AsyncGenerator, Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Any

import msgspec

from peakshift.agents.addresses import topic as topic_of
from peakshift.agents.messages import AnyBody
from peakshift.model.errors import BrokerError, InputError
from peakshift.results.recording import check_range
from peakshift.runtime.frames import Bundle
from peakshift.runtime.message import Message
from peakshift.runtime.wire import MAX_PAYLOAD_BYTES, UNREADABLE, VERSION, Envelope, RunStatus, prefix
from peakshift.transport.address import BrokerAddress
from peakshift.transport.client import connected
from peakshift.transport.limits import find_limits
from peakshift.transport.parts import Joiner

COMEBACK_S = 30.0
RETRY_EVERY_S = 0.2
# A run resends only what has not come back yet, which is far fewer publishes than this.
REMEMBERED = 50_000
# The run's other topics carry what its processes say to each other, and no agent's message.
TOPICS = ("status", "home/#", "grid/#", "base/#", "battery/#", "log/#", "bundle/+", "chargers")

_read_bundle = msgspec.json.Decoder(Envelope[Bundle[AnyBody]]).decode
_read_object = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_read_envelope = msgspec.json.Decoder(Envelope[AnyBody]).decode
_read_status = msgspec.json.Decoder(RunStatus).decode


@dataclass(frozen=True)
class Subscribed:
    """Whatever is published from now on will be heard. It comes first, and after each `Lost`."""


@dataclass(frozen=True)
class Lost:
    """The broker has gone, and the listener is trying to reach it again."""


@dataclass(frozen=True)
class Underway:
    """The run whose status came just before this was on before the subscription."""

    run: str


@dataclass(frozen=True, slots=True)
class Heard:
    run: str
    message: Message[Any]


@dataclass(frozen=True)
class Cleared:
    """A run's status was cleared. With no final status before it, the run was cut off or killed."""

    run: str


@dataclass(frozen=True)
class Standing:
    """How the chargers of a served site stand, as it was published."""

    run: str
    payload: bytes


Event = Subscribed | Lost | Underway | Heard | RunStatus | Cleared | Standing
Place = tuple[str, str, int]  # run, link and sequence number: a resend has the same


def decode(topic: str, payload: bytes) -> tuple[Place | None, list[Event]] | None:
    """A publish's place, if it is in a link, and its events. None if it is junk."""
    try:
        _, run, rest = topic.split("/", 2)
        if len(payload) > MAX_PAYLOAD_BYTES:
            return None
        if rest == "status":
            if not payload:
                return None, [Cleared(run)]
            status = _read_status(payload)
            return (None, [status]) if (status.v, status.run) == (VERSION, run) else None
        if rest == "chargers":
            return None, [Standing(run, payload)]
        envelope: Envelope[Any]
        if rest.startswith("bundle/"):
            envelope = _read_bundle(payload)
            messages = envelope.body.messages
        else:
            try:
                envelope = _read_envelope(payload)
            except msgspec.ValidationError:
                return (None, []) if _is_outside_talk(rest, payload) else None
            if topic_of(envelope) != rest:
                return None
            messages = [Message(envelope.time_us, envelope.sender, envelope.receiver, envelope.body)]
        for message in messages:
            check_range(message)
    except (ValueError, *UNREADABLE):
        return None
    if envelope.v != VERSION:
        return None
    return (run, envelope.link, envelope.seq), [Heard(run, message) for message in messages]


def _is_outside_talk(topic: str, payload: bytes) -> bool:
    """An outside device's plain request, or its rejection. If accepted, it returns as an agent's message."""
    levels = topic.split("/")
    if len(levels) != 3 or levels[0] != "grid":
        return False
    telltale = {"request": "id", "rejection": "reason"}.get(levels[2])
    return telltale in _read_object(payload)


class Listener:
    """`async for event in Listener(address).events()`: each message once, and each change of status."""

    def __init__(self, address: BrokerAddress, run_id: str | None = None) -> None:
        if run_id is not None and (not run_id or not run_id.isprintable() or set(run_id) & set("/+#")):
            raise InputError(f"{run_id!r} is not a run's id. Give the id that the run printed as it started.")
        self.address = address
        self.junk = 0
        self._prefix = prefix(run_id or "+")
        self._joiner = Joiner()
        self._seen: OrderedDict[Place, None] = OrderedDict()
        self._announced: set[str] = set()  # runs that have said on this connection that they are on

    async def events(self) -> AsyncGenerator[Event, None]:
        """Goes on until it is closed. Raises BrokerError if the broker is not there, or stays away."""
        v5 = (await find_limits(self.address)).v5
        filters = [f"{self._prefix}/{end}" for end in TOPICS]
        loss, give_up_at = None, 0.0
        while True:
            subscribed = False
            try:
                async with connected(self.address, v5, filters) as client:
                    subscribed = True
                    self._announced.clear()
                    yield Subscribed()
                    async for message in client.messages:
                        for event in self._sift(message.topic.value, message.payload, message.retain):
                            yield event
            except BrokerError as error:
                if subscribed:
                    loss, give_up_at = error, monotonic() + COMEBACK_S
                    yield Lost()
                elif loss is None:
                    raise
                elif monotonic() > give_up_at:
                    raise BrokerError(
                        f"{loss} It did not come back within {COMEBACK_S:g} s. Watch again when it is back."
                    ) from error
            await asyncio.sleep(RETRY_EVERY_S)

    def _sift(self, topic: str, part: bytes, retained: bool) -> Iterator[Event]:
        if (payload := self._joiner.add(topic, part)) is None:
            return
        if (decoded := decode(topic, payload)) is None:
            self.junk += 1
            return
        place, events = decoded
        if place is None:
            yield from self._with_lateness(events, retained)
        elif place not in self._seen:
            self._seen[place] = None
            if len(self._seen) > REMEMBERED:
                self._seen.popitem(last=False)
            yield from events

    def _with_lateness(self, events: list[Event], retained: bool) -> Iterator[Event]:
        for event in events:
            yield event
            if isinstance(event, RunStatus) and event.state != "running":
                self._announced.discard(event.run)
            elif isinstance(event, RunStatus):
                if retained or (event.again and event.run not in self._announced):
                    yield Underway(event.run)
                self._announced.add(event.run)
