"""Keeps an exchange alive: it probes idle links, reconnects, and gives up within a stated time."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass
from time import monotonic
from typing import NoReturn

from peakshift.model.errors import BrokerError
from peakshift.runtime.exchange import Exchange, Peer
from peakshift.runtime.limits import patience_s
from peakshift.transport.connection import CONNECT_LIMIT_S

_TICK_S = 0.01
_LONGEST_TICK_S = 0.25
_PROBE_EVERY_S = 0.5
_RECONNECT_EVERY_S = 0.1


async def connect(exchange: Exchange) -> None:
    """Open the connection, and prove with a round trip that the broker passes our messages."""
    await exchange.connection.open()
    for _ in range(round(CONNECT_LIMIT_S / _PROBE_EVERY_S)):
        try:
            return await asyncio.wait_for(exchange.echo(), _PROBE_EVERY_S)
        except TimeoutError:
            continue
    raise _denied(exchange, f"{exchange.prefix}link/{exchange.name}")


@dataclass
class _Watch:
    position: tuple[int, int] = (0, 0)
    answers: int = 0
    idle_s: float = 0.0
    probe_at_s: float = 0.0
    refused_s: float = 0.0  # how long the far end has answered probes without getting any further


class Watchdog:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._patience_s = patience_s()
        self._watches: defaultdict[Peer, _Watch] = defaultdict(_Watch)
        self._silent_s = 0.0
        self._cause = ""

    async def run(self) -> NoReturn:
        reconnecting = asyncio.create_task(self._reconnect())
        try:
            while True:
                before = monotonic()
                await asyncio.sleep(_TICK_S)
                # Time that a policy spends blocking the event loop is not the broker's fault.
                passed_s = min(monotonic() - before, _LONGEST_TICK_S)
                self._mind_broker(passed_s)
                for peer in self._exchange.peers.values():
                    self._mind_link(peer, self._watches[peer], passed_s)
        finally:
            reconnecting.cancel()

    def _mind_broker(self, passed_s: float) -> None:
        exchange, itself = self._exchange, self._exchange.itself
        watch = self._watches[itself]
        if itself.answers != watch.answers or itself.outbound.acknowledged != watch.position[1]:
            self._silent_s, self._cause = 0.0, ""
            return
        before, self._silent_s = self._silent_s, self._silent_s + passed_s
        if self._silent_s > self._patience_s:
            raise BrokerError(
                f"The broker at {exchange.connection.address} has gone: it passed no message for "
                f"{self._patience_s:g} s. {self._cause or _reason(exchange)}".strip()
            )
        if before < max(self._patience_s / 3, 2.0) <= self._silent_s and exchange.connection.connected:
            exchange.connection.drop()  # a connection can die without being closed
        elif before // _PROBE_EVERY_S != self._silent_s // _PROBE_EVERY_S:
            exchange.probe(itself)

    def _mind_link(self, peer: Peer, watch: _Watch, passed_s: float) -> None:
        link = peer.outbound
        position = link.published, link.acknowledged
        answered, watch.answers = peer.answers != watch.answers, peer.answers
        if position != watch.position or not link.kept:
            watch.position, watch.idle_s, watch.probe_at_s, watch.refused_s = position, 0.0, 0.0, 0.0
            return
        watch.idle_s += passed_s
        if answered:
            watch.refused_s += min(watch.idle_s, _PROBE_EVERY_S)
        if watch.refused_s > self._patience_s:
            raise _denied(self._exchange, link.kept[0][0])
        if watch.idle_s >= watch.probe_at_s:
            watch.probe_at_s = watch.idle_s + min(watch.idle_s, _PROBE_EVERY_S)
            self._exchange.probe(peer)

    async def _reconnect(self) -> NoReturn:
        exchange = self._exchange
        while True:
            await asyncio.sleep(_RECONNECT_EVERY_S)
            if exchange.connection.connected:
                continue
            try:
                await exchange.connection.open()
            except BrokerError as error:
                self._cause = str(error)
                continue
            exchange.faults.reconnects += 1
            for callback in exchange.on_connect:
                callback()
            for peer in exchange.peers.values():
                exchange.probe(peer)


def _denied(exchange: Exchange, topic: str) -> BrokerError:
    return BrokerError(
        f"The broker at {exchange.connection.address} accepts the connection, but does not pass messages on "
        f"{topic}. Its access rules (ACL) must let this user read and write {exchange.prefix}#, and its "
        f"size limit must allow the message. {_reason(exchange)}".strip()
    )


def _reason(exchange: Exchange) -> str:
    reason = exchange.connection.last_words or exchange.connection.limits.denial
    return reason and f"The broker said: {reason}."
