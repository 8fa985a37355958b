"""paho-mqtt's client on the event loop, for the clock's rounds and the trials before them.

aiomqtt takes over twice as long over a round, hides the limits that a broker states, and sends no ping
while a policy blocks the event loop.
"""

import asyncio
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from aiomqtt import Will
from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from peakshift.transport.address import BrokerAddress
from peakshift.transport.security import credentials, reason_in_words, refusal, tls_context

CONNECT_LIMIT_S = 4.0
KEEPALIVE_S = 30
_KEEP_EVERY_S = 0.25
_BRIEF_S = 0.001
_PACKETS_AT_ONCE = 100  # a flood must not starve the event loop
_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)
_WRONG_VERSION = "Unsupported protocol version"
_CONNACK = 0  # no other packet has this id


class PahoClient:
    """Greet the broker again after a drop. Until then, what is published is lost, and waits raise OSError."""

    def __init__(self, address: BrokerAddress) -> None:
        self.address = address
        self.is_open = self.closed = False  # `closed` is for good
        self.terms: Any = None  # the properties with which an MQTT 5 broker accepted us
        self.last_words = ""  # the broker's reason, when it last closed the connection with one
        self.on_message: Callable[[MQTTMessage], None] = lambda message: None
        self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()  # the thread of `_keep_alive` calls paho too
        self._news = asyncio.Event()
        self._inbox: deque[MQTTMessage] = deque()
        self._replies: dict[int | None, tuple[Any, Any]] = {}  # reason code and properties, by packet id

    async def greet(self, v5: bool, will: Will | None = None) -> None:
        """Raises BrokerError if the broker refuses us, but ConnectionResetError if it refuses the version."""
        self.drop()
        address, self._replies = self.address, {}
        self._paho = paho = Client(
            CallbackAPIVersion.VERSION2,
            address.new_client_id(),
            protocol=MQTTv5 if v5 else MQTTv311,
            transport="websockets" if address.path else "tcp",
            reconnect_on_failure=False,
        )
        paho.connect_timeout = CONNECT_LIMIT_S
        paho.username_pw_set(*credentials())
        paho.ws_set_options(address.resource)
        if address.tls:
            paho.tls_set_context(tls_context())
        if will is not None:
            paho.will_set(will.topic, will.payload, retain=will.retain)
        paho.on_message = lambda _, __, message: self._inbox.append(message)
        paho.on_connect = lambda _, __, flags, code, more: self._replies.update({_CONNACK: (code, more)})
        paho.on_subscribe = lambda _, __, mid, codes, more: self._replies.update({mid: (codes[0], more)})
        paho.on_disconnect = self._on_disconnect
        await asyncio.to_thread(paho.connect, address.host, address.port, KEEPALIVE_S)
        if (channel := paho.socket()) is None:
            raise ConnectionResetError
        # A duplicate takes TCP's options under a WebSocket too, and stays valid when paho closes its own.
        self._socket = socket.fromfd(channel.fileno(), socket.AF_INET, socket.SOCK_STREAM)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)
        self._loop.add_reader(self._socket, self._attend)
        self.is_open = True
        threading.Thread(target=self._keep_alive, args=(paho,), daemon=True).start()
        reason, self.terms = await self._reply(_CONNACK)
        if reason:
            raise ConnectionResetError if reason.startswith(_WRONG_VERSION) else refusal(address, reason)

    async def subscribe(self, filters: Sequence[str]) -> dict[str, str]:
        """Gives the reason for each filter that is refused. Brokers limit how many share a packet."""
        with self._lock:
            mids = [self._paho.subscribe(topic)[1] for topic in filters]
        reasons = {topic: (await self._reply(mid))[0] for topic, mid in zip(filters, mids, strict=True)}
        return {topic: reason for topic, reason in reasons.items() if reason}

    async def denial(self, topic: str) -> str:
        """The broker's reason for refusing a publish, which it gives only at QoS 1 in MQTT 5."""
        self._paho.on_publish = lambda _, __, mid, code, more: self._replies.update({mid: (code, more)})
        with self._lock:
            mid = self._paho.publish(topic, qos=1).mid
        return (await self._reply(mid))[0]

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        if self.is_open:
            with self._lock:
                # After a failed write, paho would never read the broker's reason for closing.
                if self._selector.select(0):
                    self._take_in()
                self._paho.publish(topic, payload, retain=retain)
            if self._inbox or self._paho.want_write():
                self._loop.call_soon(self._pass_on)

    def read_until(self, done: Callable[[], bool]) -> None:
        """Read while more comes at once. A near broker answers sooner than the event loop turns."""
        for _ in range(_PACKETS_AT_ONCE):
            if done() or not (self.is_open and (self._inbox or self._selector.select(_BRIEF_S))):
                return
            self._attend()

    async def until(self, done: Callable[[], object], limit_s: float) -> None:
        self._pass_on()
        async with asyncio.timeout(limit_s):
            while not done():
                if not self.is_open:
                    raise ConnectionResetError
                self._news.clear()
                await self._news.wait()

    def close(self) -> None:
        self.closed = True
        if self.is_open:
            with self._lock:
                self._paho.disconnect()  # without it, the broker would publish the will
        self.drop()

    def drop(self) -> None:
        """Let go of the socket without a word to the broker."""
        if self.is_open:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            with self._lock:
                self.is_open = False
                for each in self._selector, self._socket, self._paho.socket():
                    if each is not None:
                        each.close()
            self._news.set()

    async def _reply(self, mid: int | None) -> tuple[str, Any]:
        """The reason if the broker's answer is a refusal, and the answer's properties."""
        await self.until(lambda: mid in self._replies, CONNECT_LIMIT_S)
        code, properties = self._replies.pop(mid)
        return reason_in_words(self.address, code, properties) if code.is_failure else "", properties

    def _on_disconnect(self, _: Client, __: Any, flags: Any, code: Any, properties: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self.last_words = reason_in_words(self.address, code, properties)

    def _take_in(self) -> None:
        """Have paho read what has come, including what TLS holds where no selector can see it."""
        paho, reads = self._paho, 0
        try:
            while (channel := paho.socket()) is not None:
                before, reads = len(self._inbox), reads + 1
                paho.loop_read()
                is_held = paho.socket() and self.address.tls and channel.pending()  # type: ignore[attr-defined]
                if not is_held and (len(self._inbox) == before or reads >= _PACKETS_AT_ONCE):
                    break
        except Exception:  # paho raises many kinds at a packet that it cannot read
            self._loop.call_soon_threadsafe(self.drop)

    def _attend(self) -> None:
        self._loop.remove_writer(self._socket)
        with self._lock:
            self._take_in()
            self._paho.loop_write()
        if _QUICKACK is not None:
            # A broker with Nagle's algorithm on holds its next packet until TCP acknowledges the last.
            self._socket.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)
        self._pass_on()

    def _pass_on(self) -> None:
        while self._inbox:
            self.on_message(self._inbox.popleft())
        self._news.set()
        if self._paho.socket() is None:
            self.drop()
        elif self.is_open and self._paho.want_write():
            self._loop.add_writer(self._socket, self._attend)

    def _keep_alive(self, paho: Client) -> None:
        """Pings, and reads the answers, so that the connection outlasts a policy that blocks the loop."""
        while True:
            time.sleep(_KEEP_EVERY_S)
            with self._lock, suppress(RuntimeError):  # the event loop has closed
                if not self.is_open or paho is not self._paho:
                    return
                self._take_in()
                paho.loop_misc()
                self._loop.call_soon_threadsafe(self._pass_on)
