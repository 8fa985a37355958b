"""Tells onlookers on the broker that a run is on, and how it ended."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from peakshift.runtime.exchange import Exchange
from peakshift.runtime.wire import STATUS_TOPIC, VERSION, RunStatus

_FAREWELL_LIMIT_S = 1.0


class StatusPublisher:
    """Make it before connecting, so that it hears a status left by another run."""

    def __init__(self, exchange: Exchange, run_id: str, warn: Callable[[str], None]) -> None:
        self._exchange = exchange
        self._run_id = run_id
        self._warn = warn
        self._status: RunStatus | None = None
        exchange.handle(STATUS_TOPIC, RunStatus, self._on_status)

    def begin(self, about: dict[str, Any]) -> None:
        self._status = RunStatus(VERSION, self._run_id, "running", about)
        self._exchange.on_connect.append(self._announce)
        self._announce()

    async def end(self, state: str, about: dict[str, Any]) -> None:
        exchange = self._exchange
        if exchange.connection.connected:
            exchange.publish(STATUS_TOPIC, RunStatus(VERSION, self._run_id, state, about))
            exchange.publish(STATUS_TOPIC, None, retain=True)
            # A broker may drop what it has not yet passed on when its sender leaves.
            with suppress(TimeoutError):
                await asyncio.wait_for(exchange.echo(), _FAREWELL_LIMIT_S)

    def _announce(self) -> None:
        self._exchange.publish(STATUS_TOPIC, self._status, retain=True)

    def _on_status(self, status: RunStatus) -> bool:
        if self._status is None and status.state == "running":
            self._warn(
                f'Another run on this broker has the id "{self._run_id}". Neither result is affected, '
                "but a watcher will see both."
            )
        return self._status is not None and status.run == self._run_id
