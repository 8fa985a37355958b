"""`watch` on a broker: passes on what it hears, and tells on standard error of runs that come and go."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing

from peakshift.bridges.listener import COMEBACK_S, Cleared, Event, Heard, Listener, Lost, Subscribed
from peakshift.cli.output.terminal import say, warn
from peakshift.model.calendar import Calendar
from peakshift.model.errors import BrokerError, RunError
from peakshift.model.text import counted, printable
from peakshift.results.display.bills import outcome_in_a_line
from peakshift.results.display.dates import calendar_of
from peakshift.results.display.told import told_line
from peakshift.results.log import MessageLog
from peakshift.runtime.tasks import run_to_end
from peakshift.runtime.wire import RunStatus
from peakshift.transport.address import parse_address

QUIET_S = 0.5  # a retained status comes at once, so silence this long means that there is none
_ENDINGS = {"done": "is done", "failed": "failed", "interrupted": "was interrupted"}


def watch_broker(
    url: str,
    run_id: str | None,
    log: MessageLog | None,
    always_label: bool,
    on_event: Callable[[Event], None] = lambda _: None,
) -> None:
    listener = Listener(parse_address(url), run_id)
    try:
        run_to_end(lambda: _Watch(listener, run_id, log, always_label).follow(on_event))
    finally:
        if listener.junk:
            warn(f"Ignored {counted(listener.junk, 'stray message')} on the watched topics.")


class _Watch:
    def __init__(
        self, listener: Listener, run_id: str | None, log: MessageLog | None, always_label: bool
    ) -> None:
        self._listener, self._run_id, self._log, self._always_label = listener, run_id, log, always_label
        self._running: set[str] = set()
        self._calendars: dict[str, Calendar | None] = {}
        self._any_ended = self._private = self._lost = False

    async def follow(self, on_event: Callable[[Event], None]) -> None:
        try:
            async with asyncio.timeout(None) as patience, aclosing(self._listener.events()) as events:
                async for event in events:
                    on_event(event)
                    if self._hear(event, patience):
                        return
        except TimeoutError:
            raise RunError(
                f"Run {self._run_id} did not come back within {COMEBACK_S:g} s. "
                "It was killed, or it ended while the broker was out of reach."
            ) from None
        except BrokerError:
            if self._running or not self._any_ended:
                raise
            say("The broker has closed.", "dim")

    def _hear(self, event: Event, patience: asyncio.Timeout) -> bool:
        """True when there is no more to watch."""
        match event:
            case Heard(run, message) if self._log is not None:
                self._log.calendar = self._calendars.get(run)
                self._log(message, run if self._always_label or len(self._running) > 1 else None)
            case Lost() if self._private:
                raise BrokerError(f"The run's private broker at {self._listener.address} went away.")
            case Lost():
                self._lost = True
                patience.reschedule(None)
                warn(f"Lost the broker at {self._listener.address}. Trying again for {COMEBACK_S:g} s.")
            case Subscribed() if self._lost:
                say("The broker is back. What it passed on meanwhile is not shown.", "dim")
                if self._running:
                    self._running.clear()  # those that are still on will say so again
                    self._await_comeback(patience)
            case Subscribed():
                asyncio.get_running_loop().call_later(QUIET_S, self._mention_quiet)
            case RunStatus(state="running"):
                patience.reschedule(None)
                self._private = event.about.get("broker") in ("mosquitto", "embedded")
                if event.run not in self._running:
                    self._running.add(event.run)
                    self._calendars[event.run] = calendar_of(event.about)
                    say(f"Watching run {printable(event.run)}. {told_line(event.about)}", "dim")
            case RunStatus():
                self._running.discard(event.run)
                self._calendars.pop(event.run, None)
                self._any_ended = True
                say(_ending(event), "dim")
                return self._run_id is not None
            case Cleared(run) if run in self._running:
                self._running.remove(run)
                warn(f"Run {printable(run)} lost its connection, or was killed. Waiting for it.")
                self._await_comeback(patience)
        return False

    def _await_comeback(self, patience: asyncio.Timeout) -> None:
        self._any_ended = False
        if self._run_id is not None:
            patience.reschedule(asyncio.get_running_loop().time() + COMEBACK_S)

    def _mention_quiet(self) -> None:
        if not self._running and not self._any_ended:
            what = "Nothing is" if self._run_id is None else f"Run {self._run_id} is not"
            say(f"{what} running on {self._listener.address} yet. Waiting; Ctrl-C stops.", "dim")


def _ending(status: RunStatus) -> str:
    text = f"Run {status.run} {_ENDINGS.get(status.state, 'ended')}."
    if status.state == "done" and status.about.get("fingerprint"):
        text = f"{text} {outcome_in_a_line(status.about)}".rstrip()
        text += f" Fingerprint {status.about['fingerprint']}"
    elif status.state == "failed" and status.about.get("error"):
        text += " " + str(status.about["error"]).partition("\n")[0]  # the run itself prints a policy's frames
    return printable(text)
