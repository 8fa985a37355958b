"""Listens to the runs on a broker. A listener only subscribes, so it cannot change a result."""

import asyncio
import secrets
from collections import deque
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import dataclass
from time import monotonic
from typing import Any, cast

import aiomqtt
import msgspec

from peakshift.agents.addresses import topic as topic_of
from peakshift.agents.messages import AnyBody
from peakshift.model.errors import BrokerError, InputError
from peakshift.results.recording import check_range
from peakshift.runtime.frames import Bundle
from peakshift.runtime.message import Message
from peakshift.runtime.wire import MAX_PAYLOAD_BYTES, UNREADABLE, VERSION, Envelope, RunStatus, prefix
from peakshift.transport.address import BrokerAddress
from peakshift.transport.security import credentials, refusal, tls_context, tls_failure

CONNECT_TIMEOUT_S = 5.0
KEEPALIVE_S = 15
COMEBACK_S = 30.0
RETRY_EVERY_S = 0.2
# A run resends only what has not come back yet, which is far fewer publishes than this.
REMEMBERED = 50_000
# The run's other topics carry what its processes say to each other, and no agent's message.
TOPICS = ("status", "home/#", "grid/#", "base/#", "bundle/+")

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


Event = Subscribed | Lost | Underway | Heard | RunStatus | Cleared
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
        self._seen: set[Place] = set()
        self._oldest_first: deque[Place] = deque()

    async def events(self) -> AsyncGenerator[Event, None]:
        """Goes on until it is closed. Raises BrokerError if the broker is not there, or stays away."""
        subscribed, give_up_at = False, None
        while True:
            try:
                async with aclosing(self._one_connection()) as events:
                    async for event in events:
                        subscribed = True
                        yield event
            except aiomqtt.MqttError as error:
                if subscribed:
                    subscribed, give_up_at = False, monotonic() + COMEBACK_S
                    yield Lost()
                elif give_up_at is None:
                    raise self._failure(error) from error
                elif monotonic() > give_up_at:
                    raise BrokerError(
                        f"The broker at {self.address} went away, and did not come back within "
                        f"{COMEBACK_S:g} s. Watch again when it is back."
                    ) from error
            await asyncio.sleep(RETRY_EVERY_S)

    async def _one_connection(self) -> AsyncGenerator[Event, None]:
        inbox: asyncio.Queue[aiomqtt.Message] = asyncio.Queue()
        try:
            async with self._client(inbox) as client:
                await self._subscribe(client)
                yield Subscribed()
                async for first in client.messages:
                    # aiomqtt reads faster than it hands over, so its queue would grow without this.
                    for event in self._sift([first, *_emptied(inbox)]):
                        yield event
        except aiomqtt.MqttError:
            # A private broker stops right after its run's last words.
            for event in self._sift(_emptied(inbox)):
                yield event
            raise

    def _client(self, inbox: asyncio.Queue[aiomqtt.Message]) -> aiomqtt.Client:
        user, password = credentials()
        return aiomqtt.Client(
            self.address.host,
            self.address.port,
            identifier=f"peakshift-ear-{secrets.token_hex(4)}",
            username=user,
            password=password,
            tls_context=tls_context() if self.address.tls else None,
            timeout=CONNECT_TIMEOUT_S,
            keepalive=KEEPALIVE_S,
            queue_type=cast(Any, lambda maxsize: inbox),
        )

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        codes = await client.subscribe([(f"{self._prefix}/{end}", 0) for end in TOPICS])
        if any(getattr(code, "value", code) not in (0, 1, 2) for code in codes):
            raise BrokerError(
                f"The broker at {self.address} refused a subscription to {self._prefix}/#. "
                "Ask its operator for the right to read it."
            )

    def _sift(self, publishes: list[aiomqtt.Message]) -> Iterator[Event]:
        for publish in publishes:
            decoded = decode(publish.topic.value, publish.payload)
            if decoded is None:
                self.junk += 1
                continue
            place, events = decoded
            if place is None or self._is_new(place):
                yield from events
            if publish.retain:
                yield from (Underway(event.run) for event in events if isinstance(event, RunStatus))

    def _is_new(self, place: Place) -> bool:
        if place in self._seen:
            return False
        self._seen.add(place)
        self._oldest_first.append(place)
        if len(self._oldest_first) > REMEMBERED:
            self._seen.remove(self._oldest_first.popleft())
        return True

    def _failure(self, error: aiomqtt.MqttError) -> BrokerError:
        if isinstance(error, aiomqtt.MqttCodeError):
            return refusal(self.address, str(error))
        return tls_failure(self.address, error.__context__) or BrokerError(
            f"Cannot reach a broker at {self.address}: {error}. Check the URL, and that the broker is "
            "running. A run's private broker ends with the run."
        )


def _emptied(inbox: asyncio.Queue[aiomqtt.Message]) -> list[aiomqtt.Message]:
    return [inbox.get_nowait() for _ in range(inbox.qsize())]
