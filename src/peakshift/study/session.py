"""One run from launch to summary: its broker, its clock, and what it leaves behind however it ends."""

import asyncio
import platform
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, closing
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

from peakshift import __version__
from peakshift.agents.addresses import DIALECT
from peakshift.model.errors import PeakshiftError, RunError
from peakshift.results.folder import FORMAT, Results, Scratch, claim_folder, write_summary
from peakshift.results.recording import Recorder
from peakshift.runtime.beacon import STATUS_TOPIC, Beacon
from peakshift.runtime.clock import Carrier, Clock
from peakshift.runtime.exchange import Exchange
from peakshift.runtime.link import Faults
from peakshift.runtime.message import Message
from peakshift.runtime.pacer import Pacer
from peakshift.runtime.stalls import StallDetector
from peakshift.runtime.tasks import supervised
from peakshift.runtime.watchdog import Watchdog, connect
from peakshift.study.emulation import Emulation
from peakshift.study.exact import exact_values
from peakshift.study.onlooker import Onlooker, Start
from peakshift.study.prepared import Prepared
from peakshift.transport.brokers import Broker, open_broker

_PROGRESS_EVERY_S = 0.1


@dataclass(frozen=True)
class Options:
    broker: str
    run_id: str
    speed: float | None
    out: Path | None
    log: Callable[[Message[Any]], None] | None
    record: bool
    optimum: bool
    onlooker: Onlooker


class Session:
    def __init__(self, prepared: Prepared, options: Options) -> None:
        self.results: Results | None = None  # set however the run ends, once its clock has started
        self._prepared = prepared
        self._scenario = prepared.scenario
        self._options = options
        self._broker: Broker | None = None
        self._exchange: Exchange | None = None
        self._beacon: Beacon | None = None

    async def run(self) -> Results:
        try:
            async with AsyncExitStack() as stack:
                # The broker comes first, so that an unreachable one leaves no folder behind.
                await self._connect(stack)
                return await self._play(stack)
        except OSError as error:
            failure = RunError(f"The run stopped on an error from the system: {error}.")
            failure.results = self.results
            raise failure from error
        except RunError as error:
            error.results = self.results
            raise

    def appraise(self) -> Results:
        """Add the yardsticks to a finished run. It is saved before, so that they cannot lose it."""
        assert self.results is not None
        summary = self.results.summary
        summary["theory"] = exact_values(self._prepared)
        if self._options.optimum:
            from peakshift.study.optimum import optimum_of

            self._options.onlooker.busy("Solving for the off-line optimum.")
            summary["optimum"] = optimum_of(self._scenario, summary)
        write_summary(self.results.folder, summary)
        return self.results

    async def _connect(self, stack: AsyncExitStack) -> None:
        options = self._options
        self._broker = await stack.enter_async_context(open_broker(options.broker))
        if self._broker is not None:
            self._exchange = Exchange(
                self._broker.address, options.run_id, "main", DIALECT, ["#"], STATUS_TOPIC
            )
            self._beacon = Beacon(self._exchange, options.run_id, options.onlooker.warn)
            stack.callback(self._exchange.connection.close)
            await connect(self._exchange)

    async def _play(self, stack: AsyncExitStack) -> Results:
        options = self._options
        scratch = None
        if (folder := options.out) is None:
            scratch = Scratch()
            folder = scratch.path
        claim_folder(folder)
        self._scenario.save(folder)
        emulation = Emulation(self._scenario, self._prepared.policy, folder)
        if options.log is not None:
            emulation.host.observers.append(options.log)
        if options.record:
            emulation.host.observers.append(stack.enter_context(closing(Recorder(folder / "messages.jsonl"))))
        clock = Clock(
            emulation.host, self._carrier(), None if options.speed is None else Pacer(options.speed)
        )
        # Stands until the end, for a run that is killed outright.
        write_summary(folder, self._heading("The run is still going, or was killed."))
        if self._beacon is not None:
            self._beacon.begin(self._heading(None))
        began = perf_counter()
        state, problem = "done", None
        try:
            options.onlooker.started(Start(options.run_id, self._scenario, self._broker, folder))
            await supervised(clock.run(emulation.cues()), *self._watchers(emulation))
        except BaseException as error:
            state = "failed" if isinstance(error, Exception) else "interrupted"
            problem = "Interrupted." if state == "interrupted" else _in_words(error)
            raise
        finally:
            summary = self._heading(problem) | emulation.close(clock.settled_us if problem else None)
            summary |= self._record(clock, perf_counter() - began) | {"complete": problem is None}
            write_summary(folder, summary)
            self.results = Results(summary, folder, scratch)
            if self._beacon is not None:
                await self._beacon.end(state, summary)
        return self.results

    def _carrier(self) -> Carrier | None:
        if self._exchange is None or self._broker is None:
            return None
        if self._broker.private:
            return self._exchange.carry
        return StallDetector(self._exchange.carry, self._options.onlooker.warn)

    def _watchers(self, emulation: Emulation) -> list[Coroutine[Any, Any, None]]:
        async def report_progress() -> None:
            while True:
                await asyncio.sleep(_PROGRESS_EVERY_S)
                self._options.onlooker.progress(emulation.host.now_us, emulation.ledger.completed)

        return [report_progress(), *([] if self._exchange is None else [Watchdog(self._exchange).run()])]

    def _heading(self, problem: str | None) -> dict[str, Any]:
        scenario = self._scenario
        return {
            "format": FORMAT,
            "complete": False,
            "error": problem,
            "run_id": self._options.run_id,
            "scenario": scenario.name,
            "seed": scenario.seed,
            "policy": {
                "name": scenario.policy.name,
                "options": dict(scenario.policy.options),
                **self._prepared.about,
            },
            "notes": list(self._prepared.notes),
            "broker": "memory" if self._broker is None else self._broker.kind,
        }

    def _record(self, clock: Clock, wall_s: float) -> dict[str, Any]:
        faults = Faults() if self._exchange is None else self._exchange.faults
        return {
            "messages": {"sent": clock.host.delivered, "rounds": clock.rounds, **asdict(faults)},
            "timing": {"wall_s": wall_s},
            "versions": {
                "peakshift": __version__,
                "python": platform.python_version(),
                **{library: version(library) for library in ("numpy", "paho-mqtt")},
            },
        }


def _in_words(error: BaseException) -> str:
    return str(error) if isinstance(error, PeakshiftError) else f"{type(error).__name__}: {error}"
