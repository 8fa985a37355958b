"""A host's connection: it keeps to the broker's limits, and is opened again after a drop.

Everything is sent at QoS 0. Any layer may lose a message at any QoS, so the runtime numbers and resends
its own, and acknowledgements from the broker would only slow each round.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from aiomqtt import Will
from paho.mqtt.client import MQTTMessage

from peakshift.model.errors import BrokerError
from peakshift.transport import paho_client, parts
from peakshift.transport.address import BrokerAddress
from peakshift.transport.limits import PUBLISH_OVERHEAD, USUAL_PACKET_BYTES, Limits, find_limits
from peakshift.transport.paho_client import PahoClient
from peakshift.transport.security import refused_subscription, unreachable

_SUBSCRIPTIONS_AT_ONCE = 100


class Connection(PahoClient):
    def __init__(
        self,
        address: BrokerAddress,
        filters: Sequence[str],
        on_payload: Callable[[str, bytes, bool], None],
        will: Will | None,
        trials_below: str,
    ) -> None:
        """`on_payload` gets the topic, the payload, and whether the broker had retained it.

        `trials_below` is the start of a topic on which the broker's limits may be tried.
        """
        super().__init__(address)
        self.on_message = self._on_message
        self.filters = list(filters)
        self.limits = Limits()
        self.wanted_bytes = USUAL_PACKET_BYTES  # the largest packet to try, when it is first opened
        self._on_payload = on_payload
        self._will = will
        self._trials_below = trials_below
        self._tried = self._subscribed = False
        self._joiner = parts.Joiner()

    @property
    def connected(self) -> bool:
        return self.is_open and self._subscribed

    async def open(self, tries: int = 3) -> None:
        """It tries again after a drop: amqtt drops a newcomer if another client subscribes just then."""
        self._subscribed = False
        try:
            await (self.greet(self.limits.v5, self._will) if self._tried else self._greet_first())
            self._tried = True
            await self._subscribe(0)
        except BaseException as error:
            self.drop()
            if tries > 1 and isinstance(error.__cause__ or error, ConnectionResetError):
                return await self.open(tries - 1)
            if isinstance(error, OSError):
                raise unreachable(self.address, error, paho_client.CONNECT_LIMIT_S, self.last_words) from None
            raise
        self._subscribed = True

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
        if not self._subscribed:
            return
        if len(payload) <= self.room(topic):
            super().publish(topic, payload, retain and self.limits.retains)
        else:
            for part in parts.split(payload, self.room(topic)):
                super().publish(topic, part)

    async def _greet_first(self) -> None:
        """The trials got in with no will, so a refusal now is of the will. A run can do without one."""
        limits = self.limits = await find_limits(self.address, self._trials_below, self.wanted_bytes)
        while self._will is not None:
            self._will = replace(self._will, retain=self._will.retain and limits.retains)
            with suppress(BrokerError, ConnectionResetError):
                return await self.greet(limits.v5, self._will)
            if self._will.retain:
                limits.retains = False  # nothing would clear what a killed run had retained
            else:
                self._will = None
        await self.greet(limits.v5)

    async def _subscribe(self, done: int) -> None:
        while some := self.filters[done : done + _SUBSCRIPTIONS_AT_ONCE]:  # the list may grow meanwhile
            done += len(some)
            for topic, reason in (await self.subscribe(some)).items():
                raise refused_subscription(self.address, topic, reason, len(self.filters))

    def _on_message(self, message: MQTTMessage) -> None:
        topic = message.topic
        if (whole := self._joiner.add(topic, bytes(message.payload))) is not None:
            self._on_payload(topic, whole, message.retain)
