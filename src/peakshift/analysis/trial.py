"""One scenario's agents, wired to the books that measure them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from peakshift.agents.addresses import CONTROLLER, METER, METRICS
from peakshift.agents.controller import Controller
from peakshift.agents.homes import demand_cues, home_builder
from peakshift.agents.meter import BaseMeter
from peakshift.agents.metrics import Metrics
from peakshift.agents.network.channel import COUNTS
from peakshift.agents.network.controller import WaryController
from peakshift.model.curve import LoadCurve
from peakshift.model.units import US_PER_H
from peakshift.policies.policy import Policy
from peakshift.results.baseline import Baseline
from peakshift.results.ledger import Ledger
from peakshift.results.tables import CurveTable, DemandTables
from peakshift.runtime.clock import Clock, Cue
from peakshift.runtime.host import Host
from peakshift.scenario.scenario import Scenario


class Emulation:
    def __init__(self, scenario: Scenario, policy: Policy, folder: Path | None = None) -> None:
        """With no folder, only the figures are kept."""

        def curve(file: str) -> LoadCurve:
            table = None if folder is None else CurveTable(folder / file)
            return LoadCurve(scenario.cost, scenario.warmup_us, scenario.horizon_us, table)

        self.scenario = scenario
        modelled = scenario.settings.network
        self.network = None if modelled is None else modelled.seeded(scenario.seed)
        self.host = Host(home_builder(self.network))
        self._baseline = Baseline(curve("baseline.csv"), scenario.base.steps())
        tables = None if folder is None else DemandTables(folder, scenario.rules())
        self.ledger = Ledger(scenario.warmup_us, self._baseline, tables)
        self._metrics = Metrics(METRICS, self.host, curve("load.csv"), self.ledger.metered)
        self.host.agents[METRICS] = self._metrics
        if self.network is None:
            controller = Controller(CONTROLLER, self.host, policy, scenario.cost, scenario.seed)
        else:
            controller = WaryController(CONTROLLER, self.host, policy, scenario.cost, self.network)
        self.host.agents[CONTROLLER] = controller
        self.books = controller.books
        self._meter: BaseMeter | None = None
        if scenario.base:
            self._meter = BaseMeter(
                METER, self.host, scenario.base.steps(), scenario.horizon_us, self._end_us
            )
            self.host.agents[METER] = self._meter

    def _end_us(self) -> int:
        return max(self.scenario.horizon_us, self.ledger.last_deadline_us)

    def cues(self) -> Iterator[Cue]:
        return demand_cues(self.scenario.demands(), self.ledger.raised)

    def close(self, cut_short_us: int | None = None) -> dict[str, Any]:
        """Finish the tables, and give the measured part of the summary."""
        scenario, ledger = self.scenario, self.ledger
        ledger.close()
        end_us = self._end_us() if cut_short_us is None else cut_short_us
        metered, baseline = self._metrics.close(end_us), self._baseline.close(end_us)
        mean_wait_us = ledger.mean_wait_us
        return {
            "fingerprint": ledger.fingerprint,
            "demands": {
                "requested": ledger.requested,
                "completed": ledger.completed,
                "missed_deadline": ledger.missed_deadline,
                "refused": ledger.refused,
            },
            "energy_kwh": metered.energy_kwh,
            "base_energy_kwh": 0.0 if self._meter is None else self._meter.energy_kwh(end_us),
            "load": {"mean_kw": metered.mean_kw, "peak_kw": metered.peak_kw},
            "wait": {
                "mean_h": None if mean_wait_us is None else mean_wait_us / US_PER_H,
                "max_h": ledger.max_wait_us / US_PER_H,
            },
            "cost": {
                "total": metered.cost,
                "mean": metered.mean_cost,
                "mean_ci95": metered.mean_cost_ci95,
                "lower_bound": None if metered.mean_kw is None else scenario.cost(metered.mean_kw),
            },
            "baseline": {
                "cost_total": baseline.cost,
                "cost_mean": baseline.mean_cost,
                "peak_kw": baseline.peak_kw,
            },
            "network": None if self.network is None else {count: self.host.tally[count] for count in COUNTS},
            "time": {
                "horizon_h": scenario.horizon_us / US_PER_H,
                "warmup_h": scenario.warmup_us / US_PER_H,
                "reached_h": end_us / US_PER_H,
            },
        }


async def measure(scenario: Scenario, policy: Policy, folder: Path | None = None) -> dict[str, Any]:
    """A run's figures, in memory, and its tables if there is a folder. For tuning and sweeps."""
    emulation = Emulation(scenario, policy, folder)
    await Clock(emulation.host).run(emulation.cues())
    return emulation.close()
