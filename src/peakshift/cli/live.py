"""`watch` on a broker: prints the messages, and tells on standard error of runs that come and go."""

import asyncio
import sys
from contextlib import aclosing

from peakshift.cli.terminal import counted, say, warn
from peakshift.model.errors import BrokerError, RunError
from peakshift.results.log import MessageLog, printable
from peakshift.runtime.wire import RunStatus
from peakshift.study.listen import Cleared, Heard, Listener, Subscribed
from peakshift.transport.address import parse_address

QUIET_S = 0.5  # a retained status comes at once, so silence this long means that there is none
COMEBACK_S = 30.0
_ENDINGS = {"done": "is done", "failed": "failed", "interrupted": "was interrupted"}


def watch_broker(url: str, run_id: str | None, log: MessageLog, always_label: bool) -> None:
    listener = Listener(parse_address(url), run_id)
    # aiomqtt needs add_reader, which the default loop on Windows lacks.
    loop = asyncio.SelectorEventLoop if sys.platform == "win32" else None
    try:
        with asyncio.Runner(loop_factory=loop) as runner:
            runner.run(_Watch(listener, run_id, log, always_label).follow())
    finally:
        if listener.junk:
            warn(f"Ignored {counted(listener.junk, 'stray message')} on the watched topics.")


class _Watch:
    def __init__(self, listener: Listener, run_id: str | None, log: MessageLog, always_label: bool) -> None:
        self._listener, self._run_id, self._log, self._always_label = listener, run_id, log, always_label
        self._running: set[str] = set()
        self._any_ended = False

    async def follow(self) -> None:
        try:
            await self._hear()
        except TimeoutError:
            raise RunError(
                f"Run {self._run_id} did not come back within {COMEBACK_S:g} s. It was probably killed."
            ) from None
        except BrokerError:
            if self._running or not self._any_ended:
                raise
            say("The broker has closed.", "dim")

    async def _hear(self) -> None:
        loop = asyncio.get_running_loop()
        async with asyncio.timeout(None) as patience, aclosing(self._listener.events()) as events:
            async for event in events:
                match event:
                    case Heard(run, message):
                        self._log(message, run if self._always_label or len(self._running) > 1 else None)
                    case Subscribed():
                        loop.call_later(QUIET_S, self._mention_quiet)
                    case RunStatus(state="running"):
                        patience.reschedule(None)
                        if event.run not in self._running:
                            self._running.add(event.run)
                            say(f"Watching run {printable(event.run)}.", "dim")
                    case RunStatus():
                        self._running.discard(event.run)
                        self._any_ended = True
                        say(_ending(event), "dim")
                        if self._run_id is not None:
                            return
                    case Cleared(run) if run in self._running:
                        self._running.remove(run)
                        warn(f"Run {printable(run)} lost its connection, or was killed. Waiting for it.")
                        self._any_ended = False
                        if self._run_id is not None:
                            patience.reschedule(loop.time() + COMEBACK_S)

    def _mention_quiet(self) -> None:
        if not self._running and not self._any_ended:
            what = "Nothing is" if self._run_id is None else f"Run {self._run_id} is not"
            say(f"{what} running on {self._listener.address} yet. Waiting; Ctrl-C stops.", "dim")


def _ending(status: RunStatus) -> str:
    text = f"Run {status.run} {_ENDINGS.get(status.state, 'ended')}."
    if status.state == "done" and status.about.get("fingerprint"):
        text += f" Fingerprint {status.about['fingerprint']}"
    elif status.state == "failed" and status.about.get("error"):
        text += f" {status.about['error']}"
    return printable(text)
