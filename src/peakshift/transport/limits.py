"""Finds out what a broker allows.

MQTT 5 states some limits and 3.1.1 none, and a broker enforces them by closing the connection or by dropping
the publish. So they are tried beforehand, on connections that have no will and nothing to lose.
"""

import secrets
from contextlib import suppress
from dataclasses import dataclass

from peakshift.model.errors import BrokerError
from peakshift.transport import paho_client
from peakshift.transport.address import BrokerAddress
from peakshift.transport.paho_client import PahoClient
from peakshift.transport.security import unreachable

LEAST_PACKET_BYTES = 512
USUAL_PACKET_BYTES = 65_536  # larger publishes are no faster
PUBLISH_OVERHEAD = 10  # the most bytes in a publish beside its topic and payload
_WEBSOCKET_PACKET_BYTES = 4000  # Mosquitto 2.0 waits 100 ms for each further 4 kB that it sends
TRIAL_LEVEL = "trial-"
_LARGEST_BYTES = 2**28  # that MQTT can frame
_TRIAL_WAITS_S = (0.25, 0.5, 0.5)  # a trial is repeated, since any publish may be lost


@dataclass
class Limits:
    v5: bool = True
    ignores_v5: bool = False  # it left a greeting in MQTT 5 unanswered
    retains: bool = True
    packet_bytes: int = _LARGEST_BYTES  # the most, as far as is known
    usual_bytes: int = USUAL_PACKET_BYTES  # the size to cut lists to
    denial: str = ""  # the broker's reason for refusing a publish


async def find_limits(address: BrokerAddress, below: str | None = None, wanted_bytes: int = 0) -> Limits:
    """Trial publishes go to a topic that begins with `below`. With None, nothing is published."""
    limits, client = Limits(), PahoClient(address)
    try:
        try:
            await client.greet(v5=True)  # in which a broker states its limits and its reasons
        except (ConnectionResetError, TimeoutError) as error:
            if isinstance(error, TimeoutError) and not client.is_open:  # it was never reached
                raise
            limits.v5, limits.ignores_v5 = False, isinstance(error, TimeoutError)
            await client.greet(v5=False)
        limits.retains = bool(getattr(client.terms, "RetainAvailable", True))
        limits.packet_bytes = getattr(client.terms, "MaximumPacketSize", limits.packet_bytes)
        if address.path is not None and limits.v5:
            wanted_bytes = limits.usual_bytes = _WEBSOCKET_PACKET_BYTES
        if below is not None:
            await _try(client, f"{below}{TRIAL_LEVEL}{secrets.token_hex(3)}", wanted_bytes, limits)
    except (OSError, UnicodeError) as error:
        raise unreachable(address, error, paho_client.CONNECT_LIMIT_S, client.last_words) from error
    finally:
        client.close()
    limits.usual_bytes = min(limits.usual_bytes, limits.packet_bytes)
    return limits


async def _try(client: PahoClient, topic: str, wanted_bytes: int, limits: Limits) -> None:
    """If nothing comes back at all, the caller's own round trip will report it."""
    if limits.packet_bytes < LEAST_PACKET_BYTES:
        raise BrokerError(
            f"The broker at {client.address} takes packets of {limits.packet_bytes} bytes at most. "
            f"Peakshift needs {LEAST_PACKET_BYTES}: raise that limit, or use another broker."
        )
    if await client.subscribe([topic]) or not await _passes(client, topic, 0):
        if limits.v5 and getattr(client.terms, "MaximumQoS", None) != 0:
            with suppress(OSError):
                limits.denial = await client.denial(topic)
        return
    # Sizes go up by the powers of two that most limits are, so that only the last trial can fail.
    most, passed = min(wanted_bytes, limits.packet_bytes), 0
    while passed < most and await _passes(client, topic, size := min(2 * passed or LEAST_PACKET_BYTES, most)):
        passed = size
    if 0 < passed < most:
        limits.packet_bytes = passed
    if not client.is_open:
        await client.greet(limits.v5)
        await client.subscribe([topic])
    client.publish(topic, b"", retain=limits.retains)  # an empty one leaves nothing behind
    limits.retains &= await _passes(client, topic, 0)


async def _passes(client: PahoClient, topic: str, packet_bytes: int) -> bool:
    """Whether a publish of about this size comes back, in whatever order."""
    # The overhead is a bound, so this is never larger than a packet that is cut to the same size.
    payload = b" " * max(1, packet_bytes - PUBLISH_OVERHEAD - len(topic))
    heard: list[object] = []
    client.on_message = lambda message: heard.append(message.payload)
    for wait_s in _TRIAL_WAITS_S:
        client.publish(topic, payload)
        with suppress(OSError):
            await client.until(lambda: payload in heard, wait_s)
            return True
    return False
