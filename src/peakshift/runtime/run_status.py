"""Tells onlookers on the broker that a run is on, and how it ended."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from peakshift.runtime.exchange import Exchange
from peakshift.runtime.wire import STATUS_TOPIC, VERSION, RunStatus, encode

_FAREWELL_LIMIT_S = 0.5
_FAREWELL_TRIES = 3  # a broker that limits our rate may drop the last words
_REMIND_EVERY_S = 1.0


class StatusPublisher:
    """Make it before connecting, so that it hears a status left by another run."""

    def __init__(self, exchange: Exchange, run_id: str, warn: Callable[[str], None]) -> None:
        self._exchange = exchange
        self._run_id = run_id
        self._warn = warn
        self._status: RunStatus | None = None
        self._reminder: RunStatus | None = None
        exchange.handle(STATUS_TOPIC, RunStatus, self._on_status)

    def begin(self, about: dict[str, Any], more: dict[str, Any] | None = None) -> None:
        """`more` is added to `about` only if the whole still fits in one of the broker's packets."""
        connection = self._exchange.connection
        room = connection.room(self._exchange.prefix + STATUS_TOPIC)
        self._status = RunStatus(VERSION, self._run_id, "running", about | (more or {}))
        if len(encode(self._status)) > room:
            self._status = replace(self._status, about=about)
        self._exchange.on_connect.append(self._announce)
        self._announce()
        if not connection.limits.retains:
            self._warn(
                "The broker keeps no retained messages, or refuses a retained will. The result is the same, "
                "but a late onlooker learns of the run only at its next reminder, and another run of the "
                "same id goes unnoticed."
            )
        if not connection.limits.retains or len(encode(self._status)) > room:  # parts are not retained
            self._reminder = replace(self._status, again=True)
            asyncio.get_running_loop().call_later(_REMIND_EVERY_S, self._remind)

    async def end(self, state: str, about: dict[str, Any]) -> None:
        exchange, self._reminder = self._exchange, None
        for _ in range(_FAREWELL_TRIES * exchange.connection.connected):
            exchange.publish(STATUS_TOPIC, RunStatus(VERSION, self._run_id, state, about))
            exchange.publish(STATUS_TOPIC, None, retain=True)
            # A broker may drop what it has not yet passed on when its sender leaves.
            with suppress(TimeoutError):
                return await asyncio.wait_for(exchange.echo(), _FAREWELL_LIMIT_S)

    def _announce(self) -> None:
        self._exchange.publish(STATUS_TOPIC, self._status, retain=True)

    def _remind(self) -> None:
        if self._reminder is not None and not self._exchange.connection.closed:
            self._exchange.publish(STATUS_TOPIC, self._reminder)
            asyncio.get_running_loop().call_later(_REMIND_EVERY_S, self._remind)

    def _on_status(self, status: RunStatus) -> bool:
        if self._status is None and status.state == "running":
            self._warn(
                f'Another run on this broker has the id "{self._run_id}". Neither result is affected, '
                "but a watcher will see both."
            )
        return self._status is not None and status.run == self._run_id
