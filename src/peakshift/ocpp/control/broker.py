"""The broker, for as long as there is one. Without it the messages go straight, and cars still charge."""

import asyncio
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, NoReturn

from aiomqtt import Will

from peakshift.agents.addresses import DIALECT
from peakshift.model.errors import BrokerError
from peakshift.runtime.clock import Messages
from peakshift.runtime.exchange import Exchange
from peakshift.runtime.presence import MAIN
from peakshift.runtime.run_status import StatusPublisher
from peakshift.runtime.watchdog import Watchdog, connect
from peakshift.runtime.wire import STATUS_TOPIC
from peakshift.transport.brokers import Broker, open_broker

_ROUND_WITHIN_S = 1.0
_AGAIN_S = 2.0


class BrokerLink:
    def __init__(self, choice: str, run_id: str, warn: Callable[[str], None]) -> None:
        self._choice, self.run_id, self._warn = choice, run_id, warn
        self.broker: Broker | None = None  # the last that was reached
        self.exchange: Exchange | None = None
        self.tried = asyncio.Event()
        self._status: StatusPublisher | None = None

    @property
    def is_lost(self) -> bool:
        return self._choice != "memory" and not (self.exchange and self.exchange.connection.connected)

    async def run(self, about: dict[str, Any]) -> None:
        """A private broker that dies is started again, on its port."""
        while self._choice != "memory":
            try:
                async with open_broker(
                    self._choice, self.broker.address.port if self.broker else 0
                ) as broker:
                    assert broker is not None
                    await self._use(broker, about)
            except (BrokerError, OSError) as error:
                self._warn(f"{error} Charging goes on without the broker, which is tried again.")
            finally:
                self.tried.set()
            await asyncio.sleep(_AGAIN_S)
        self.tried.set()

    async def carry(self, messages: Messages) -> Messages:
        exchange = self.exchange
        if exchange is not None and not self.is_lost:
            link = exchange.itself
            if link.inbound.expected == link.outbound.numbered:  # or an earlier round is still out
                exchange.take(link)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_ROUND_WITHIN_S):
                        return await exchange.carry(messages)
        return messages

    def publish(self, topic: str, content: object) -> None:
        if self.exchange is not None:
            self.exchange.publish(topic, content)

    async def end(self, summary: dict[str, Any]) -> None:
        if self._status is not None:
            await self._status.end("done", summary)

    async def _use(self, broker: Broker, about: dict[str, Any]) -> NoReturn:
        will = Will(STATUS_TOPIC, b"", retain=True)
        exchange = Exchange(broker.address, self.run_id, MAIN, DIALECT, ["#"], will)
        status = StatusPublisher(exchange, self.run_id, self._warn)
        with closing(exchange.connection):
            await connect(exchange)
            status.begin(about)
            self.broker, self.exchange, self._status = broker, exchange, status
            self.tried.set()
            try:
                await Watchdog(exchange).run()
            finally:
                self.exchange = self._status = None
