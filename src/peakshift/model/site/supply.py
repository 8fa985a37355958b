"""The supply's phases, and how a power on some of them becomes a current on each."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from msgspec import structs

from peakshift.model.demand import PHASES, DemandSpec, Phase, Phases
from peakshift.model.series import StepSeries
from peakshift.model.units import MW_PER_KW

LEAST_A = 6  # the least current that a charger can offer a car

PhasedBase = tuple[tuple[Phases, StepSeries], ...]
"""The parts of a base load that are not spread evenly, each with its phases. The total holds them too."""

# What a milliwatt counts on each phase that it loads, by the number of those. 1351/780 is √3 to 7 digits.
_WEIGHTS = {"wye": {1: 6, 2: 3, 3: 2}, "delta": {1: 1351, 2: 1351, 3: 780}}


@dataclass(frozen=True)
class Supply:
    """A load is given by its *phases*: the lines that carry its current, or none if it is spread evenly.

    The currents on a line are simply added. That is exact on a wye supply, and cautious on a delta.
    """

    phases: int = 3  # 1 or 3
    voltage: float = 230.0  # line to neutral; on a delta supply, line to line
    wiring: Literal["wye", "delta"] = "wye"

    @property
    def names(self) -> Phases:
        return PHASES[: self.phases]

    def lines(self, phases: Iterable[Phase] = ()) -> Phases:
        """The phases of a load that names these. On a delta supply, one alone also loads the next."""
        named = set(phases) or set(self.names)
        if self.wiring == "delta" and len(named) == 1:
            named.add(PHASES[(PHASES.index(min(named)) + 1) % 3])
        return tuple(sorted(named))

    def in_turn(self, turn: int) -> Phases:
        """The phases of a single-phase load in the home that is number `turn`, from 0."""
        return self.lines([self.names[turn % self.phases]])

    def weight(self, phases: Phases = ()) -> int:
        """A power in mW times this is the current on each of its phases, at `per_ampere` to the ampere."""
        return _WEIGHTS[self.wiring][len(self.lines(phases))]

    def weight_on(self, phase: Phase, phases: Phases) -> int:
        return self.weight(phases) * (phase in self.lines(phases))

    @property
    def per_ampere(self) -> int:
        return round(self.voltage * 1000) * _WEIGHTS[self.wiring][1]

    def ampere_mw(self, phases: Phases = ()) -> int:
        """The power of one ampere on each of these phases."""
        return self.per_ampere // self.weight(phases)

    def power(self, current: StepSeries) -> StepSeries:
        """The power of an evenly spread load that draws this current, which is in amperes."""
        return current.times(self.per_ampere / self.weight() / MW_PER_KW)

    def weighted(self, current: StepSeries) -> StepSeries:
        """A current in amperes, in the unit of a weighted power."""
        return current.times(self.per_ampere / MW_PER_KW)

    def base_on(self, phase: Phase, base: StepSeries, phased: PhasedBase) -> StepSeries:
        """A base load's current on one phase, as a weighted power."""
        total = StepSeries().plus(base, self.weight())
        for phases, part in phased:
            total = total.plus(part, self.weight_on(phase, phases) - self.weight())
        return total

    def as_car(self, demand: DemandSpec) -> DemandSpec:
        """A demand, whose `phases` are set, in whole amperes from 6. Its energy and deadline stay.

        Each power goes to the nearest ampere, as 7.4 kW means 32 A, or up if the car would otherwise be
        late. A car that draws less than its charger offers keeps its own power.
        """
        ampere_mw, energy = self.ampere_mw(demand.phases), demand.power_mw * demand.duration_us

        def nearest_mw(power_mw: int) -> int:
            return max(LEAST_A, (2 * power_mw + ampere_mw) // (2 * ampere_mw)) * ampere_mw

        offered_mw = nearest_mw(demand.charger_mw or demand.power_mw)
        if offered_mw * (demand.deadline_us - demand.arrival_us) < energy:
            offered_mw += ampere_mw
        power_mw = min(demand.power_mw, offered_mw) if demand.charger_mw else offered_mw
        return structs.replace(
            demand,
            ampere_mw=ampere_mw,
            power_mw=power_mw,
            duration_us=max(1, (2 * energy + power_mw) // (2 * power_mw)),
            charger_mw=offered_mw if power_mw < offered_mw else 0,
            min_power_mw=min(nearest_mw(demand.min_power_mw), offered_mw) * (demand.kind == "adjustable"),
        )
