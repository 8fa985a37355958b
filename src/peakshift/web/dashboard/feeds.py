"""Feeds a board from a run in this process, or from a recording."""

import asyncio
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

import msgspec

from peakshift.bridges.listener import Heard, Listener, Standing, Subscribed, Underway
from peakshift.bridges.stated_limits import wiring_of
from peakshift.emulation.observer import Start, outline
from peakshift.model.errors import BrokerError
from peakshift.ocpp.status import SiteStatus
from peakshift.runtime.message import Message
from peakshift.runtime.pacer import Pacer
from peakshift.runtime.wire import VERSION, RunStatus
from peakshift.web.dashboard.billing import read_tariff
from peakshift.web.dashboard.board import Board
from peakshift.web.dashboard.heading import hours, read_cost_form, read_summary, section
from peakshift.web.dashboard.heard.circuits import Circuits, read_circuits
from peakshift.web.dashboard.heard.houses import read_thermals
from peakshift.web.dashboard.limits import read_export_limit, read_limit
from peakshift.web.dashboard.pace import Controls, easy_speed
from peakshift.web.dashboard.server import Server

_LAST_MESSAGES_WITHIN_S = 2.0
_YIELD_EVERY = 500  # messages


class RunFeed:
    """Subscribes to the run's broker like any watcher. With no broker, pass each message to `hear`."""

    def __init__(self, server: Server, warn: Callable[[str], None]) -> None:
        self._server = server
        self._board = server.board
        self._warn = warn
        self._run = ""
        self._listening: Future[None] | None = None

    async def ready(self, start: Start) -> None:
        """Returns once the first message cannot be missed."""
        self._run = start.run_id
        self._board.source = "in memory" if start.broker is None else str(start.broker.address)
        heading, self._board.tariff = read_summary(start.folder), start.scenario.tariff
        limits, self._board.folder = start.scenario.limits, start.folder
        self._board.limit = (limits.usual_circuits[0].limit or None) if limits else None
        self._board.export_limit, self._board.thermals = start.scenario.export_limit, start.scenario.thermals
        self._board.circuits = Circuits(limits, wiring_of(start.scenario))
        self._board.post(RunStatus(VERSION, start.run_id, "running", heading | outline(start.scenario)))
        if start.pacer is not None:
            self._board.controls = Controls(start.pacer)
        if start.broker is not None:
            subscribed: Future[None] = Future()
            listener = Listener(start.broker.address, start.run_id)
            self._listening = self._server.submit(self._listen(listener, subscribed))
            await asyncio.shield(asyncio.wrap_future(subscribed))

    def hear(self, message: Message[Any]) -> None:
        self._board.post(Heard(self._run, message))

    async def ended(self, summary: dict[str, Any]) -> None:
        """Holds a private broker open for as long as the last messages keep coming."""
        began_s, board = monotonic(), self._board
        try:
            while self._listening is not None and not self._listening.done() and summary["complete"]:
                if monotonic() - max(began_s, board.heard_at_s) > _LAST_MESSAGES_WITHIN_S:
                    break
                await asyncio.sleep(0.01)
        finally:
            if self._listening is not None:
                self._listening.cancel()
            board.post(_final_status(self._run, summary))

    async def _listen(self, listener: Listener, subscribed: Future[None]) -> None:
        try:
            async with aclosing(listener.events()) as events:
                async for event in events:
                    if isinstance(event, Subscribed) and not subscribed.done():
                        subscribed.set_result(None)
                    if not isinstance(event, Underway):  # its clock has waited for us
                        self._board.post(event)
                    if self._board.ended:
                        return
        except BrokerError as error:
            self._warn(f"The dashboard cannot hear the run, which goes on without it. {error}")
        finally:
            if not subscribed.done():
                subscribed.set_result(None)


class ServeFeed(RunFeed):
    """It hears `serve` itself, since charging goes on while the broker is down."""

    def __init__(
        self, server: Server, warn: Callable[[str], None], log: Callable[[Message[Any]], None] | None
    ) -> None:
        super().__init__(server, warn)
        self._log = log

    def hear(self, message: Message[Any]) -> None:
        super().hear(message)
        if self._log is not None:
            self._log(message)

    async def ready(self, start: Start) -> None:
        await super().ready(replace(start, broker=None))
        self._board.source = "OCPP 1.6J"

    def show(self, status: SiteStatus) -> None:
        self._board.post(Standing(self._run, msgspec.json.encode(status)))


async def play_recording(
    board: Board, folder: Path | None, messages: Iterable[tuple[int, Message[Any]]], speed: float | None
) -> None:
    """`folder` is the run's, if the recording is still in it. Each message comes with its number."""
    summary = {} if folder is None else read_summary(folder)
    about = summary | {"cost_form": folder and read_cost_form(folder)}
    run = str(summary.get("run_id", "recording"))
    demands = section(summary, "demands").get("requested")
    pacer = Pacer(speed or easy_speed(hours(summary, "horizon_h"), demands if type(demands) is int else 0))
    board.tariff = None if folder is None else read_tariff(folder, summary)
    board.limit, board.folder = None if folder is None else read_limit(folder), folder
    board.export_limit = None if folder is None else read_export_limit(folder)
    board.thermals = () if folder is None else read_thermals(folder, summary)
    board.circuits = None if folder is None else read_circuits(folder)
    board.post(RunStatus(VERSION, run, "running", about))
    board.controls = Controls(pacer)
    now_us, expected = -1, 0
    for count, (place, message) in enumerate(messages):
        if place > expected:
            board.skip()
        expected = place + 1
        while message.time_us > now_us and not await pacer.reach(message.time_us):
            pass
        now_us = max(now_us, message.time_us)
        board.post(Heard(run, message))
        if not count % _YIELD_EVERY:
            await asyncio.sleep(0)  # lets the controls through when the pacer has nothing to wait for
    board.post(_final_status(run, summary))


def _final_status(run: str, summary: dict[str, Any]) -> RunStatus:
    error = summary.get("error")
    state = "done" if not error else "interrupted" if error == "Interrupted." else "failed"
    return RunStatus(VERSION, run, state, summary)
