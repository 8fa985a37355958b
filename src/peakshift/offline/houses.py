"""Houses as a planner sees them: in each interval, one steady power moves the warmth along a straight line.

Warmth is the temperature for a heater, and its negative for a cooler. Power raises it from the *floor* of the
comfort band to the *ceiling*.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.portable import exp
from peakshift.model.site.thermal import ThermalSpec, Weather
from peakshift.model.units import MW_PER_KW, US_PER_H

TURN_H = 0.25  # on/off units take turns of this length
# How far an on/off unit strays from its plan, as a share of what one turn adds to its warmth.
_STRAY_ALONE, _STRAY_IN_TURNS = 0.3, 0.7
_DIP_ALLOWANCE = 1.1  # for weather that changes within an interval
CLEAR_K = 0.002  # nearer than this to an edge, the comfort guard would change the power
_MOST_MARGIN = 0.25  # of the band
_RESERVE = 0.3  # of the margin
_MARGIN_BY_H = 2.0  # a house that starts at an edge is given so long to get clear of it


class Response(NamedTuple):
    """By house and interval. The warmth at its end is `kept` × that at its start + `drift` + `gain` × kW."""

    kept: Floats
    drift: Floats
    gain: Floats
    ambient: Floats
    cop: Floats


class Houses:
    """Each array has an entry for each house. `places` is equal for houses behind the same limits.

    With no `places`, on/off units take no turns, and a plan may use their whole band.
    """

    def __init__(self, specs: Sequence[ThermalSpec], places: Sequence[object] | None) -> None:
        self.specs = specs
        figures = [
            (each.sign, each.power_mw / MW_PER_KW, each.loss_kw_per_k, each.capacity_kwh_per_k)
            for each in specs
        ]
        self.sign, self.power_kw, self.loss_kw_per_k, self.capacity_kwh_per_k = np.array(figures, float).T
        self.floor, self.ceiling = np.sort(self.sign * np.array([each.comfort_c for each in specs]).T, axis=0)
        self.initial = self.sign * np.array([each.initial_c for each in specs])
        self.tau_h = self.capacity_kwh_per_k / self.loss_kw_per_k
        self._climates: dict[tuple[Weather, object], list[int]] = {}
        for house, spec in enumerate(specs):
            self._climates.setdefault((spec.weather, spec.cops), []).append(house)
        self.teams: list[list[int]] = []
        self.margin_k: Floats = np.full(len(specs), CLEAR_K)
        if places is not None:
            self.teams, self.margin_k = self._teams(places)
        self._alone = [team[0] for team in self.teams if self._is_exact(team)]
        # While a limit holds an on/off unit off, no guard can make up for a turn that it missed just before.
        shares = [1.0 if each.min_on_us or each.min_off_us else _RESERVE for each in specs]
        self.reserve_k = self.margin_k * shares

    def __len__(self) -> int:
        return len(self.specs)

    def _teams(self, places: Sequence[object]) -> tuple[list[list[int]], Floats]:
        """The on/off units that take turns with each other, and the margin that a plan leaves each house.

        A unit that one turn would take across much of its band is a team of its own.
        """
        most_k, margin_k = _MOST_MARGIN * (self.ceiling - self.floor), np.full(len(self), CLEAR_K)
        teams: dict[object, list[int]] = {}
        turns_k = np.zeros(len(self))
        for house, spec in enumerate(self.specs):
            if not spec.modulating:
                turn_h = max(TURN_H, spec.min_on_us / US_PER_H, spec.min_off_us / US_PER_H)
                heat_kw = self.power_kw[house] * max(cop for _, cop in spec.cops)
                turns_k[house] = turn_h * heat_kw / spec.capacity_kwh_per_k
                is_quick = _STRAY_IN_TURNS * turns_k[house] > most_k[house]
                teams.setdefault(spec.name if is_quick else places[house], []).append(house)
        for team in teams.values():
            margin_k[team] = turns_k[team] * (_STRAY_ALONE if self._is_exact(team) else _STRAY_IN_TURNS)
        return list(teams.values()), np.minimum(margin_k, most_k)

    def _is_exact(self, team: list[int]) -> bool:
        """Whether it is one unit, which can run for just its share of each turn."""
        spec = self.specs[team[0]]
        return len(team) == 1 and not (spec.min_on_us or spec.min_off_us)

    def band(self, times_us: Ints) -> tuple[Floats, Floats]:
        """The least and the most warmth that a plan may give each house at each time.

        An on/off unit is planned right up to the ceiling, where the comfort guard's stop does no harm.
        """
        margins_k = np.tile(self.margin_k[:, None], len(times_us))
        if alone := self._alone:
            margins_k[alone] = np.minimum(margins_k, self._dips_k(times_us))[alone]
        margins_k *= np.minimum(1.0, times_us / US_PER_H / _MARGIN_BY_H)
        return self.floor[:, None] + margins_k, self.ceiling[:, None] - margins_k.clip(max=CLEAR_K)

    def _dips_k(self, times_us: Ints) -> Floats:
        """How far a unit that holds the floor with its share of each turn falls while it is off."""
        edges_us = np.union1d(times_us, times_us + 1)
        ambient, cop = (each[:, edges_us.searchsorted(times_us)] for each in self.response(edges_us)[3:])
        lost_kw = ((self.floor[:, None] - ambient) * self.loss_kw_per_k[:, None]).clip(0)
        off_h = TURN_H * (1 - lost_kw / (cop * self.power_kw[:, None])).clip(0)
        dips_k: Floats = _DIP_ALLOWANCE * lost_kw * off_h / self.capacity_kwh_per_k[:, None] + CLEAR_K
        return dips_k

    def cop_range(self, until_us: int) -> Floats:
        """Each house's worst before a time, and each one's best."""
        cops = np.empty((2, len(self)))
        for (weather, _), houses in self._climates.items():
            met = [*map(self.specs[houses[0]].cop, weather.temperatures_c(until_us))]
            cops[:, houses] = [[min(met)], [max(met)]]
        return cops

    def response(self, edges_us: Ints, least_tau_h: float = 0.0) -> Response:
        """To the mean weather of each interval."""
        ambient, cop = np.empty((2, len(self), len(edges_us) - 1))
        for (weather, _), houses in self._climates.items():
            ambient[houses] = means_c = _means_c(weather, edges_us)
            cop[houses] = [*map(self.specs[houses[0]].cop, means_c.tolist())]
        ambient *= self.sign[:, None]
        hours = np.diff(edges_us) / US_PER_H
        kept = exp(np.maximum(-hours / np.maximum(self.tau_h, least_tau_h)[:, None], -50.0))
        gain = (1 - kept) * cop / self.loss_kw_per_k[:, None]
        return Response(kept, (1 - kept) * ambient, gain, ambient, cop)


def _means_c(weather: Weather, edges_us: Ints) -> Floats:
    first, last = weather.index_at(int(edges_us[0])), weather.index_at(int(edges_us[-1]) - 1)
    ends_us, celsius = zip(*weather.steps[first : last + 1], strict=True)
    changes_us = np.array(ends_us[:-1], np.int64)
    cuts_us = np.union1d(edges_us, changes_us)
    sums = np.array(celsius)[changes_us.searchsorted(cuts_us[:-1], "right")] * np.diff(cuts_us)
    means_c: Floats = np.bincount(edges_us.searchsorted(cuts_us[:-1], "right") - 1, sums) / np.diff(edges_us)
    return means_c
