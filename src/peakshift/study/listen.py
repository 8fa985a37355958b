"""Listens to the runs on a broker. A listener only subscribes, so it cannot change a result."""

import asyncio
import secrets
from collections import deque
from collections.abc import AsyncGenerator, Iterator
from dataclasses import dataclass
from typing import Any, cast

import aiomqtt
import msgspec

from peakshift.agents.addresses import topic as topic_of
from peakshift.agents.messages import AnyBody
from peakshift.model.errors import BrokerError, InputError
from peakshift.results.recording import UNREADABLE, check_range
from peakshift.runtime.wire import MAX_PAYLOAD_BYTES, VERSION, Envelope, RunStatus, prefix
from peakshift.transport.address import BrokerAddress
from peakshift.transport.security import credentials, refusal, tls_context, tls_failure

CONNECT_TIMEOUT_S = 5.0
KEEPALIVE_S = 15
# A run resends only what has not come back yet, which is far fewer messages than this.
REMEMBERED = 50_000

_read_envelope = msgspec.json.Decoder(Envelope[AnyBody]).decode
_read_status = msgspec.json.Decoder(RunStatus).decode


@dataclass(frozen=True)
class Subscribed:
    """The first event: whatever is published from now on will be heard."""


@dataclass(frozen=True, slots=True)
class Heard:
    run: str
    message: Envelope[Any]


@dataclass(frozen=True)
class Cleared:
    """A run's status was cleared. With no final status before it, the run was cut off or killed."""

    run: str


Event = Subscribed | Heard | RunStatus | Cleared


def decode(topic: str, payload: bytes) -> list[Event]:
    """The events in one publish; none if it is junk."""
    try:
        _, run, rest = topic.split("/", 2)
        if len(payload) > MAX_PAYLOAD_BYTES:
            return []
        if rest == "status":
            if not payload:
                return [Cleared(run)]
            status = _read_status(payload)
            return [status] if (status.v, status.run) == (VERSION, run) else []
        message = _read_envelope(payload)
        check_range(message)
    except (ValueError, *UNREADABLE):
        return []
    return [Heard(run, message)] if message.v == VERSION and topic_of(message) == rest else []


class Listener:
    """`async for event in Listener(address).events()`: each message once, and each change of status."""

    def __init__(self, address: BrokerAddress, run_id: str | None = None) -> None:
        if run_id is not None and (not run_id or not run_id.isprintable() or set(run_id) & set("/+#")):
            raise InputError(f"{run_id!r} is not a run's id. Give the id that the run printed as it started.")
        self.address = address
        self.junk = 0
        self._prefix = prefix(run_id or "+")
        self._seen: set[tuple[str, str, int]] = set()
        self._oldest_first: deque[tuple[str, str, int]] = deque()

    async def events(self) -> AsyncGenerator[Event, None]:
        """Goes on until it is closed, or raises BrokerError."""
        inbox: asyncio.Queue[aiomqtt.Message] = asyncio.Queue()
        connected = False
        try:
            async with self._client(inbox) as client:
                await self._subscribe(client)
                connected = True
                yield Subscribed()
                async for first in client.messages:
                    # aiomqtt reads faster than it hands over, so its queue would grow without this.
                    for event in self._sift([first, *_emptied(inbox)]):
                        yield event
        except aiomqtt.MqttError as error:
            # A private broker stops right after its run's last words.
            for event in self._sift(_emptied(inbox)):
                yield event
            raise self._failure(error, connected) from error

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
        codes = await client.subscribe(
            [(f"{self._prefix}/{end}", 0) for end in ("status", "home/#", "grid/#")]
        )
        if any(getattr(code, "value", code) not in (0, 1, 2) for code in codes):
            raise BrokerError(
                f"The broker at {self.address} refused a subscription to {self._prefix}/#. "
                "Ask its operator for the right to read it."
            )

    def _sift(self, publishes: list[aiomqtt.Message]) -> Iterator[Event]:
        for publish in publishes:
            events = decode(publish.topic.value, publish.payload)
            self.junk += not events
            yield from (event for event in events if not isinstance(event, Heard) or self._is_new(event))

    def _is_new(self, heard: Heard) -> bool:
        key = (heard.run, heard.message.link, heard.message.seq)
        if key in self._seen:
            return False
        self._seen.add(key)
        self._oldest_first.append(key)
        if len(self._oldest_first) > REMEMBERED:
            self._seen.remove(self._oldest_first.popleft())
        return True

    def _failure(self, error: aiomqtt.MqttError, connected: bool) -> BrokerError:
        if connected:
            return BrokerError(f"The broker at {self.address} went away. Watch again when it is back.")
        if isinstance(error, aiomqtt.MqttCodeError):
            return refusal(self.address, str(error))
        return tls_failure(self.address, error.__context__) or BrokerError(
            f"Cannot reach a broker at {self.address}: {error}. Check the URL, and that the broker is "
            "running. A run's private broker ends with the run."
        )


def _emptied(inbox: asyncio.Queue[aiomqtt.Message]) -> list[aiomqtt.Message]:
    return [inbox.get_nowait() for _ in range(inbox.qsize())]
