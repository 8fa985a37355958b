"""What a policy may expect: what it was told before the run, and what the run has shown so far."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.site.limits import SITE
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.policies.demand import Demand
from peakshift.policies.forecast.experience import Experience
from peakshift.policies.forecast.planned_load import PlannedLoad
from peakshift.policies.forecast.prior import Prior

FURTHEST_H = 120.0  # the last edge is no further ahead than this
_RENEWAL_H = 168.0


class Expected(NamedTuple):
    """Stand-ins for the demands yet to come. Each needs its energy in intervals `first` to `last - 1`."""

    first: Ints
    last: Ints
    power_kw: Floats
    energy_kwh: Floats

    def times(self, factors: Floats | float) -> "Expected":
        """So many times as many demands."""
        return self._replace(power_kw=factors * self.power_kw, energy_kwh=factors * self.energy_kwh)


NO_DEMANDS = Expected(*np.zeros((2, 0), np.int64), *np.zeros((2, 0)))


class Forecast:
    """Tell it of each request and each change of the base load, and ask it about the intervals ahead.

    Their edges are hours from the start of the run, and the first is the present.
    """

    def __init__(self, memory_h: float, prior: Prior) -> None:
        self._memory_h = memory_h
        self._prior = prior
        self._experience = Experience(memory_h)
        self.houses: dict[str, PlannedLoad] = {}  # as planned: in the site, and behind each limit
        self._look_up(0.0)

    def pass_time(self, now_h: float, base_kw: float) -> None:
        if now_h >= self._renew_h:
            self._look_up(now_h)
        stated_kw = float(self._stated_kw[bisect_right(self._stated_h, now_h) - 1])
        self._experience.pass_time(now_h, base_kw - stated_kw)  # it learns only the rest

    def note(self, demand: Demand, duration_h: float) -> None:
        """A demand has arrived at the time last passed."""
        if self._prior.worth_days < math.inf:
            self._experience.note(demand, duration_h)

    def base_kw(self, edges: Floats) -> Floats:
        """The mean base load, less solar, in each interval. It takes in the houses, once they are planned."""
        from peakshift.policies.forecast.intervals import expected_base  # Numba is slow to import

        seen = self._experience
        base_kw = expected_base(
            edges, self._stated_h, self._stated_kw, seen.base_kw, seen.base_kwh, seen.watched_h
        )
        return base_kw + self.houses[SITE].mean_kw(edges) if self.houses else base_kw

    def base_changes_h(self, now_h: float, until_h: float) -> list[float]:
        """When the stated base load changes."""
        first, stop = self._stated_h.searchsorted([now_h, until_h], "right")
        return list(self._stated_h[first:stop].tolist())

    def most_base_kw(self, now_h: float, until_h: float) -> float:
        return float(self.base_kw(np.arange(now_h, until_h + 1)).max())

    def export_limit_kw(self, edges: Floats) -> Floats | None:
        """In the middle of each interval; None if the site has no such limit."""
        if (limit := self._prior.export_limit) is None:
            return None
        return limit.at(np.rint((edges[:-1] + edges[1:]) / 2 * US_PER_H).astype(np.int64)) / MW_PER_KW

    def demands(self, edges: Floats) -> Expected:
        from peakshift.policies.forecast.intervals import expected_demands

        seen, prior, now_h = self._experience, self._prior, self._experience.now_h
        # What it was told fades too, though more slowly than a single day does.
        days = prior.worth_days and prior.worth_days * self._memory_h / (self._memory_h + now_h)
        told = (prior.per_h, prior.slots_ahead(now_h), float(days))
        return Expected(*expected_demands(edges, seen.demands, seen.watched_h, *told))

    def _look_up(self, now_h: float) -> None:
        """The stated base load, for as long as any question before the next look-up can reach."""
        self._renew_h = now_h + _RENEWAL_H
        times_us, loads_mw = self._prior.base.between(to_us(now_h), to_us(self._renew_h + FURTHEST_H))
        self._stated_h, self._stated_kw = times_us / US_PER_H, loads_mw / MW_PER_KW
