"""Finds out what a broker allows.

MQTT 5 states some limits and 3.1.1 none, and a broker enforces them by closing the connection or by dropping
the publish. So they are tried beforehand, on connections that have no will and nothing to lose.
"""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

from peakshift.model.errors import BrokerError
from peakshift.transport import packets
from peakshift.transport.address import BrokerAddress
from peakshift.transport.client import Client, greet

LEAST_PACKET_BYTES = 512
USUAL_PACKET_BYTES = 65_536  # larger publishes are no faster
_WEBSOCKET_PACKET_BYTES = 4000  # Mosquitto 2.0 waits 100 ms for each further 4 kB that it sends
TRIAL_LEVEL = "trial-"
_LARGEST_BYTES = 2**28  # that MQTT can frame
_ASK_AGAIN_S = 0.25


@dataclass
class Limits:
    v5: bool = True
    retains: bool = True
    packet_bytes: int = _LARGEST_BYTES  # the most, as far as is known
    usual_bytes: int = USUAL_PACKET_BYTES  # the size to cut lists to
    denial: str = ""  # the broker's reason for refusing a publish


def find_limits(address: BrokerAddress, below: str | None, wanted_bytes: int, limit_s: float) -> Limits:
    """Trial publishes go to a topic that begins with `below`. With None, nothing is published."""
    client = greet(address, limit_s)
    limits = Limits(client.v5, bool(client.terms.get("RetainAvailable", True)))
    limits.packet_bytes = client.terms.get("MaximumPacketSize", limits.packet_bytes)
    if address.path is not None and limits.v5:
        wanted_bytes = limits.usual_bytes = _WEBSOCKET_PACKET_BYTES
    with _Trials(address, client, f"{below}{TRIAL_LEVEL}{secrets.token_hex(3)}", limit_s) as trials:
        if below is None:
            return limits
        if limits.packet_bytes < LEAST_PACKET_BYTES:
            raise BrokerError(
                f"The broker at {address} takes packets of {limits.packet_bytes} bytes at most. "
                f"Peakshift needs {LEAST_PACKET_BYTES}: raise that limit, or use another broker."
            )
        with suppress(TimeoutError):  # nothing comes back, which the caller's own round trip will report
            if trials.passes(1):
                if not limits.v5:
                    limits.retains = trials.passes(0, retain=True)
                size = first = min(wanted_bytes, limits.packet_bytes)
                while size >= LEAST_PACKET_BYTES and not trials.passes(size):
                    size = 2 ** ((size - 1).bit_length() - 1)  # limits are mostly powers of two
                if LEAST_PACKET_BYTES <= size < first:
                    limits.packet_bytes = size
        limits.denial = trials.denial
    limits.usual_bytes = min(limits.usual_bytes, limits.packet_bytes)
    return limits


class _Trials:
    def __init__(self, address: BrokerAddress, client: Client, topic: str, limit_s: float) -> None:
        self.denial = ""
        self._address, self._topic, self._limit_s = address, topic, limit_s
        self._client, self._subscribed, self._closed = client, False, False
        self._count = 0

    def __enter__(self) -> "_Trials":
        return self

    def __exit__(self, *_: object) -> None:
        self._client.__exit__()

    def passes(self, packet_bytes: int, retain: bool = False) -> bool:
        """Whether a publish of about this size comes back. An empty retained one leaves nothing behind."""
        if self._closed:
            self._client.__exit__()
            self._client = Client(self._address, self._client.v5, self._limit_s)
            self._subscribed = self._closed = False
        client, topic = self._client, self._topic
        # The overhead is a bound, so this is never larger than a packet that is cut to the same size.
        payload = b" " * (packet_bytes and max(1, packet_bytes - packets.PUBLISH_OVERHEAD - len(topic)))
        try:
            if not self._subscribed:
                client.stream.write(packets.subscription(client.v5, 1, topic))
                self._subscribed = True
                if client.reply(self._limit_s).refused:
                    raise TimeoutError
            client.stream.write(packets.publish(client.v5, topic, payload, retain))
            return payload in self._heard_before_a_mark() or retain
        except TimeoutError:
            raise
        except OSError:
            self._closed = True
            return False

    def _heard_before_a_mark(self) -> list[bytes]:
        """A small publish follows the trial, so that a dropped one is known without a wait."""
        client, self._count = self._client, self._count + 1
        mark, until = b"%d" % self._count, monotonic() + self._limit_s / 2
        heard: list[bytes] = []
        client.stream.write(packets.publish(client.v5, self._topic, mark))
        while mark not in heard:
            try:
                heard += [payload for _, payload, _ in client.receive(_ASK_AGAIN_S)]
            except TimeoutError:
                if client.v5 and client.terms.get("MaximumQoS", 1):
                    client.stream.write(packets.answered_publish(self._topic, mark))
                else:
                    client.stream.write(packets.publish(client.v5, self._topic, mark))
            for reply in client.reader.replies:
                if reply.kind == packets.PUBACK and reply.refused:
                    self.denial = reply.reason
            if self.denial or monotonic() > until:
                raise TimeoutError
        return heard
