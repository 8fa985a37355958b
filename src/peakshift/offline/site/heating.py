"""The houses' part of the linear program, in one of two forms.

For a plan, each house draws one steady power in a slot. A run may do better by heating late in a slot, so
for a bound the program holds a house only to what any way of drawing that energy would do.
"""

from typing import NamedTuple

import numpy as np

from peakshift.model.adjustment import EnergyPrices
from peakshift.model.cost import Floats, Ints
from peakshift.model.units import US_PER_H
from peakshift.offline.highs import Linear
from peakshift.offline.houses import Houses
from peakshift.offline.site.site import SiteProblem
from peakshift.offline.site.slots import Slots

_ROUNDING_K = 4e-6  # a run may be this far past an edge, and count as within it
_ROUNDING_KWH = 1e-6


class _Sums(NamedTuple):
    """Factors of a house's warmth at a slot's start, of that at its end, and of its mean kW."""

    start: Floats | float
    end: Floats | float
    kw: Floats | float


class Heating:
    """`drawn` has a column for each house and slot. Slots that share their time have one place in `edges_us`.

    If the site has no `lacking_kwh` it is a plan. Otherwise it bounds all with no more discomfort.
    """

    def __init__(self, program: Linear, site: SiteProblem, slots: Slots, houses: Houses, drawn: Ints) -> None:
        end_us, lacking_kwh = site.problem.end_us, site.lacking_kwh
        self._program, self._houses, self.drawn, self._is_plan = program, houses, drawn, lacking_kwh is None
        starts_us, self._intervals = np.unique(slots.start_us, return_inverse=True)
        self.edges_us = np.append(starts_us, end_us)
        self._hours, self._response = np.diff(self.edges_us) / US_PER_H, houses.response(self.edges_us)
        self._worst_cop, self._best_cop = houses.cop_range(end_us)
        self._lack_kwh = (houses.loss_kw_per_k / self._worst_cop)[:, None] * self._hours  # for each kelvin
        floor, ceiling = houses.band(self.edges_us * self._is_plan)
        # The comfort guard holds an edge with a moment's power, which only a limit or a peak cannot spare.
        if not site.limited and slots.aim != "peak":
            rides = [spec.modulating for spec in houses.specs]
            floor[rides], ceiling[rides] = houses.floor[rides, None], houses.ceiling[rides, None]
        floor -= _ROUNDING_K
        ceiling[:, 0] = np.maximum(ceiling[:, 0], houses.initial)
        for k, (kept, drift) in enumerate(zip(self._response.kept.T, self._response.drift.T, strict=True)):
            ceiling[:, k + 1] = np.maximum(ceiling[:, k + 1], kept * ceiling[:, k] + drift)  # by the weather
        least = floor.copy() if lacking_kwh == 0 else np.full(floor.shape, -np.inf)
        least[:, 0] = ceiling[:, 0] = houses.initial
        self._warmth = program.columns(least, ceiling)
        self._lacks = program.columns(0, np.full(self._lack_kwh.shape, 0.0 if lacking_kwh == 0 else np.inf))
        if lacking_kwh is None:
            self._add_steady(floor[:, 1:])
        else:
            self._add_relaxed(floor[:, 1:])
            program.enter(program.rows(-np.inf, [lacking_kwh + _ROUNDING_KWH]), self._lacks, self._lack_kwh)
        began = np.minimum(houses.initial, houses.ceiling)  # warmth beyond the band is worth nothing
        self._lost, self._gained = program.columns(0, np.array([np.inf + 0 * began, houses.ceiling - began]))
        ends = [self._gained, self._lost, self._warmth[:, -1]]
        program.enter(program.rows(-np.inf, -began), ends, [[1.0], [-1.0], [-1.0]])

    def _rows(self, sums: _Sums, upper: Floats, *, equal: bool = False) -> Ints:
        program = self._program
        rows = program.rows(upper if equal else -np.inf, upper)
        program.enter(rows, self._warmth[:, :-1], sums.start)
        program.enter(rows, self._warmth[:, 1:], sums.end)
        program.enter(rows[:, self._intervals], self.drawn, (sums.kw + 0 * upper)[:, self._intervals])
        return rows

    def _add_steady(self, floor: Floats) -> None:
        kept, drift, gain = self._response[:3]
        self._rows(_Sums(-kept, 1.0, -gain), drift, equal=True)
        self._program.enter(self._program.rows(-np.inf, -floor), [self._warmth[:, 1:], self._lacks], -1.0)

    def _add_relaxed(self, floor: Floats) -> None:
        """Each row holds however the energy is spread over the slot, and is exact in some usual case."""
        houses, (kept, drift, _, ambient, cop) = self._houses, self._response
        leak = self._hours / houses.tau_h[:, None]
        rise = cop * self._hours / houses.capacity_kwh_per_k[:, None]  # for each kW, if no heat leaked
        # Heat put in at the slot's end would not leak at all, and heat put in at its start would leak most.
        self._rows(_Sums(-kept, 1.0, -rise), drift)
        self._rows(_Sums(kept, -1.0, kept * rise), -drift)
        # The mean warmth is no less than the floor. The heat that leaks is what was drawn and not kept.
        rows = self._rows(_Sums(-1.0, 1.0, -rise), leak * (ambient - floor))
        self._program.enter(rows, self._lacks, -leak)
        # Nor is the mean less than if the end had been reached at full power.
        settled = ambient + cop * (houses.power_kw / houses.loss_kw_per_k)[:, None]
        self._rows(_Sums(-kept, 1.0, -kept * rise), (1 - kept) * settled - kept * leak * (settled - ambient))

    def discomfort(self) -> list[tuple[Ints, Floats]]:
        """What a plan makes least before all else but the demands."""
        return [(self._lacks, self._lack_kwh)] * self._is_plan

    def energy(self) -> list[tuple[Ints, Floats]]:
        return [(self.drawn, self._hours[self._intervals])]

    def unmetered(self, prices: EnergyPrices) -> list[tuple[Ints, Floats]]:
        """The terms that adjust a bill or a cost."""
        capacity = self._houses.capacity_kwh_per_k
        return [
            (self._lost, prices.shortfall * capacity / self._worst_cop),
            (self._gained, -prices.surplus * capacity / self._best_cop),
            (self._lacks, prices.unserved * self._lack_kwh),
        ]

    def planned_kw(self) -> Floats:
        """By house, between each two of `edges_us`."""
        firsts = self._intervals.searchsorted(np.arange(len(self._hours)))
        planned_kw: Floats = np.add.reduceat(self._program.values[self.drawn], firsts, axis=1)
        return planned_kw
