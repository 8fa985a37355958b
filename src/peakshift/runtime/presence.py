"""How the processes of a run find each other, and notice that one has died."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress

from peakshift.model.errors import BrokerError
from peakshift.runtime.exchange import Exchange
from peakshift.runtime.message import Body
from peakshift.runtime.tasks import run_to_end
from peakshift.runtime.wire import encode
from peakshift.transport.client import connected

MAIN = "main"
CALL_TOPIC, JOIN_TOPIC, GONE_TOPIC = "hosts/call", "hosts/join", "hosts/gone"
SPARE_TOPIC = "hosts/spare"
_LOOK_EVERY_S = 0.25
_CALL_EVERY_S = 0.2


class Call(Body):
    """The run's heartbeat, which also invites hosts."""

    v: int
    session: str
    version: str
    window: int
    takes_hosts: bool = True  # a run also calls for the sake of a remote policy


class Join(Body):
    """A host's answer to a call. It names the tokens of its links to and from the run."""

    v: int
    session: str
    name: str
    up: str
    down: str


class Spare(Body):
    """The run's answer to a host that it has no place for. The reason follows the words "the run"."""

    up: str
    reason: str


class Gone(Body):
    """A host's will."""

    up: str


def keep_calling(exchange: Exchange, call: Call) -> None:
    """Repeats the call from a thread, so that it goes on while a policy blocks the event loop."""
    own = exchange.connection

    async def repeat() -> None:
        while not own.closed:
            with suppress(BrokerError):  # the run's own connection reports a lost broker
                async with connected(own.address, own.limits.v5) as client:
                    while not own.closed:
                        await client.publish(exchange.prefix + CALL_TOPIC, encode(call))
                        await asyncio.sleep(_CALL_EVERY_S)
            await asyncio.sleep(_CALL_EVERY_S)

    threading.Thread(target=run_to_end, args=(repeat,), daemon=True).start()


async def silence(exchange: Exchange, signs: Callable[[], object], limit_s: Callable[[], float]) -> None:
    """Returns once `signs()` has stayed the same for the limit.

    Only time in which our own messages get through counts, so neither an outage of the broker nor a stall of
    this process is blamed on someone else.
    """
    last, silent_s = signs(), 0.0
    while silent_s < limit_s():
        echoes = exchange.itself.answers
        exchange.probe(exchange.itself)
        await asyncio.sleep(_LOOK_EVERY_S)
        if signs() != last:
            last, silent_s = signs(), 0.0
        elif exchange.itself.answers != echoes:
            silent_s += _LOOK_EVERY_S
