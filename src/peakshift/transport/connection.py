"""One MQTT connection, driven directly by the event loop.

Everything is sent at QoS 0. Any layer may lose a message at any QoS, so the runtime numbers and resends
its own, and acknowledgements from the broker would only slow each round.
"""

import asyncio
import select
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress

from peakshift.model.errors import BrokerError
from peakshift.transport import packets, parts
from peakshift.transport.address import BrokerAddress
from peakshift.transport.client import Client, Unwelcome
from peakshift.transport.keepalive import KeptStream
from peakshift.transport.limits import USUAL_PACKET_BYTES, Limits, find_limits
from peakshift.transport.packets import PUBLISH_OVERHEAD, Reader, Reply
from peakshift.transport.packets import Will as Will
from peakshift.transport.security import unreachable

CONNECT_LIMIT_S = 4.0
_BRIEF_MS = 1
_READS_WITHOUT_THE_LOOP = 20  # a flood must not starve it
_SUBSCRIPTIONS_AT_ONCE = 100
_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)


class Connection:
    """Open it again after a drop. While it is down, what is published is lost."""

    def __init__(
        self,
        address: BrokerAddress,
        filters: Sequence[str],
        on_payload: Callable[[str, bytes, bool], None],
        will: Will | None = None,
        trials_below: str | None = None,
    ) -> None:
        """`on_payload` gets the topic, the payload, and whether the broker had retained it.

        One that will publish names the start of a topic on which it may try the broker's limits.
        """
        self.address = address
        self.filters = list(filters)
        self.connected = False
        self.closed = False  # for good
        self.limits = Limits()
        self.wanted_bytes = USUAL_PACKET_BYTES  # the largest packet to try, when it is first opened
        self.last_words = ""  # the broker's reason, when it last closed the connection with one
        self.on_drop: Callable[[], object] = lambda: None
        self._on_payload = on_payload
        self._will = will
        self._trials_below = trials_below
        self._tried = False
        self._loop = asyncio.get_running_loop()
        self._stream: KeptStream | None = None
        self._reader = Reader(True)
        self._joiner = parts.Joiner()
        self._queued: list[bytes] = []
        self._surely_fits = 0  # in bytes; it spares most publishes the exact sum
        self._descriptor = -1
        self._writing = False
        self._poll: select.poll | None = None
        self._awaited: dict[int, str] = {}  # filters that are not yet granted, by their packet's number
        self._granted: asyncio.Future[None] | None = None

    async def open(self) -> None:
        try:
            await self._connect()
            await self._subscribe()
        except BaseException as error:
            self.drop()
            if isinstance(error, OSError | UnicodeError):
                raise unreachable(self.address, error, CONNECT_LIMIT_S) from None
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

    def room(self, topic: str) -> int:
        """The largest payload that crosses on a topic in one piece."""
        return self.limits.packet_bytes - PUBLISH_OVERHEAD - len(topic)

    def usual_room(self, topic: str) -> int:
        """The size of payload to aim at, where the sender has a choice."""
        return max(1, self.limits.usual_bytes - PUBLISH_OVERHEAD - len(topic))

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self.queue(topic, payload, retain and self.limits.retains)
        self.flush()

    def queue(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Publish at the next `flush`."""
        if self._stream is not None:
            limits = self.limits
            packet = packets.publish(limits.v5, topic, payload, retain)
            if len(packet) < self._surely_fits or len(payload) <= self.room(topic):
                self._queued.append(packet)
            else:
                for part in parts.split(payload, self.room(topic)):
                    self._queued.append(packets.publish(limits.v5, topic, part))

    def flush(self) -> None:
        """Write at once what the socket will take; the event loop sees to the rest."""
        if self._stream is None:
            return
        data = b"".join(self._queued)
        self._queued.clear()
        try:
            wanted = self._stream.write(data)
        except OSError:
            wanted = False  # reading will meet the end too, after any reason that the broker gave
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
        self.closed = True
        self._queued.append(packets.FAREWELL)  # without it, the broker would publish the will
        self.flush()
        self.drop()

    def drop(self) -> None:
        """Let go of the socket without a word to the broker."""
        stream, self._stream, self._poll = self._stream, None, None
        self.connected = self._writing = False
        self._queued.clear()
        if stream is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            stream.close()
            self._settle(ConnectionResetError())
            self.on_drop()

    async def _connect(self) -> None:
        client = await asyncio.to_thread(self._greet)
        self._reader, self._surely_fits = client.reader, self.limits.packet_bytes - PUBLISH_OVERHEAD
        self._stream = KeptStream(client, lambda: self._loop.call_soon_threadsafe(self._read))
        self._descriptor = self._stream.socket.fileno()
        self._loop.add_reader(self._descriptor, self._on_readable)
        if hasattr(select, "poll"):  # Windows lacks it
            self._poll = select.poll()
            self._poll.register(self._descriptor, select.POLLIN)

    def _greet(self) -> Client:
        if first := not self._tried:
            self.limits = find_limits(self.address, self._trials_below, self.wanted_bytes, CONNECT_LIMIT_S)
            self._tried = True
        will = self._will and self._will._replace(retain=self._will.retain and self.limits.retains)
        try:
            return Client(self.address, self.limits.v5, CONNECT_LIMIT_S, will)
        except Unwelcome:
            if self.limits.v5 or not (will and will.retain and first):
                raise
        self.limits.retains = False  # in MQTT 3.1.1, closing is the only way to refuse a retained will
        return self._greet()

    async def _subscribe(self, done: int = 0) -> None:
        """Each filter has a packet of its own, since brokers limit how many one may hold."""
        while some := self.filters[done : done + _SUBSCRIPTIONS_AT_ONCE]:  # the list may grow meanwhile
            done += len(some)
            if self._stream is None:
                raise ConnectionResetError
            self._awaited, self._granted = dict(enumerate(some, 1)), self._loop.create_future()
            self._queued += [packets.subscription(self.limits.v5, *each) for each in self._awaited.items()]
            self.flush()
            await asyncio.wait_for(self._granted, CONNECT_LIMIT_S)

    def _on_reply(self, reply: Reply) -> None:
        if reply.kind == packets.PUBLISH:
            self._queued.append(packets.receipt(reply.number))
        elif reply.kind == packets.DISCONNECT:
            self.last_words = reply.reason
            self._settle(BrokerError(f"The broker at {self.address} closed the connection: {reply.reason}."))
        elif reply.kind == packets.SUBACK and (topic := self._awaited.pop(reply.number, None)):
            if reply.refused:
                self._settle(self._refusal(topic, reply))
            elif not self._awaited:
                self._settle(None)

    def _refusal(self, topic: str, reply: Reply) -> BrokerError:
        reason = f": {reply.reason}" if self.limits.v5 else ""
        return BrokerError(
            f"The broker at {self.address} refused a subscription to {topic}{reason}. Its access rules must "
            f"let this user read the run's topics, and it must allow {len(self.filters)} subscriptions."
            + " With --wire bundled, a host needs only a few."
            * (len(self.filters) > 20)
        )

    def _settle(self, error: Exception | None) -> None:
        if self._granted is not None and not self._granted.done():
            if error is None:
                self._granted.set_result(None)
            else:
                self._granted.set_exception(error)

    def _read(self) -> None:
        if self._stream is None:
            return
        reader = self._reader
        try:
            publishes = reader.feed(self._stream.read())
        except OSError:
            return self.drop()
        for topic, payload, retained in publishes:
            if not payload.startswith(parts.MARK):
                self._on_payload(topic, payload, retained)
            elif (whole := self._joiner.add(topic, payload)) is not None:
                self._on_payload(topic, whole, retained)
        while reader.replies:
            self._on_reply(reader.replies.pop(0))
        if self._queued or self.address.path is not None:  # what we answered, or the WebSocket did
            self.flush()

    def _on_readable(self) -> None:
        self._read()
        self._acknowledge()

    def _acknowledge(self) -> None:
        """A broker with Nagle's algorithm on holds its next packet until TCP acknowledges the last."""
        if _QUICKACK is not None and self._stream is not None:
            with suppress(OSError):
                self._stream.socket.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)
