"""Keeps an exchange alive: it probes idle links, reconnects, and gives up within a stated time."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import NoReturn

from peakshift.model.errors import BrokerError
from peakshift.runtime.exchange import Exchange, Peer
from peakshift.runtime.limits import patience_s
from peakshift.runtime.tasks import supervised
from peakshift.transport.paho_client import CONNECT_LIMIT_S
from peakshift.transport.security import closure

_TICK_S = 0.01
_LONGEST_TICK_S = 0.25
_PROBE_EVERY_S = 0.5
_RECONNECT_EVERY_S = 0.1
_PUBLISHES_PER_PROBE = 10  # probes count against a broker's rate too
_FLAPPING_S = 5.0  # MQTT 3.1.1 gives no reasons, so a drop this soon after another is put down to our rate
_TOO_FAST = ("Message rate too high", "Quota exceeded")
_SLOW_RATE = 500  # publishes a second


async def connect(exchange: Exchange) -> None:
    """Open the connection, and prove with a round trip that the broker passes our messages."""
    await exchange.connection.open()
    for _ in range(round(CONNECT_LIMIT_S / _PROBE_EVERY_S)):
        began = monotonic()
        with suppress(TimeoutError):
            await asyncio.wait_for(exchange.echo(), _PROBE_EVERY_S)
            exchange.trip_s = monotonic() - began
            return
    raise _denied(exchange, f"{exchange.prefix}link/{exchange.name}")


@dataclass
class _Watch:
    acknowledged: int = 0
    answers: int = 0
    stuck_s: float = 0.0
    probe_at_s: float = 0.0
    refused_s: float = 0.0  # how long the far end has answered probes without getting any further


class Watchdog:
    def __init__(self, exchange: Exchange, warn: Callable[[str], None] | None = None) -> None:
        self._exchange = exchange
        self._warn = warn
        self._patience_s = patience_s()
        self._watches: defaultdict[Peer, _Watch] = defaultdict(_Watch)
        self._silent_s = 0.0
        self._cause = ""

    async def run(self) -> NoReturn:
        await supervised(self._watch(), self._reconnect())

    async def _watch(self) -> NoReturn:
        exchange, throttle = self._exchange, self._exchange.throttle
        while True:
            before = monotonic()
            await asyncio.sleep(_TICK_S)
            # Time that a policy spends blocking the event loop is not the broker's fault.
            passed_s = min(monotonic() - before, _LONGEST_TICK_S)
            self._mind_broker(passed_s)
            for peer in exchange.peers.values():
                self._mind_link(peer, self._watches[peer], passed_s)
            if self._warn and (_too_fast(exchange) or (throttle.cuts > 1 and throttle.rate < _SLOW_RATE)):
                slowed = "seems to limit the rate of publishes. The run slows down, with the same result."
                self._warn(_about_broker(exchange, slowed))
                self._warn = None

    def _mind_broker(self, passed_s: float) -> None:
        exchange, itself = self._exchange, self._exchange.itself
        watch = self._watches[itself]
        if itself.answers != watch.answers or itself.outbound.acknowledged != watch.acknowledged:
            self._silent_s, self._cause = 0.0, ""
            return
        before, self._silent_s = self._silent_s, self._silent_s + passed_s
        if self._silent_s > self._patience_s:
            gone = f"has gone: it passed no message for {self._patience_s:g} s."
            raise BrokerError(_about_broker(exchange, gone, self._cause))
        if before < max(self._patience_s / 3, 2.0) <= self._silent_s and exchange.connection.connected:
            exchange.connection.drop()  # a connection can die without being closed
        elif before // _PROBE_EVERY_S != self._silent_s // _PROBE_EVERY_S:
            exchange.probe(itself)

    def _mind_link(self, peer: Peer, watch: _Watch, passed_s: float) -> None:
        exchange, link = self._exchange, peer.outbound
        answered, watch.answers = peer.answers != watch.answers, peer.answers
        is_stuck = watch.acknowledged == link.acknowledged < link.published
        link.release()
        if not is_stuck:
            watch.acknowledged, watch.stuck_s, watch.refused_s = link.acknowledged, 0.0, 0.0
            watch.probe_at_s = max(2 * exchange.trip_s, _PUBLISHES_PER_PROBE / exchange.throttle.rate)
            return
        watch.stuck_s += passed_s
        if answered:
            watch.refused_s += min(watch.stuck_s, _PROBE_EVERY_S)
        if watch.refused_s > self._patience_s:
            raise _denied(exchange, link.kept[0][0])
        if watch.stuck_s >= watch.probe_at_s:
            watch.probe_at_s = watch.stuck_s + min(watch.stuck_s, _PROBE_EVERY_S)
            exchange.probe(peer)

    async def _reconnect(self) -> NoReturn:
        exchange, was_connected, opened_at = self._exchange, True, -_FLAPPING_S
        while True:
            await asyncio.sleep(_RECONNECT_EVERY_S)
            if exchange.connection.connected:
                continue
            if was_connected and (_too_fast(exchange) or monotonic() < opened_at + _FLAPPING_S):
                exchange.throttle.on_disconnect()
            was_connected = False
            try:
                await exchange.connection.open()
            except BrokerError as error:
                self._cause = str(error)
                continue
            was_connected, opened_at = True, monotonic()
            exchange.faults.reconnects += 1
            for callback in exchange.on_connect:
                callback()
            for peer in exchange.peers.values():
                exchange.probe(peer)


def _too_fast(exchange: Exchange) -> bool:
    return exchange.connection.last_words.startswith(_TOO_FAST)


def _denied(exchange: Exchange, topic: str) -> BrokerError:
    denial = exchange.connection.limits.denial
    problem = (
        f"accepts the connection, but does not pass messages on {topic}. Its access rules (ACL) must let "
        f"this user read and write {exchange.prefix}#, and its size limit must allow the message."
    )
    return BrokerError(_about_broker(exchange, problem, denial and f"The broker said: {denial}."))


def _about_broker(exchange: Exchange, problem: str, cause: str = "") -> str:
    """The broker's own reason for closing the connection comes first."""
    address, reason = exchange.connection.address, exchange.connection.last_words
    closed = closure(address, reason) if reason or exchange.faults.reconnects > 1 else ""
    sentences = [closed, f"It {problem}" if closed else f"The broker at {address} {problem}"]
    if cause != closed:
        sentences.append(cause)
    if not exchange.bundled and (_too_fast(exchange) or exchange.throttle.cuts > 1):
        sentences.append("Try --wire bundled, which needs fewer publishes.")
    return " ".join(filter(None, sentences))
