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
    def room(self) -> StepSeries:
        """What the limit leaves beside the base load."""
        return self.limit.plus(self.base, -1)


@dataclass(frozen=True, eq=False)
class Limits:
    circuits: tuple[Circuit, ...]  # the site first, and each before those within it
    places: Mapping[str, int]  # each home's innermost circuit, unless that is the site

    def path(self, place: int) -> list[int]:
        """The circuits whose limits bind at a place, from the innermost out."""
        parent = self.circuits[place].parent
        return [place] * bool(self.circuits[place].limit) + ([] if parent is None else self.path(parent))

    def repeated_by_us(self, from_us: int) -> int:
        """A time by which every limit and base load has shown all that it will from now on."""
        parts = [part for each in self.circuits for part in (*each.limit.parts, *each.base.parts)]
        ends_us = [part.last_change_us for part in parts if isinstance(part, Recorded)]
        return max([from_us, *ends_us]) + WEEK_US + US_PER_DAY

    def can_fit(self, place: int, power_mw: int, length_us: int, from_us: int) -> bool:
        """Whether a load that runs unbroken could start from then on, with no other demand in its way."""
        series = [self.circuits[index].room for index in self.path(place)]
        last_us = self.repeated_by_us(from_us)
        changes_us = [each.between(from_us, last_us + length_us)[0] for each in series]
        times_us = np.unique(np.concatenate([[from_us], *changes_us]))
        fits = times_us < last_us
        for room in series:
            dips_us = np.append(times_us[room.at(times_us) < power_mw], last_us + length_us + 1)
            fits &= dips_us[dips_us[:-1].searchsorted(times_us)] >= times_us + max(1, length_us)
        return bool(fits.any())
