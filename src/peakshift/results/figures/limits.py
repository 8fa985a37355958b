"""The load behind each limit, and how far it went over."""

from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.cost import Ints, Quadratic
from peakshift.model.curve import CurveSink, LoadCurve
from peakshift.model.series import StepSeries
from peakshift.model.site.limits import Limits
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.ledger import Batch
from peakshift.results.load_sum import LoadSum
from peakshift.results.tables import CurvesTable


class _Excess:
    """Summed in whole numbers."""

    def __init__(self, limit: StepSeries) -> None:
        self._limit = limit
        self._time_us = self._load_mw = self._over_us = self._over = 0

    def __call__(self, times_us: Ints, loads_mw: Ints) -> None:
        steps_us, held_mw = np.append(self._time_us, times_us), np.append(self._load_mw, loads_mw)
        self._time_us, self._load_mw = int(steps_us[-1]), int(held_mw[-1])
        cuts_us = np.union1d(steps_us, self._limit.between(int(steps_us[0]), self._time_us)[0])
        over_mw = held_mw[steps_us.searchsorted(cuts_us[:-1], "right") - 1] - self._limit.at(cuts_us[:-1])
        lengths_us = np.diff(cuts_us)[over_mw > 0].tolist()
        self._over_us += sum(lengths_us)
        self._over += sum(us * mw for us, mw in zip(lengths_us, over_mw[over_mw > 0].tolist(), strict=True))

    def summary(self, end_us: int) -> dict[str, float]:
        self(np.array([max(end_us, self._time_us)]), np.array([self._load_mw]))
        return {"over_h": self._over_us / US_PER_H, "over_kwh": self._over / (MW_PER_KW * US_PER_H)}


class LimitFigures:
    """The site's load comes to `site_sinks`; each circuit's is added up from its homes'."""

    def __init__(self, limits: Limits, folder: Path | None) -> None:
        self._limits, self._folder = limits, folder
        self._excess = {each.name: _Excess(each.limit) for each in limits.circuits if each.limit}
        site, *circuits = limits.circuits
        self.site_sinks: list[CurveSink] = [self._excess[site.name]] if site.limit else []
        self._table = (
            None
            if folder is None or not circuits
            else CurvesTable(folder / "circuits.csv", "circuit", "load_kw")
        )
        self._loads = []
        for circuit in circuits:
            sinks: list[CurveSink] = [
                self._excess[circuit.name],
                *([self._table.sink(circuit.name)] if self._table else []),
            ]
            self._loads.append(LoadSum(LoadCurve(Quadratic(), 0, 1, sinks), circuit.base.steps()))
        # Circuits are listed depth first, so those within one follow it in a row.
        self._stops = list(range(1, len(limits.circuits) + 1))
        for place, circuit in reversed(list(enumerate(limits.circuits))):
            if circuit.parent is not None:
                self._stops[circuit.parent] = max(self._stops[circuit.parent], self._stops[place])

    def __call__(self, batch: Batch) -> None:
        if self._loads:
            places = np.array([self._limits.places.get(home, 0) for home in batch.homes])
            self.add(places[batch.owners], *batch.scheduled(), int(batch.arrival_us[-1]))

    def add(self, places: Ints, times_us: Ints, steps_mw: Ints, before_us: int) -> None:
        """As for LoadSum, with the place of each change."""
        for place, load in enumerate(self._loads, 1):
            within = (places >= place) & (places < self._stops[place])
            if within.any():
                load.add(times_us[within], steps_mw[within], before_us)

    def close(self, end_us: int) -> dict[str, Any]:
        site, *circuits = self._limits.circuits
        peaks_kw = [load.close(end_us).peak_kw for load in self._loads]
        if self._table is not None:
            self._table.close()
        if self._folder is not None:
            table = CurvesTable(self._folder / "limits.csv", "circuit", "limit_kw")
            for circuit in self._limits.circuits:
                table.sink(circuit.name)(*circuit.limit.before(end_us))
            table.close()
        return {
            "limit": self._excess[site.name].summary(end_us) if site.limit else None,
            "circuits": {
                circuit.name: {**self._excess[circuit.name].summary(end_us), "peak_kw": peak_kw}
                for circuit, peak_kw in zip(circuits, peaks_kw, strict=True)
            },
        }
