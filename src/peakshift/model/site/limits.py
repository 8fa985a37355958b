"""Hard limits on net import: the site's, and those of the circuits within it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from peakshift.model.calendar import WEEK_US
from peakshift.model.series import Recorded, StepSeries
from peakshift.model.units import US_PER_DAY

SITE = "site"


@dataclass(frozen=True, eq=False)
class Circuit:
    name: str
    parent: int | None  # its place in `Limits.circuits`
    limit: StepSeries  # false only for a site that has no limit of its own
    base: StepSeries  # all the base load behind it, less solar

    @property
    def least_base_mw(self) -> int:
        """The base load is never less."""
        return round(self.base.span[0] * self.base.scale)


@dataclass(frozen=True, eq=False)
class Limits:
    circuits: tuple[Circuit, ...]  # the site first, and each before those within it
    places: Mapping[str, int]  # each home's innermost circuit, unless that is the site

    def path(self, place: int) -> list[int]:
        """The circuits whose limits bind at a place, from the innermost out."""
        parent = self.circuits[place].parent
        return [place] * bool(self.circuits[place].limit) + ([] if parent is None else self.path(parent))

    def can_fit(self, place: int, power_mw: int, length_us: int, from_us: int) -> bool:
        """Whether a load that runs unbroken could start from then on, with no other demand in its way."""
        circuits = [self.circuits[index] for index in self.path(place)]
        series = [each for circuit in circuits for each in (circuit.limit, circuit.base)]
        ends_us = [
            int(part.times_us[-1]) for each in series for part in each.parts if isinstance(part, Recorded)
        ]
        last_us = max([from_us, *ends_us]) + WEEK_US + US_PER_DAY  # by then, all has come round again
        changes_us = [each.between(from_us, last_us + length_us)[0] for each in series]
        times_us = np.unique(np.concatenate([[from_us], *changes_us]))
        fits = times_us < last_us
        for circuit in circuits:
            room_mw = circuit.limit.at(times_us) - power_mw
            dips_us = np.append(times_us[room_mw < circuit.least_base_mw], last_us + length_us)
            fits &= room_mw >= circuit.base.at(times_us)
            fits &= dips_us[dips_us[:-1].searchsorted(times_us)] >= times_us + length_us
        return bool(fits.any())
