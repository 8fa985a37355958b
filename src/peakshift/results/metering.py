"""The measured part of a summary, and the tables. Runs and plans share it, so their figures agree."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from peakshift.agents.network.channel import COUNTS
from peakshift.model.curve import LoadCurve
from peakshift.model.inputs import Inputs
from peakshift.model.units import US_PER_H
from peakshift.results.baseline import Baseline
from peakshift.results.ledger import Ledger
from peakshift.results.tables import CurveTable, DemandTables


class Metering:
    def __init__(self, inputs: Inputs, folder: Path | None = None) -> None:
        """With no folder, only the figures are kept."""

        def curve(file: str) -> LoadCurve:
            table = None if folder is None else CurveTable(folder / file)
            return LoadCurve(inputs.cost, inputs.warmup_us, inputs.horizon_us, table)

        self._inputs = inputs
        self.curve = curve("load.csv")
        self._baseline = Baseline(curve("baseline.csv"), inputs.base.steps())
        tables = None if folder is None else DemandTables(folder, inputs.rules)
        self.ledger = Ledger(inputs.warmup_us, inputs.horizon_us, self._baseline, tables)

    def close(
        self, tally: Mapping[str, int] | None = None, cut_short_us: int | None = None
    ) -> dict[str, Any]:
        """`tally` is what the agents counted."""
        inputs, ledger = self._inputs, self.ledger
        ledger.close()
        end_us = ledger.end_us() if cut_short_us is None else cut_short_us
        metered, baseline = self.curve.close(end_us), self._baseline.close(end_us)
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
            "base_energy_kwh": inputs.base.integral(end_us),
            "load": {"mean_kw": metered.mean_kw, "peak_kw": metered.peak_kw},
            "wait": {
                "mean_h": None if mean_wait_us is None else mean_wait_us / US_PER_H,
                "max_h": ledger.max_wait_us / US_PER_H,
            },
            "cost": {
                "total": metered.cost,
                "mean": metered.mean_cost,
                "mean_ci95": metered.mean_cost_ci95,
                "lower_bound": None if metered.mean_kw is None else inputs.cost(metered.mean_kw),
            },
            "baseline": {
                "cost_total": baseline.cost,
                "cost_mean": baseline.mean_cost,
                "peak_kw": baseline.peak_kw,
            },
            "network": {key: tally[key] for key in COUNTS} if inputs.network and tally is not None else None,
            "time": {
                "horizon_h": inputs.horizon_us / US_PER_H,
                "warmup_h": inputs.warmup_us / US_PER_H,
                "reached_h": end_us / US_PER_H,
            },
        }
