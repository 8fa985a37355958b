"""The load behind each limit, and how far it went over."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from peakshift.model.cost import Quadratic
from peakshift.model.curve import CurveSink, LoadCurve
from peakshift.model.site.limits import Limits
from peakshift.results.figures.excess import Excess, hours_over
from peakshift.results.ledger import Changes
from peakshift.results.load_sum import LoadSum
from peakshift.results.tables import CurvesTable


class LimitFigures:
    """The site's load comes to `site_sinks`; each circuit's is added up from its homes'."""

    def __init__(self, limits: Limits, folder: Path | None) -> None:
        self._limits, self._folder = limits, folder
        self.excess = {each.name: Excess(each.limit) for each in limits.circuits if each.limit}
        site, *circuits = limits.circuits
        self.site_sinks: list[CurveSink] = [self.excess[site.name]] if site.limit else []
        self._table = CurvesTable(folder, "circuits.csv", "circuit", "load_kw")
        self._may_curtail = any(each.curtailable for each in circuits)
        self._loads = []
        for circuit in circuits:
            sinks: list[CurveSink] = [self.excess[circuit.name], self._table.sink(circuit.name)]
            self._loads.append(LoadSum(LoadCurve(Quadratic(), 0, 1, sinks), circuit.base.steps()))

    def add(self, changes: Changes) -> None:
        if self._may_curtail:  # curtailment is known only when the run ends, so no time may be settled before
            changes = changes._replace(before_us=0)
        places = changes.by_home(self._limits.places)
        for place, load in enumerate(self._loads, 1):
            load.add(changes, self._limits.within(place, places))

    def add_curtailment(self, by_place: Mapping[int, Changes]) -> None:
        for place, load in enumerate(self._loads, 1):
            if place in by_place:
                load.add(by_place[place])

    def close(self, end_us: int) -> dict[str, Any]:
        site, *circuits = self._limits.circuits
        peaks_kw = [load.close(end_us).peak_kw for load in self._loads]
        self._table.close()
        table = CurvesTable(self._folder, "limits.csv", "circuit", "limit_kw")
        for circuit in self._limits.usual_circuits:
            table.sink(circuit.name)(*circuit.limit.before(end_us))
        table.close()
        over = {}
        for name, excess in self.excess.items():
            over_kwh = excess.close(end_us)
            over[name] = {"over_h": hours_over([excess]), "over_kwh": over_kwh}
        return {
            "limit": over[site.name] if site.limit else None,
            "circuits": {
                circuit.name: {**over[circuit.name], "peak_kw": peak_kw}
                for circuit, peak_kw in zip(circuits, peaks_kw, strict=True)
            },
        }
