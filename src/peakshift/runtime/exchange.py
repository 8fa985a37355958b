"""A host's one connection to the broker, and the links that run over it."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec
from aiomqtt import Will

from peakshift.runtime.frames import FRAMES, Bundle, any_body
from peakshift.runtime.link import WINDOW, Ack, Faults, Inbound, Outbound, Probe, new_token
from peakshift.runtime.message import Body, Message
from peakshift.runtime.throttle import Throttle
from peakshift.runtime.wire import (
    MAX_PAYLOAD_BYTES,
    STATUS_TOPIC,
    UNREADABLE,
    VERSION,
    Dialect,
    Envelope,
    encode,
    prefix,
)
from peakshift.transport.address import BrokerAddress
from peakshift.transport.connection import Connection
from peakshift.transport.limits import TRIAL_LEVEL

POLICY_LEVEL = "policy-"  # begins the name of a served policy's link
_OTHERS_ECHOES = (f"link/{TRIAL_LEVEL}", f"link/{POLICY_LEVEL}")  # what other processes send to themselves
_ITEM_BYTES = 200  # a first guess, which each frame of a long list corrects


@dataclass(eq=False)
class Peer:
    """The two links between this host and another. A host's link to itself is both."""

    name: str
    outbound: Outbound
    inbound: Inbound
    ack_every: int
    acked: int = 0  # how far we have told it that we have come
    answers: int = 0  # acknowledgements that it has sent us


class Exchange:
    def __init__(
        self,
        address: BrokerAddress,
        run_id: str,
        name: str,
        dialect: Dialect,
        filters: Sequence[str],
        will: Will | None = None,
    ) -> None:
        """The filters and the will have topics below the run's prefix."""
        self.prefix = prefix(run_id) + "/"
        self.name = name
        self.faults = Faults()
        self.throttle = Throttle()
        self.trip_s = 0.0  # to the broker and back
        self.bundled = False
        self.on_stranger: Callable[[str, bytes], bool] = lambda topic, payload: False  # True if it was wanted
        self.peers: dict[str, Peer] = {}  # by the token of the link that comes from each
        self.on_connect: list[Callable[[], None]] = []
        self.connection = Connection(
            address,
            [self.prefix + topic for topic in filters],
            self._on_payload,
            will and replace(will, topic=self.prefix + will.topic),
            trials_below=f"{self.prefix}link/",
        )
        self._topic = dialect.topic
        self._decode = msgspec.json.Decoder(Envelope[any_body(dialect.bodies)]).decode  # type: ignore[misc]
        self._handlers: dict[str, Callable[[bytes], None]] = {}
        self._waiter: asyncio.Future[None] | None = None
        self._item_bytes: dict[Callable[..., Body], float] = {}  # by the kind of frame
        self.handle(f"link/{name}", Probe | Ack, self._on_frame)
        token = new_token()
        self.itself = self.add_peer(name, token, token)

    def add_peer(self, name: str, out_token: str, in_token: str, window: int = WINDOW) -> Peer:
        outbound = Outbound(out_token, self.connection.publish, self.throttle, window)
        peer = self.peers[in_token] = Peer(
            name, outbound, Inbound(in_token, self.faults), max(1, window // 2)
        )
        return peer

    def handle(self, topic: str, form: Any, handler: Callable[[Any], bool]) -> None:
        """Pass what comes on a topic outside any link to a handler, which says whether it made sense."""
        decode = msgspec.json.Decoder(form).decode

        def on_payload(payload: bytes) -> None:
            try:
                content = decode(payload)
            except UNREADABLE:
                self.faults.ignored += 1
            else:
                self.faults.ignored += not handler(content)
                self._wake()

        self._handlers[self.prefix + topic] = on_payload

    def publish(self, topic: str, content: Any, retain: bool = False) -> None:
        """Publish outside any link, so with no promise of arrival. None clears a retained message."""
        self.connection.publish(self.prefix + topic, b"" if content is None else encode(content), retain)

    async def listen(self, filters: Sequence[str]) -> None:
        await self.connection.listen([self.prefix + topic for topic in filters])

    def send(self, peer: Peer, messages: list[Message[Any]]) -> None:
        if self.bundled:
            self._send_lists(peer, f"{self.prefix}bundle/{peer.name}", Bundle, messages, None)
            return
        link, topic, below = peer.outbound, self._topic, self.prefix
        for m in messages:
            envelope = Envelope(m.time_us, m.sender, m.receiver, m.body, VERSION, link.token, link.numbered)
            link.send(below + topic(m), encode(envelope))

    def tell(self, peer: Peer, frame: Body, time_us: int = 0) -> None:
        """Send a frame to another host, in its place among the messages."""
        peer.outbound.send(f"{self.prefix}clock/{peer.name}", self._wrap(peer, frame, time_us))

    def tell_all(
        self, peer: Peer, frame: Callable[[list[Any]], Body], items: list[Any], time_us: int = 0
    ) -> None:
        """Send a list in as many frames as the broker needs."""
        self._send_lists(peer, f"{self.prefix}clock/{peer.name}", frame, items, time_us)

    def take(self, peer: Peer) -> list[Message[Any]]:
        """All that has come from a host, in the order of sending."""
        items: list[Message[Any]] = []
        for envelope in peer.inbound.take():
            if type(envelope.body) is Bundle:
                items += envelope.body.messages
            else:
                items.append(envelope)
        return items

    async def carry(self, messages: list[Message[Any]]) -> list[Message[Any]]:
        """Publish messages between this host's own agents, and return them as the broker delivered them."""
        self.send(self.itself, messages)
        outbound, inbound = self.itself.outbound, self.itself.inbound
        self.connection.read_until(lambda: inbound.expected == outbound.numbered)
        while inbound.expected < outbound.numbered:
            await self.news()
        return self.take(self.itself)

    def news(self) -> asyncio.Future[None]:
        """Done when something has come from the broker. Only one task may wait at a time."""
        self._waiter = asyncio.get_running_loop().create_future()
        return self._waiter

    def probe(self, peer: Peer) -> None:
        self.publish(f"link/{peer.name}", Probe(VERSION, peer.outbound.token, peer.outbound.published))

    async def echo(self) -> None:
        """Wait until the broker has dealt with all that was published so far."""
        answers = self.itself.answers
        self.probe(self.itself)
        while self.itself.answers == answers:
            await self.news()

    def _wake(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    def _wrap(self, peer: Peer, body: Body, time_us: int) -> bytes:
        link = peer.outbound
        return encode(Envelope(time_us, self.name, peer.name, body, VERSION, link.token, link.numbered))

    def _send_lists(
        self,
        peer: Peer,
        topic: str,
        frame: Callable[[list[Any]], Body],
        items: list[Any],
        time_us: int | None,
    ) -> None:
        """Without a time, each frame has that of its last message."""
        first, room = 0, self.connection.usual_room(topic)
        while first < len(items):
            some = items[first : first + (int(room / self._item_bytes.get(frame, _ITEM_BYTES)) or 1)]
            payload = self._wrap(peer, frame(some), some[-1].time_us if time_us is None else time_us)
            if len(payload) <= room or len(some) == 1:
                peer.outbound.send(topic, payload)
                first += len(some)
            if first < len(items):
                self._item_bytes[frame] = 1.1 * len(payload) / len(some)

    def _topic_for(self, envelope: Envelope[Any]) -> str:
        if isinstance(envelope.body, FRAMES):
            return f"clock/{self.name}"
        return f"bundle/{self.name}" if type(envelope.body) is Bundle else self._topic(envelope)

    def _on_payload(self, topic: str, payload: bytes, retained: bool) -> None:
        # Of a run's messages only its status is retained, so any other is left from another time.
        if len(payload) > MAX_PAYLOAD_BYTES or (retained and topic != self.prefix + STATUS_TOPIC):
            self.faults.ignored += 1
        elif topic in self._handlers:
            if payload or topic != self.prefix + STATUS_TOPIC:  # an empty status only clears the topic
                self._handlers[topic](payload)
        elif retained:
            pass  # amqtt hands the status to clients that did not ask for it
        elif not (self._on_envelope(topic, payload) or self.on_stranger(topic[len(self.prefix) :], payload)):
            self.faults.ignored += not topic.startswith(_OTHERS_ECHOES, len(self.prefix))

    def _on_envelope(self, topic: str, payload: bytes) -> bool:
        try:
            envelope = self._decode(payload)
        except UNREADABLE:
            return False
        peer = self.peers.get(envelope.link)
        if peer is None or envelope.v != VERSION:
            return False
        inbound = peer.inbound
        if peer is self.itself:
            # We know these bytes, so no look-alike can take their place.
            if envelope.seq >= inbound.expected and peer.outbound.find(envelope.seq) != (topic, payload):
                return False
            inbound.accept(envelope)
            peer.outbound.acknowledge(inbound.expected)
        else:
            if topic != self.prefix + self._topic_for(envelope):
                return False
            inbound.accept(envelope)
            if inbound.expected - peer.acked >= peer.ack_every:
                self.acknowledge(peer)
        self._wake()
        return True

    def _on_frame(self, frame: Probe | Ack) -> bool:
        peer = self.peers.get(frame.link)
        if peer is None or frame.v != VERSION:
            return False
        if isinstance(frame, Probe):
            self.acknowledge(peer, peer.inbound.missing(frame.sent))
        else:
            self._on_ack(peer, frame.through, frame.missing)
        return True

    def acknowledge(self, peer: Peer, missing: Sequence[int] = ()) -> None:
        peer.acked = peer.inbound.expected
        if peer is self.itself:
            self._on_ack(peer, peer.acked, list(missing))
        else:
            self.publish(f"link/{peer.name}", Ack(VERSION, peer.outbound.token, peer.acked, list(missing)))

    def _on_ack(self, peer: Peer, through: int, missing: list[int]) -> None:
        peer.answers += 1
        self.faults.resent += peer.outbound.resend(missing[:WINDOW])
        peer.outbound.acknowledge(through)
