"""One run from launch to summary, and what it leaves behind however it ends."""

import asyncio
from contextlib import AsyncExitStack, closing
from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import Any, NoReturn

from peakshift.agents.site import Site
from peakshift.analysis.long_run import exact_values
from peakshift.analysis.prepared import Prepared
from peakshift.emulation.broker_session import BrokerSession
from peakshift.emulation.network_cost import network_cost, twin_of
from peakshift.emulation.observer import Start, outline
from peakshift.emulation.options import Options
from peakshift.model.errors import InputError, RunError, in_words
from peakshift.policies.remote import Remote
from peakshift.results.folder import FORMAT, Results, Scratch, claim_folder, write_summary
from peakshift.results.metering import Metering
from peakshift.results.recording import Recorder
from peakshift.results.versions import versions
from peakshift.runtime.clock import Clock
from peakshift.runtime.link import Faults
from peakshift.runtime.pacer import Pacer
from peakshift.runtime.tasks import supervised
from peakshift.scenario.demands.trace import write_trace
from peakshift.transport.brokers import Broker, open_broker

_PROGRESS_EVERY_S = 0.1


class Session:
    def __init__(self, prepared: Prepared, options: Options) -> None:
        if isinstance(prepared.policy, Remote) and options.broker == "memory":
            raise InputError(
                "A remote policy needs a broker, and memory has none. Leave out --broker memory."
            )
        self.results: Results | None = None  # set however the run ends, once it has a folder
        self._prepared = prepared
        self._scenario = prepared.scenario
        self._inputs = prepared.scenario.inputs()
        self._options = options
        self._twin = None if self._inputs.network is None else twin_of(prepared.policy)
        self._broker: Broker | None = None
        self._connection: BrokerSession | None = None

    async def run(self) -> None:
        try:
            async with AsyncExitStack() as stack:
                # The broker comes first, so that an unreachable one leaves no folder behind.
                self._broker = await stack.enter_async_context(open_broker(self._options.broker))
                if self._broker is not None:
                    self._connection = BrokerSession(self._broker, self._prepared, self._options)
                    await self._connection.open(stack)
                await self._play(stack)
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
        drawn_only = not summary.get("outside", {}).get("accepted")
        if self._twin is not None and drawn_only:
            self._options.onlooker.busy("Running again on a perfect network, to see what this one cost.")
            summary["network"] |= network_cost(self._inputs, self._twin, summary)
        if self._options.optimum:
            from peakshift.analysis.planning.optimum import optimum_of

            self._options.onlooker.busy("Solving for the off-line optimum.")
            summary["optimum"] = optimum_of(self._scenario, summary)
        solvers = ["scipy"] * bool(summary["theory"] and self._scenario.policy.name != "default")
        summary["versions"] |= versions(*solvers, *["numba"] * self._options.optimum)
        write_summary(self.results.folder, summary)
        return self.results

    async def _play(self, stack: AsyncExitStack) -> None:
        options, connection = self._options, self._connection
        scratch = None
        if (folder := options.out) is None:
            scratch = Scratch()
            folder = scratch.path
        claim_folder(folder)
        # Stands until the end, for a run that is killed outright.
        write_summary(folder, self._heading("The run is still going, or was killed."))
        self._scenario.save(folder)
        metering = Metering(self._inputs, folder)
        site = Site(self._inputs, self._prepared.policy, metering.ledger, metering.curve)
        if options.log is not None:
            site.host.observers.append(options.log)
        if options.record:
            site.host.observers.append(stack.enter_context(closing(Recorder(folder / "messages.jsonl"))))
        pacer = None if options.speed is None else Pacer(options.speed)
        clock = Clock(site.host, None, pacer) if connection is None else connection.clock(site, pacer)
        began = perf_counter()
        state, problem = "done", None
        try:
            if connection is not None:
                connection.announce(self._heading(None) | outline(self._scenario))
            start = Start(options.run_id, self._scenario, self._broker, folder, pacer)
            options.onlooker.started(start)
            await options.onlooker.ready(start)
            began = perf_counter()
            work = clock.run(site.cues()) if connection is None else connection.play(clock, site)
            await supervised(work, self._report_progress(site, metering))
        except BaseException as error:
            state = "failed" if isinstance(error, Exception) else "interrupted"
            problem = "Interrupted." if state == "interrupted" else in_words(error)
            raise
        finally:
            site.metrics.close()
            cut_short_us = clock.settled_us if problem else None
            summary = self._heading(problem) | metering.close(site.host.tally, cut_short_us)
            summary |= self._record(clock, folder, perf_counter() - began) | {"complete": problem is None}
            write_summary(folder, summary)
            self.results = Results(summary, folder, scratch)
            if connection is not None:
                await connection.end(state, summary)
            await options.onlooker.ended(summary)

    async def _report_progress(self, site: Site, metering: Metering) -> NoReturn:
        while True:
            await asyncio.sleep(_PROGRESS_EVERY_S)
            self._options.onlooker.progress(site.host.now_us, metering.ledger.completed)

    def _heading(self, problem: str | None) -> dict[str, Any]:
        scenario, prepared = self._scenario, self._prepared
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
                **prepared.about,
            },
            "notes": [*scenario.notes, *prepared.notes],
            "broker": "memory" if self._broker is None else self._broker.kind,
        }

    def _record(self, clock: Clock, folder: Path, wall_s: float) -> dict[str, Any]:
        faults, more = (asdict(Faults()), {}) if self._connection is None else self._connection.report()
        if self._connection is not None and (outside := self._connection.outside_demands):
            # With them in its trace, the saved scenario replays this run exactly.
            write_trace(folder / "outside.csv", outside)
            self._scenario = self._scenario.with_more_demands(outside, folder / "trace.csv")
            self._scenario.save(folder)
        sent, rounds = clock.counts()
        return {
            **more,
            "messages": {"sent": sent, "rounds": rounds, **faults},
            "timing": {"wall_s": wall_s},
            "versions": versions("paho-mqtt", *self._prepared.solvers),
        }
