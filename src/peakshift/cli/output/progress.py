"""What `run` says on standard error while it lasts: what runs where, and how far it has come."""

import sys
import time
from typing import TYPE_CHECKING, Any, Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from peakshift.cli.output import terminal
from peakshift.emulation.observer import RunObserver, Start
from peakshift.model.units import US_PER_H

if TYPE_CHECKING:
    from peakshift.web.dashboard.feeds import RunFeed

BAR_AFTER_S = 1.0
_PRIVATE = {"mosquitto": "a private Mosquitto", "embedded": "the embedded broker"}


class RunProgress(RunObserver):
    def __init__(self, with_bar: bool, feed: "RunFeed | None" = None) -> None:
        self._feed = feed
        console = terminal.console(stderr=True)
        self._wanted = with_bar and console.is_interactive
        self._bar = Progress(
            # Short of the full width, where an echoed ^C would wrap the line and leave it behind.
            BarColumn(bar_width=max(5, min(40, console.width - 60)), complete_style=terminal.ACCENT),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False),
            TimeRemainingColumn(compact=True),
            console=console,
            transient=True,
            auto_refresh=False,
            redirect_stdout=sys.stdout.isatty(),
        )
        self._task = self._bar.add_task("")
        self._horizon_us = 1
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def started(self, start: Start) -> None:
        scenario, broker = start.scenario, start.broker
        self._horizon_us = max(scenario.horizon_us, 1)
        self._began = time.monotonic()
        if broker is None:
            place = "directly, with no messages" if start.direct else "in memory, with no broker"
        else:
            name = _PRIVATE.get(broker.kind, "a private broker") if broker.private else "the broker"
            place = f"on {name} at {broker.address}"
        terminal.say(f"Running {scenario.name} {place}.")
        if broker is not None:
            token = ", with the URL's query in PEAKSHIFT_URL_QUERY" * bool(broker.address.query)
            terminal.say(f"Watch it from another terminal{token}:", "dim")
            terminal.say(
                "  " + terminal.command_line("watch", broker.address, "--run-id", start.run_id), "dim"
            )
        for note in scenario.notes:
            terminal.say(note, "bold", label="Note:")

    async def ready(self, start: Start) -> None:
        if self._feed is not None:
            await self._feed.ready(start)

    async def ended(self, summary: dict[str, Any]) -> None:
        if self._feed is not None:
            await self._feed.ended(summary)

    def progress(self, time_us: int, completed: int) -> None:
        if not self._wanted or time.monotonic() - self._began < BAR_AFTER_S:
            return
        place = f"{time_us / US_PER_H:,.1f} of {self._horizon_us / US_PER_H:,.1f} h"
        self._bar.update(
            self._task,
            total=self._horizon_us,
            completed=min(time_us, self._horizon_us),
            description=f"{place if time_us < self._horizon_us else 'draining'}, {completed:,} completed",
        )
        self._bar.start()
        self._bar.refresh()

    def warn(self, text: str) -> None:
        terminal.warn(text)

    def busy(self, text: str) -> None:
        terminal.say(text, "dim")
