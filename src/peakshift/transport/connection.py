"""One MQTT connection: paho, driven directly by the event loop.

Everything is sent at QoS 0. Any layer may lose a message at any QoS, so the runtime numbers and resends
its own, and acknowledgements from the broker would only slow each round.
"""

import asyncio
import secrets
import select
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from peakshift.model.errors import BrokerError
from peakshift.transport.address import BrokerAddress
from peakshift.transport.buffered import BufferedClient
from peakshift.transport.security import credentials, refusal, tls_context, tls_failure

CONNECT_LIMIT_S = 4.0
_KEEPALIVE_S = 60
_BRIEF_MS = 1
_READS_WITHOUT_THE_LOOP = 20  # a flood must not starve it
_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)

AnyClient = TypeVar("AnyClient", bound=Client)


class Will(NamedTuple):
    """What the broker publishes if the connection dies."""

    topic: str
    payload: bytes
    retain: bool = False


def new_client(address: BrokerAddress, kind: type[AnyClient]) -> AnyClient:
    client = kind(CallbackAPIVersion.VERSION2, f"peakshift-{secrets.token_hex(6)}")
    client.connect_timeout = CONNECT_LIMIT_S
    if address.tls:
        client.tls_set_context(tls_context())
    client.username_pw_set(*credentials())
    return client


class Connection:
    """Open it again after a drop. While it is down, what is published is lost."""

    def __init__(
        self,
        address: BrokerAddress,
        filters: Sequence[str],
        on_payload: Callable[[str, bytes, bool], None],
        will: Will | None = None,
    ) -> None:
        """`on_payload` gets the topic, the payload, and whether the broker had retained it."""
        self.address = address
        self.filters = list(filters)
        self.connected = False
        self._on_payload = on_payload
        self._will = will
        self._loop = asyncio.get_running_loop()
        self._client: BufferedClient | None = None
        self._socket: Any = None
        self._descriptor = -1
        self._writing = False
        self._poll: select.poll | None = None
        self._answer: asyncio.Future[Any] | None = None

    async def open(self) -> None:
        try:
            async with asyncio.timeout(CONNECT_LIMIT_S):
                await self._connect()
            await self._subscribe()
        except BaseException as error:
            self.drop()
            if isinstance(error, OSError | UnicodeError):
                raise tls_failure(self.address, error) or self._explain(error) from None
            raise
        self.connected = True

    async def listen(self, filters: Sequence[str]) -> None:
        """Add subscriptions. If the connection is down, or drops meanwhile, opening it again makes them."""
        self.filters += filters
        if self.connected:
            try:
                await self._subscribe(len(self.filters) - len(filters))
            except OSError:
                self.drop()

    async def _subscribe(self, done: int = 0) -> None:
        while some := self.filters[done : done + 100]:  # the list may grow meanwhile
            done += len(some)
            if self._client is None:
                raise ConnectionResetError
            self._answer = self._loop.create_future()
            self._client.subscribe([(topic, 0) for topic in some])
            self.flush()
            codes = await asyncio.wait_for(self._answer, CONNECT_LIMIT_S)
            for topic, code in zip(some, codes, strict=False):
                if code.is_failure:
                    raise BrokerError(
                        f"The broker at {self.address} refused a subscription to {topic}. "
                        "Its access rules must let this user read and write the run's topics."
                    )

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self.queue(topic, payload, retain)
        self.flush()

    def queue(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Publish at the next `flush`."""
        if self._client is not None:
            self._client.queue(topic, payload, retain)

    def flush(self) -> None:
        """Write at once what the socket will take; the event loop sees to the rest."""
        if self._client is None:
            return
        try:
            wanted = self._client.flush(self._socket)
        except OSError:
            return self.drop()
        if wanted and not self._writing:
            self._loop.add_writer(self._descriptor, self.flush)
        elif self._writing and not wanted:
            self._loop.remove_writer(self._descriptor)
        self._writing = wanted

    def read_until(self, done: Callable[[], bool]) -> None:
        """Read while more comes at once. A near broker answers sooner than the event loop turns."""
        for _ in range(_READS_WITHOUT_THE_LOOP):
            if self._poll is None or self._writing or not self._poll.poll(_BRIEF_MS):
                return
            self._read()
            if done():
                return
            self._acknowledge()

    def close(self) -> None:
        if self._client is not None:
            self._client.disconnect()
        self.drop()

    def drop(self) -> None:
        """Let go of the socket without a word to the broker."""
        self.connected = self._writing = False
        self._client = self._poll = None
        if self._socket is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._socket.close()
            self._socket = None
        if self._answer is not None and not self._answer.done():
            self._answer.set_exception(ConnectionResetError())

    async def _connect(self) -> None:
        client = new_client(self.address, BufferedClient)
        if self._will is not None:
            client.will_set(self._will.topic, self._will.payload, retain=self._will.retain)
        # paho resolves the name, connects and shakes hands in one blocking call.
        await asyncio.to_thread(client.connect, self.address.host, self.address.port, _KEEPALIVE_S)
        self._socket = client.socket()
        if self._socket is None:
            raise ConnectionResetError
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client, self._descriptor = client, self._socket.fileno()
        self._answer = self._loop.create_future()
        client.on_connect = lambda _client, _data, _flags, code, _properties: self._answered(code)
        client.on_subscribe = lambda _client, _data, _id, codes, _properties: self._answered(codes)
        client.on_socket_close = self._on_close
        self._loop.add_reader(self._descriptor, self._on_readable)
        if hasattr(select, "poll"):  # Windows lacks it
            self._poll = select.poll()
            self._poll.register(self._descriptor, select.POLLIN)
        self.flush()
        code = await self._answer
        if code.is_failure:
            raise refusal(self.address, str(code))

    def _explain(self, error: Exception) -> BrokerError:
        if isinstance(error, TimeoutError):
            cause = f"it gave no answer within {CONNECT_LIMIT_S:g} s"
        elif isinstance(error, ConnectionResetError):
            cause = "it closed the connection, as one does that wants mqtts://"
        else:
            cause = (getattr(error, "strerror", None) or str(error)).lower()
        return BrokerError(
            f"Cannot reach the broker at {self.address}: {cause}. "
            "Check that an MQTT broker listens there, or leave out --broker to use a private one."
        )

    def _answered(self, answer: Any) -> None:
        if self._answer is not None and not self._answer.done():
            self._answer.set_result(answer)

    def _on_close(self, client: Client, *_: Any) -> None:
        if client is self._client:
            self.flush()  # our farewell, without which the broker would publish the will
            self.drop()

    def _read(self) -> None:
        if self._client is None:
            return
        try:
            publishes = self._client.receive(self._socket)
        except OSError:
            return self.drop()
        for publish in publishes:
            self._on_payload(*publish)
        self.flush()  # what we answered

    def _on_readable(self) -> None:
        self._read()
        self._acknowledge()

    def _acknowledge(self) -> None:
        """A broker with Nagle's algorithm on holds its next packet until TCP acknowledges the last."""
        if _QUICKACK is not None and self._socket is not None:
            with suppress(OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)
