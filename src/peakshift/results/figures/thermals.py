"""The houses' temperatures and comfort, worked out from their meters' changes of power."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.devices.house import House, Stretch
from peakshift.devices.thermostat import LeftAlone
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.figures.adjustments import Unmetered
from peakshift.results.ledger import Changes
from peakshift.results.tables import write_table

_ROUNDING_K = 1e-5  # events fall on whole microseconds, so a house can be this far past an edge
_DIGITS = 9


class Course:
    """One house's temperature over a run. Between two of its `rows` the temperature moves one way."""

    def __init__(self, spec: ThermalSpec, changes: Sequence[int], end_us: int) -> None:
        self.spec, self._house = spec, House(spec)
        self.rows: list[tuple[int, int, float]] = []  # a time, the power from then on, and the temperature
        self.under_kh = self.over_kh = 0.0
        steps = {0: 0} | {at: mw for at, mw in zip(changes[::2], changes[1::2], strict=True) if at < end_us}
        energy = 0
        for (from_us, power_mw), (until_us, _) in pairwise([*steps.items(), (end_us, 0)]):
            self._house.follow(from_us, power_mw)
            energy, is_rising = energy + power_mw * (until_us - from_us), None
            for stretch in self._house.ahead(from_us, power_mw, until_us):
                if is_rising != (is_rising := stretch.end_c > stretch.start_c):
                    self.rows.append((stretch.start_us, power_mw, stretch.start_c))
                self.under_kh += self._beyond_kh(stretch, spec.comfort_c[0], -1)
                self.over_kh += self._beyond_kh(stretch, spec.comfort_c[1], 1)
        self.end_c = self._house.temperature_c(end_us)
        self.rows.append((end_us, 0, self.end_c))
        self.energy_kwh = energy / (MW_PER_KW * US_PER_H)
        self.lowest_c, self.highest_c = (
            round(end(row[2] for row in self.rows), _DIGITS) for end in (min, max)
        )

    def _beyond_kh(self, stretch: Stretch, edge_c: float, side: int) -> float:
        """The integral of its distance beyond an edge, on one side of it."""
        start_us, end_us, start_c, end_c, settles_c = stretch
        first_k, last_k = side * (start_c - edge_c), side * (end_c - edge_c)
        if first_k <= _ROUNDING_K >= last_k:
            return 0.0
        span_us = float(end_us - start_us)
        if first_k < 0:
            span_us, start_c = span_us - self._house.time_us(start_c, edge_c, settles_c), edge_c
        elif last_k < 0:
            span_us, end_c = self._house.time_us(start_c, edge_c, settles_c), edge_c
        return side * ((settles_c - edge_c) * span_us + self._house.tau_us * (start_c - end_c)) / US_PER_H

    @property
    def lacking_kh(self) -> float:
        """The discomfort that more power would have spared it."""
        return self.under_kh if self.spec.sign > 0 else self.over_kh

    def unmetered(self, worst_cop: float, best_cop: float) -> Unmetered:
        """Heat beyond the band is worth nothing. The unserved energy is what would have held the band."""
        spec = self.spec
        ceiling = max(spec.sign * each for each in spec.comfort_c)
        gained_k = min(spec.sign * self.end_c, ceiling) - min(spec.sign * spec.initial_c, ceiling)
        gained_kwh = gained_k * spec.capacity_kwh_per_k / (best_cop if gained_k > 0 else worst_cop)
        return Unmetered(spec.home, gained_kwh, self.lacking_kh * spec.loss_kw_per_k / worst_cop)


class Comfort:
    """Of all the houses, with scheduling or without."""

    def __init__(
        self, specs: Sequence[ThermalSpec], changes: Mapping[str, list[int]], end_us: int, priced_us: int
    ) -> None:
        self._courses = [Course(spec, changes.get(spec.name, ()), end_us) for spec in specs]
        cops: dict[object, tuple[float, float]] = {}
        for spec in specs:
            if (spec.weather, spec.cops) not in cops:
                met = [spec.cop(each) for each in spec.weather.temperatures_c(priced_us)]
                cops[spec.weather, spec.cops] = min(met), max(met)
        self.unmetered = [each.unmetered(*cops[each.spec.weather, each.spec.cops]) for each in self._courses]

    def summary(self) -> dict[str, Any]:
        alike: dict[str, list[Course]] = {}
        for course in self._courses:
            alike.setdefault(course.spec.appliance, []).append(course)
        return {
            **_figures(self._courses),
            "gained_kwh": math.fsum(each.gained_kwh for each in self.unmetered),
            "unserved_kwh": math.fsum(each.unserved_kwh for each in self.unmetered),
            "appliances": {
                name: {**_figures(courses), "band_c": band_of([each.spec for each in courses])}
                for name, courses in alike.items()
            },
        }

    def write(self, folder: Path) -> None:
        courses, specs = self._courses, [each.spec for each in self._courses]
        times_us, powers_mw, celsius = map(
            np.array, zip(*(row for each in courses for row in each.rows), strict=True)
        )
        write_table(
            folder / "temperatures.csv",
            {
                "thermal": [each.spec.name for each in courses for _ in each.rows],
                "time_h": times_us / US_PER_H,
                "power_kw": powers_mw / MW_PER_KW,
                "temperature_c": celsius.round(_DIGITS),
            },
        )
        write_table(
            folder / "thermals.csv",
            {
                "thermal": [each.name for each in specs],
                "home": [each.home for each in specs],
                "appliance": [each.appliance for each in specs],
                "power_kw": np.array([each.power_mw / MW_PER_KW for each in specs]),
                "heat_loss_kw_per_k": np.array([each.loss_kw_per_k for each in specs]),
                "heat_capacity_kwh_per_k": np.array([each.capacity_kwh_per_k for each in specs]),
                "comfort_low_c": np.array([each.comfort_c[0] for each in specs]),
                "comfort_high_c": np.array([each.comfort_c[1] for each in specs]),
                "energy_kwh": np.array([each.energy_kwh for each in courses]),
                "lowest_c": np.array([each.lowest_c for each in courses]),
                "highest_c": np.array([each.highest_c for each in courses]),
                "outside_kh": np.array([each.under_kh + each.over_kh for each in courses]),
            },
        )


def band_of(specs: Sequence[ThermalSpec]) -> list[float]:
    """The one that holds all of theirs."""
    return [min(each.comfort_c[0] for each in specs), max(each.comfort_c[1] for each in specs)]


def _figures(courses: Sequence[Course]) -> dict[str, float]:
    return {
        "lowest_c": min(each.lowest_c for each in courses),
        "highest_c": max(each.highest_c for each in courses),
        "outside_kh": math.fsum(each.under_kh + each.over_kh for each in courses),
        "thermals": len(courses),
        "thermals_outside": sum(each.under_kh + each.over_kh > 0 for each in courses),
        "energy_kwh": math.fsum(each.energy_kwh for each in courses),
    }


class Thermostats:
    """The houses with no scheduling, worked out as far as the baseline has come."""

    def __init__(self, specs: Sequence[ThermalSpec]) -> None:
        self._specs, self._houses = specs, [LeftAlone(House(spec)) for spec in specs]
        self.changes = {spec.name: house.changes for spec, house in zip(specs, self._houses, strict=True)}

    def until(self, until_us: int) -> Changes:
        """The changes before a time that have not yet been given."""
        rows = []
        for place, house in enumerate(self._houses):
            changes, first = house.changes, len(house.changes)
            house.run(until_us)
            for at in range(first, len(changes), 2):
                rows.append((place, changes[at], changes[at + 1] - (changes[at - 1] if at else 0)))
        owners, times_us, steps_mw = np.array(rows, np.int64).reshape(-1, 3).T
        return Changes(self._specs, owners, times_us, steps_mw)
