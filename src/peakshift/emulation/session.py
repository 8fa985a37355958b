"""One run from launch to summary, and what it leaves behind however it ends."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, closing
from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, NoReturn

from peakshift.agents.direct import DirectSite
from peakshift.agents.site import Site
from peakshift.analysis.long_run import exact_values
from peakshift.analysis.prepared import Prepared
from peakshift.emulation.network_cost import network_cost, twin_of
from peakshift.emulation.observer import Start, outline
from peakshift.emulation.options import Options
from peakshift.model.demand import told_in_a_word
from peakshift.model.errors import RunError, in_words
from peakshift.policies.policy import has_hook
from peakshift.results.folder import FORMAT, Results, failed_write, new_folder, write_summary
from peakshift.results.metering import Metering
from peakshift.results.recording import Recorder
from peakshift.results.versions import versions
from peakshift.results.wording import higher_peak
from peakshift.runtime.clock import Clock
from peakshift.runtime.link import Faults
from peakshift.runtime.pacer import Pacer
from peakshift.runtime.tasks import supervised
from peakshift.scenario.demands.trace import write_trace
from peakshift.transport.brokers import Broker, open_broker

if TYPE_CHECKING:
    from peakshift.emulation.broker_session import BrokerSession

_PROGRESS_EVERY_S = 0.1


class Session:
    def __init__(self, prepared: Prepared, options: Options) -> None:
        self.results: Results | None = None  # set however the run ends, once it has a folder
        self._prepared = prepared
        self._scenario = prepared.scenario
        self._inputs = prepared.scenario.inputs()
        self._options = options
        self._twin = None if self._inputs.network is None else twin_of(prepared.policy)
        self._folder: Path | None = None
        self._broker: Broker | None = None
        self._connection: BrokerSession | None = None

    async def run(self) -> None:
        try:
            async with AsyncExitStack() as stack:
                # The broker comes first, so that an unreachable one leaves no folder behind.
                self._broker = await stack.enter_async_context(open_broker(self._options.broker))
                if self._broker is not None:
                    from peakshift.emulation.broker_session import BrokerSession  # only with a broker

                    self._connection = BrokerSession(self._broker, self._prepared, self._options)
                    await self._connection.open(stack)
                await self._play(stack)
        except OSError as error:
            if self._folder is not None and self.results is None:  # the folder has no last word yet
                raise failed_write(self._folder, self._heading(None), error) from error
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
        try:
            write_summary(self.results.folder, summary)
        except OSError as error:  # the summary of the finished run stands
            raise RunError(
                f"{self.results.folder}: the run is saved, but not its yardsticks: {error}."
            ) from error
        return self.results

    async def _play(self, stack: AsyncExitStack) -> None:
        options, connection = self._options, self._connection
        folder, scratch = new_folder(options.out)
        self._folder = folder
        # Stands until the end, for a run that is killed outright.
        write_summary(folder, self._heading("The run is still going, or was killed."))
        self._scenario.save(folder)
        has_quotes = has_hook(self._prepared.policy, "on_enquiry")
        metering = Metering(
            self._inputs, folder, has_meters=options.broker != "direct", has_quotes=has_quotes
        )
        pacer = None if options.speed is None else Pacer(options.speed)
        site, clock, work = self._assemble(stack, folder, metering, pacer)
        began = perf_counter()
        state, problem = "done", None
        try:
            if connection is not None:
                connection.announce(self._heading(None) | outline(self._scenario), self._scenario)
            start = Start(options.run_id, self._scenario, self._broker, folder, pacer, site is clock)
            options.onlooker.started(start)
            await options.onlooker.ready(start)
            began = perf_counter()
            await supervised(work(), self._report_progress(site))
        except BaseException as error:
            state = "failed" if isinstance(error, Exception) else "interrupted"
            problem = "Interrupted." if state == "interrupted" else in_words(error)
            raise
        finally:
            cut_short_us = clock.settled_us if problem else None
            summary = self._heading(problem) | metering.close(site.close(), cut_short_us)
            summary["notes"] += connection.gateway.notes() if connection and connection.gateway else []
            if problem is None:
                summary["notes"] += higher_peak(summary["load"]["peak_kw"], summary["baseline"]["peak_kw"])
            summary |= self._record(clock, folder, perf_counter() - began) | {"complete": problem is None}
            write_summary(folder, summary)
            self.results = Results(summary, folder, scratch)
            if connection is not None:
                await connection.end(state, summary)
            await options.onlooker.ended(summary)

    def _assemble(
        self, stack: AsyncExitStack, folder: Path, metering: Metering, pacer: Pacer | None
    ) -> tuple[Site | DirectSite, Clock | DirectSite, Callable[[], Coroutine[Any, Any, None]]]:
        """The agents, their clock, and what plays the run."""
        options, connection, policy = self._options, self._connection, self._prepared.policy
        if options.broker == "direct":
            direct = DirectSite(self._inputs, policy, metering.ledger, pacer)
            return direct, direct, direct.run
        site = Site(self._inputs, policy, metering.ledger, metering.curve)
        if options.log is not None:
            site.host.observers.append(options.log)
        if options.record:
            site.host.observers.append(stack.enter_context(closing(Recorder(folder / "messages.jsonl"))))
        if connection is None:
            clock = Clock(site.host, None, pacer)
            return site, clock, lambda: clock.run(site.cues())
        clock = connection.clock(site, pacer)
        return site, clock, lambda: connection.play(clock, site)

    async def _report_progress(self, site: Site | DirectSite) -> NoReturn:
        while True:
            await asyncio.sleep(_PROGRESS_EVERY_S)
            self._options.onlooker.progress(site.now_us, site.completed)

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
            "told": told_in_a_word(scenario.told),
            "cost_applies": scenario.cost_applies(),
            **scenario.deciding(),
            **({"home_policies": names} if (names := scenario.home_policy_names()) else {}),
            "notes": [*scenario.notes, *prepared.notes],
            "broker": self._options.broker if self._broker is None else self._broker.kind,
        }

    def _record(self, clock: Clock | DirectSite, folder: Path, wall_s: float) -> dict[str, Any]:
        faults, more = (asdict(Faults()), {}) if self._connection is None else self._connection.report()
        if self._connection and self._connection.gateway and (outside := self._connection.gateway.demands):
            # With them in its trace, the saved scenario replays this run exactly.
            write_trace(folder / "outside.csv", outside)
            self._scenario = self._scenario.with_more_demands(outside, folder / "trace.csv")
            self._scenario.save(folder)
            more["told"] = told_in_a_word(self._scenario.told)
        sent, rounds = clock.counts()
        return {
            **more,
            "messages": {"sent": sent, "rounds": rounds, **faults},
            "timing": {"wall_s": wall_s},
            "versions": versions("paho-mqtt", *self._prepared.solvers),
        }
