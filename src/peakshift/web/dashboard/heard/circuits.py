"""The load behind each limit, and for how long it has been over."""

import csv
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from peakshift.bridges.stated_limits import StatedLimits, Wiring, stated_series
from peakshift.model.demand import Phases
from peakshift.model.series import Cursor, StepSeries
from peakshift.model.site.call import NO_LIMIT_MW
from peakshift.model.site.limits import SITE, Limits
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_H
from peakshift.results.display import site
from peakshift.tables.cells import unguard_cell
from peakshift.web.dashboard.gauges import Gauge
from peakshift.web.dashboard.heading import MISSHAPEN
from peakshift.web.dashboard.limits import read_series, series_of

_SHOWN = 48


class _Bound:
    """One limit: on a circuit's whole power, or on its current in one phase."""

    def __init__(
        self, circuit: str, phase: str, limit: StepSeries, base: StepSeries, per_unit: int = MW_PER_KW
    ) -> None:
        self.circuit, self.phase, self.limit, self.base, self.per_unit = circuit, phase, limit, base, per_unit
        self.load = 0  # of the devices, on top of the base
        self._room = Cursor(limit.plus(base, -1))
        self._since_us = self._over_us = 0

    def add(self, time_us: int, change: int) -> None:
        self._over_us, self._since_us = self.over_us(time_us), max(self._since_us, time_us)
        self.load += change

    def over_us(self, until_us: int) -> int:
        if until_us <= self._since_us:
            return self._over_us
        return self._over_us + sum(
            min(end_us, until_us) - max(start_us, self._since_us)
            for start_us, end_us, room in self._room.ahead(self._since_us, until_us)
            if self.load > room
        )


class Circuits:
    """Those of a scenario, whose loads are added up as they are heard. Solar counts as uncurtailed."""

    def __init__(
        self,
        limits: Limits | None = None,
        standing: Wiring | None = None,
        until_us: int = MAX_HOURS * US_PER_H,
    ) -> None:
        """The limits are known up to `until_us`."""
        self._limits, self._standing, self._until_us = limits, standing or {}, until_us
        self._standing_mw: dict[str, int] = {}
        self._bounds: dict[object, _Bound] = {}
        self._is_recorded = False
        if limits is None:
            return
        for row in limits.rows:
            circuit, supply = limits.circuits[row.place], limits.supply
            if supply and row.phase:
                base = supply.base_on(row.phase, circuit.base, circuit.phased_base)
                self._bounds[row] = _Bound(circuit.name, row.phase, row.limit, base, supply.per_ampere)
            else:
                self._bounds[row] = _Bound(circuit.name, "", row.limit, circuit.base)

    @classmethod
    def recorded(cls, limits: Mapping[str, StepSeries], loads: Mapping[str, StepSeries]) -> "Circuits":
        """Those of a run's folder, which holds each whole load but not the homes that made it."""
        made = cls()
        made._bounds = {name: _Bound(name, "", limits[name], loads[name]) for name in limits if name in loads}
        made._is_recorded = True
        return made

    def add(self, time_us: int, home: str | None, phases: Phases, change_mw: int) -> None:
        if self._limits is not None and change_mw:
            for row, weight in self._limits.weights(self._limits.places.get(home or "", 0), phases):
                self._bounds[row].add(self._known(time_us), weight * change_mw)

    def set_standing(self, time_us: int, name: str, power_mw: int) -> None:
        if name in self._standing:
            self.add(time_us, *self._standing[name], power_mw - self._standing_mw.get(name, 0))
            self._standing_mw[name] = power_mw

    def over_h(self, heard_us: int, now_us: int) -> dict[tuple[str, str], float]:
        """By circuit and phase. No breach begins after the last message: its remedy may be on the way."""
        found, heard_us, now_us = {}, self._known(heard_us), self._known(now_us)
        for bound in self._bounds.values():
            is_over = self._is_recorded or bound.over_us(heard_us + 1) > bound.over_us(heard_us)
            if over_us := bound.over_us(now_us if is_over else heard_us):
                found[bound.circuit, bound.phase] = over_us / US_PER_H
        return found

    def gauges(self, now_us: int) -> list[Gauge]:
        gauges, now = [], np.array([self._known(now_us)])
        for bound in list(self._bounds.values())[:_SHOWN] if now_us <= self._until_us else ():
            base, limit, per_unit = int(bound.base.at(now)[0]), int(bound.limit.at(now)[0]), bound.per_unit
            drawn, shown_base = (base + bound.load) / per_unit, 0 if self._is_recorded else base / per_unit
            if limit < NO_LIMIT_MW:  # a site may have a limit only during calls
                gauges.append(Gauge(bound.circuit, bound.phase, limit / per_unit, shown_base, drawn))
        return gauges

    def _known(self, time_us: int) -> int:
        return min(max(time_us, 0), self._until_us)


def read_circuits(folder: Path) -> Circuits:
    """Those of a recorded run, or none if its files are not as they were written."""
    with suppress(OSError, ValueError, csv.Error):
        if limits := {name: series_of(steps) for name, steps in site.read_limits(folder).items()}:
            steps: dict[str, list[tuple[float, float]]] = {}
            if limits.keys() - {SITE}:
                with (folder / "circuits.csv").open(encoding="utf-8", newline="") as file:
                    for name, time_h, load_kw in list(csv.reader(file))[1:]:
                        steps.setdefault(unguard_cell(name), []).append((float(time_h), float(load_kw)))
            loads = {name: series_of(each) for name, each in steps.items()}
            return Circuits.recorded(limits, {SITE: read_series(folder / "load.csv"), **loads})
    return Circuits()


def heard_limits(about: Mapping[str, Any]) -> tuple[Circuits, StepSeries | None, StepSeries | None] | None:
    """The circuits, and the site's limits on import and export, if a run's status states them soundly."""
    with suppress(*MISSHAPEN, msgspec.ValidationError):  # which is no ValueError in older releases
        stated = msgspec.convert(about["limits"], StatedLimits)
        circuits = Circuits(stated.limits(), stated.standing, min(stated.until_us, MAX_HOURS * US_PER_H))
        circuits.gauges(0)
        return circuits, stated_series(stated.usual_kw) or None, stated_series(stated.export_kw) or None
    return None
