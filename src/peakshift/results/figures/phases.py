"""The current on each phase: at the site, and in each circuit that has a limit in amperes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.cost import Ints, Quadratic
from peakshift.model.curve import CurveSink, LoadCurve
from peakshift.model.demand import Phase
from peakshift.model.series import StepSeries
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.limits import SITE, Circuit, Limits
from peakshift.model.site.supply import Supply
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.figures.excess import Excess, hours_over
from peakshift.results.ledger import Changes
from peakshift.results.load_sum import LoadSum
from peakshift.results.tables import CurvesTable


class _Line:
    """One phase of one circuit. Its load is a weighted power, as `Supply.weight` gives."""

    def __init__(self, supply: Supply, circuit: Circuit, phase: Phase, table: CurvesTable | None) -> None:
        self._per_ampere, self._current = supply.per_ampere, circuit.current
        sinks: list[CurveSink] = []
        self.excess: Excess | None = None
        if circuit.current:
            self.excess = Excess(supply.weighted(circuit.current), supply.weight() * supply.phases)
            sinks.append(self.excess)
        if table is not None:
            write = table.sink(phase if circuit.parent is None else f"{circuit.name}:{phase}")
            sinks.append(lambda times_us, loads: write(times_us, self._milliamperes(loads) * 1000))
        base = supply.base_on(phase, circuit.base, circuit.phased_base)
        self.load = LoadSum(LoadCurve(Quadratic(), 0, 1, sinks), base.steps())

    def close(self, end_us: int) -> dict[str, float]:
        load = self.load.close(end_us)
        loads_kw = np.array([load.peak_kw, load.energy_kwh * US_PER_H / max(end_us, 1)])
        peak_a, mean_a = (self._milliamperes(loads_kw * MW_PER_KW) / 1000).tolist()
        figures = {"peak_a": peak_a, "mean_a": mean_a}
        if self.excess is not None:
            figures["limit_a"] = self._current.span[1]
            figures |= {"over_kwh": self.excess.close(end_us), "over_h": hours_over([self.excess])}
        return figures

    def _milliamperes(self, loads: Ints) -> Ints:
        rounded: Ints = np.rint(loads / self._per_ampere * 1000).astype(np.int64)
        return rounded


class PhaseFigures:
    def __init__(self, inputs: Inputs, supply: Supply, folder: Path | None) -> None:
        site = Circuit(SITE, None, StepSeries(), inputs.base, phased_base=inputs.phased_base)
        self._supply, self._limits = supply, inputs.limits or Limits((site,), {})
        self._table = CurvesTable(folder, "phases.csv", "phase", "current_a")
        self._lines = {
            place: {phase: _Line(supply, circuit, phase, self._table) for phase in supply.names}
            for place, circuit in enumerate(self._limits.circuits)
            if circuit.current or not place
        }
        self._may_curtail = inputs.export_limit is not None
        self._baseline = {phase: _Line(supply, site, phase, None) for phase in supply.names}

    def add(self, changes: Changes) -> None:
        changes = self._unsettled(changes)
        places, weights = changes.by_home(self._limits.places), self._weights(changes)
        for place, lines in self._lines.items():
            within = self._limits.within(place, places)
            for line, weight in zip(lines.values(), weights, strict=True):
                line.load.add(changes, weight * within)

    def add_unscheduled(self, changes: Changes) -> None:
        changes = self._unsettled(changes)
        for line, weight in zip(self._baseline.values(), self._weights(changes), strict=True):
            line.load.add(changes, weight)

    def add_curtailment(self, by_place: Mapping[int, Changes], baseline: Changes) -> None:
        self.add_unscheduled(baseline)
        for place, changes in by_place.items():
            for line, weight in zip(
                self._lines.get(place, {}).values(), self._weights(changes), strict=False
            ):
                line.load.add(changes, weight)

    def close(self, end_us: int, summary: dict[str, Any], whole: dict[str, Excess]) -> None:
        """Adds to a summary. A circuit is over while its `whole` power is, or any phase's current."""
        summary["baseline"]["phases"] = {phase: line.close(end_us) for phase, line in self._baseline.items()}
        for place, lines in self._lines.items():
            name = self._limits.circuits[place].name
            phases = {phase: line.close(end_us) for phase, line in lines.items()}
            (summary["circuits"][name] if place else summary)["phases"] = phases
            if excesses := [line.excess for line in lines.values() if line.excess]:
                over = summary["circuits"][name] if place else summary["limit"]
                over["over_h"] = hours_over([whole[name], *excesses])
                over["over_kwh"] = max(over["over_kwh"], sum(each["over_kwh"] for each in phases.values()))
        self._table.close()

    def _unsettled(self, changes: Changes) -> Changes:
        """Curtailment is known only when the run ends, so until then no time may be settled."""
        return changes._replace(before_us=0) if self._may_curtail else changes

    def _weights(self, changes: Changes) -> Ints:
        """A row for each phase, and a column for each change."""
        supply, phases = self._supply, [each.phases for each in changes.devices]
        known = {each: [supply.weight_on(phase, each) for phase in supply.names] for each in set(phases)}
        return np.array([known[each] for each in phases], np.int64)[changes.owners].T
