"""One MQTT connection: paho, driven directly by the event loop.

Everything is sent at QoS 0. Any layer may lose a message at any QoS, so the runtime numbers and resends
its own, and acknowledgements from the broker would only slow each round.
"""

import asyncio
import secrets
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from peakshift.model.errors import BrokerError
from peakshift.transport.address import BrokerAddress
from peakshift.transport.security import credentials, refusal, tls_context, tls_failure

CONNECT_LIMIT_S = 4.0
_KEEPALIVE_S = 60
_READS_PER_TURN = 1000  # a flood must not starve the event loop
_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)


class Will(NamedTuple):
    """What the broker publishes if the connection dies."""

    topic: str
    payload: bytes
    retain: bool = False


def new_client(address: BrokerAddress) -> Client:
    client = Client(CallbackAPIVersion.VERSION2, f"peakshift-{secrets.token_hex(6)}")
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
        self._client: Client | None = None
        self._socket: Any = None
        self._descriptor = -1
        self._writing = False
        self._received = 0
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
            self._write_rest()
            codes = await asyncio.wait_for(self._answer, CONNECT_LIMIT_S)
            for topic, code in zip(some, codes, strict=False):
                if code.is_failure:
                    raise BrokerError(
                        f"The broker at {self.address} refused a subscription to {topic}. "
                        "Its access rules must let this user read and write the run's topics."
                    )

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        if self._client is not None:
            self._client.publish(topic, payload, retain=retain)
            self._write_rest()

    def close(self) -> None:
        if self._client is not None:
            self._client.disconnect()
        self.drop()

    def drop(self) -> None:
        """Let go of the socket without a word to the broker."""
        self.connected = self._writing = False
        self._client = None
        if self._socket is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._socket.close()
            self._socket = None
        if self._answer is not None and not self._answer.done():
            self._answer.set_exception(ConnectionResetError())

    async def _connect(self) -> None:
        client = new_client(self.address)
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
        client.on_socket_close = lambda closing, *_: self.drop() if closing is self._client else None
        client.on_message = self._on_message
        self._loop.add_reader(self._descriptor, self._read)
        self._write_rest()
        code = await self._answer
        if code.is_failure:
            raise refusal(self.address, str(code))

    def _explain(self, error: Exception) -> BrokerError:
        if isinstance(error, TimeoutError):
            cause = f"it gave no answer within {CONNECT_LIMIT_S:g} s"
        elif isinstance(error, ConnectionResetError):
            cause = "it closed the connection"
        else:
            cause = (getattr(error, "strerror", None) or str(error)).lower()
        return BrokerError(
            f"Cannot reach the broker at {self.address}: {cause}. "
            "Check that an MQTT broker listens there, or leave out --broker to use a private one."
        )

    def _answered(self, answer: Any) -> None:
        if self._answer is not None and not self._answer.done():
            self._answer.set_result(answer)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._received += 1
        self._on_payload(message.topic, bytes(message.payload), message.retain)

    def _read(self) -> None:
        for _ in range(_READS_PER_TURN):
            if self._client is None:
                return
            before = self._received
            self._client.loop_read()
            if self._received == before and not (
                self.address.tls and self._socket and self._socket.pending()
            ):
                break
        else:
            self._loop.call_soon(self._read)  # TLS may hold bytes that the selector cannot see
        if _QUICKACK is not None and self._socket is not None:
            # A broker with Nagle's algorithm on holds its next packet until we acknowledge this one.
            with suppress(OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)

    def _write_rest(self) -> None:
        """paho writes at once what the socket will take; the event loop must see to the rest."""
        wanted = self._client is not None and self._client.want_write()
        if wanted and not self._writing:
            self._loop.add_writer(self._descriptor, self._write)
        elif self._writing and not wanted:
            self._loop.remove_writer(self._descriptor)
        self._writing = wanted

    def _write(self) -> None:
        if self._client is not None:
            self._client.loop_write()
            self._write_rest()
