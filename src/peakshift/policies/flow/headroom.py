"""What the limits leave for the demands that have a choice, and whether that is enough."""

import math

import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Floats
from peakshift.policies.flow.runs import run_loads
from peakshift.policies.planner.limits import Bound
from peakshift.policies.planner.look_ahead import DEADLINE, LEFT, POWER, Known
from peakshift.policies.planner.pools import Pool

_NOTHING_KW = 1e-3
_RUSH = 1.0  # standard deviations of the load to come, beside the largest demand, that a reserve allows for


class Headroom:
    """Its tables are by interval, and by place in `Known.free`."""

    def __init__(self, known: Known, edges: Floats, base_kw: Floats) -> None:
        """`base_kw` is the site's, with the runs that are settled."""
        self._known, self._edges = known, edges
        self.rooms_kw: dict[Bound, Floats] = {}
        self.fits: NDArray[np.bool_] = np.ones((len(base_kw), len(known.free)), np.bool_)  # with batteries
        self._fits_alone = self.fits.copy()
        least_kw = np.array([demand.min_power_kw for demand in known.free])
        for bound in known.bounds:
            taken_kw = base_kw
            if not bound.is_site:
                runs = np.array([(edges[0], *run) for run in bound.runs], np.float64).reshape(-1, 3)
                taken_kw = bound.base_kw(edges) + run_loads(edges, runs)
            room_kw = self.rooms_kw[bound] = np.array(bound.least_kw(edges.tolist())) - taken_kw
            places, help_kw = sorted(bound.places), math.fsum(each.power_kw for each in self._pools(bound))
            for fits, free_kw in ((self.fits, room_kw + help_kw), (self._fits_alone, room_kw)):
                fits[:, places] &= least_kw[places] * bound.weights(places) <= free_kw[:, None] + _NOTHING_KW

    def reserve_kwh(self, pool: Pool, expected_kw: Floats, spread_kw: Floats) -> Floats:
        """At each edge, the pool's share of what a rush of new demands would lack under a limit."""
        lack_kw = np.zeros(len(self._edges))
        for bound, room_kw in self.rooms_kw.items():
            if bound.name in pool.circuits and bound.largest_kw:
                rush_kw = (
                    bound.largest_kw + bound.share * expected_kw + _RUSH * math.sqrt(bound.share) * spread_kw
                )
                share = pool.capacity_kwh / math.fsum(each.capacity_kwh for each in self._pools(bound))
                lack_kw[:-1] = np.maximum(lack_kw[:-1], share * (rush_kw - room_kw))
        lack_kw[1:] = np.maximum(lack_kw[1:], lack_kw[:-1])
        reserve_kwh: Floats = lack_kw.clip(max=pool.power_kw) * self._known.usual.longest_h / pool.efficiency
        return reserve_kwh

    def is_short(self, drawn_kw: Floats, battery_kw: Floats) -> bool:
        """Whether a plan leaves energy out or breaks a limit, or leans on a battery to run a demand at all.

        A plan knows only each interval's means, which say too little about the last.
        """
        table, widths = self._known.table[: drawn_kw.shape[1]], np.diff(self._edges)
        lacks_kwh = table[:, LEFT] * table[:, POWER] - sum(drawn_kw * widths[:, None])
        if (lacks_kwh[table[:, DEADLINE] <= self._edges[-1]] > _NOTHING_KW).any():
            return True
        if (drawn_kw[~self._fits_alone] > _NOTHING_KW).any():
            return True
        for bound, room_kw in self.rooms_kw.items():
            given_kw = sum(
                -battery_kw[self._known.pools.index(each)].clip(max=0) for each in self._pools(bound)
            )
            own_kw = sum(drawn_kw[:, place] * weight for place, weight in sorted(bound.places.items()))
            if (own_kw > np.maximum(room_kw + given_kw, 0.0) + _NOTHING_KW).any():
                return True
        return False

    def _pools(self, bound: Bound) -> list[Pool]:
        return [pool for pool in self._known.pools if bound.name in pool.circuits]
