"""Hard limits on net import: the site's, and those of the circuits within it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from peakshift.model.calendar import WEEK_US
from peakshift.model.cost import Ints
from peakshift.model.demand import Phase, Phases
from peakshift.model.series import StepSeries
from peakshift.model.site.supply import PhasedBase, Supply
from peakshift.model.units import US_PER_DAY

SITE = "site"


@dataclass(frozen=True, eq=False)
class Circuit:
    """With a limit in amperes, `limit` is `lowest([any limit in kW, supply.power(current)])`.

    So whatever knows nothing of phases still sees the most power that the circuit can carry.
    """

    name: str
    parent: int | None  # its place in `Limits.circuits`
    limit: StepSeries  # false only for a site that has no limit of its own
    base: StepSeries  # all the base load behind it, less solar
    current: StepSeries = field(default_factory=StepSeries)  # its limit on each phase, in amperes
    phased_base: PhasedBase = ()  # of `base`
    # The solar in `base` that export elsewhere, or on other phases, could have curtailed at any time.
    curtailable: StepSeries = field(default_factory=StepSeries)

    def sure_base(self, *, on_a_phase: bool = False) -> StepSeries:
        """What a limit goes by. The whole site's import is never raised by curtailment."""
        is_exposed = self.curtailable and (on_a_phase or self.parent is not None)
        return self.base.plus(self.curtailable, -1) if is_exposed else self.base


@dataclass(frozen=True, eq=False)
class Row:
    """A bound on a weighted sum of powers: a circuit's whole power, or its current on one phase."""

    name: str  # the circuit's, or as in "site:L2"
    place: int  # the circuit's
    phase: Phase | None
    limit: StepSeries
    base: StepSeries
    even_weight: int = 1  # of a load that is spread evenly over the phases

    @property
    def room(self) -> StepSeries:
        """What the limit leaves beside the base load."""
        return self.limit.plus(self.base, -1)


@dataclass(frozen=True, eq=False)
class Limits:
    circuits: tuple[Circuit, ...]  # the site first, and each before those within it
    places: Mapping[str, int]  # each home's innermost circuit, unless that is the site
    supply: Supply | None = None  # there is one if any circuit has a `current`
    uncalled: StepSeries | None = None  # if calls lower the site's limit: that limit without them
    taken: Mapping[str, StepSeries] = field(default_factory=dict)  # by a plan's other loads, of each row

    @property
    def usual_circuits(self) -> tuple[Circuit, ...]:
        """With the limits that hold between calls."""
        site, *others = self.circuits
        return self.circuits if self.uncalled is None else (replace(site, limit=self.uncalled), *others)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """In the circuits' order, each whole power before its phases."""
        rows, supply = [], self.supply
        for place, each in enumerate(self.circuits):
            if each.limit:
                rows.append(Row(each.name, place, None, each.limit, each.sure_base()))
            if supply is not None and each.current:
                limit = supply.weighted(each.current)
                sure = each.sure_base(on_a_phase=True)
                for phase in supply.names:
                    base = supply.base_on(phase, sure, each.phased_base)
                    rows.append(Row(f"{each.name}:{phase}", place, phase, limit, base, supply.weight()))
        return tuple(
            replace(row, limit=row.limit.plus(self.taken[row.name], -1)) if row.name in self.taken else row
            for row in rows
        )

    @cached_property
    def rows_at(self) -> list[list[Row]]:
        """By place."""
        rows_at: list[list[Row]] = [[] for _ in self.circuits]
        for row in self.rows:
            rows_at[row.place].append(row)
        return rows_at

    def weights(self, place: int, phases: Phases = ()) -> list[tuple[Row, int]]:
        """The rows that a load is in, from the innermost out, each with the load's weight there."""
        return [
            (row, weight)
            for index in self.path(place)
            for row in reversed(self.rows_at[index])
            if (weight := self.supply.weight_on(row.phase, phases) if self.supply and row.phase else 1)
        ]

    @cached_property
    def _stops(self) -> list[int]:
        """Circuits are listed depth first, so those within one follow it in a row, up to this place."""
        stops = list(range(1, len(self.circuits) + 1))
        for place, circuit in reversed(list(enumerate(self.circuits))):
            if circuit.parent is not None:
                stops[circuit.parent] = max(stops[circuit.parent], stops[place])
        return stops

    def within(self, place: int, places: Ints) -> NDArray[np.bool_]:
        """Which of some places are in a circuit."""
        return (places >= place) & (places < self._stops[place])

    def path(self, place: int) -> list[int]:
        """The circuits whose limits bind at a place, from the innermost out."""
        parent = self.circuits[place].parent
        return [place] * bool(self.circuits[place].limit) + ([] if parent is None else self.path(parent))

    def repeated_by_us(self, from_us: int) -> int:
        """A time by which every limit and base load has shown all that it will from now on."""
        ends_us = [each.recorded_until_us for one in self.circuits for each in (one.limit, one.base)]
        return max([from_us, *ends_us]) + WEEK_US + US_PER_DAY

    def can_fit(self, place: int, power_mw: int, length_us: int, from_us: int, phases: Phases = ()) -> bool:
        """Whether a load that runs unbroken could start from then on, with no other demand in its way."""
        rooms = [(row.room, power_mw * weight) for row, weight in self.weights(place, phases)]
        last_us = self.repeated_by_us(from_us)
        changes_us = [each.between(from_us, last_us + length_us)[0] for each, _ in rooms]
        times_us = np.unique(np.concatenate([[from_us], *changes_us]))
        fits = times_us < last_us
        for room, load_mw in rooms:
            dips_us = np.append(times_us[room.at(times_us) < load_mw], last_us + length_us + 1)
            fits &= dips_us[dips_us[:-1].searchsorted(times_us)] >= times_us + max(1, length_us)
        return bool(fits.any())
