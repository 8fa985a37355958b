"""What a kWh costs in each interval, in tiers of the load."""

from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled

UNITS_PER_KWH = 1e6
# The chance that more arrives than a gap can hold, in the middle of each step of one standard deviation:
# from three to two of them, from two to one, and from one to none.
CHANCES = (0.006, 0.07, 0.3)
_ENDLESS = 2.0**60


class Tiers(NamedTuple):
    """By interval and tier. Both rise from tier to tier; the first has no bottom, and the last no top."""

    tops_kw: Floats
    costs: Floats

    def dearer(self, *steps: tuple[Floats, Floats | float]) -> "Tiers":
        """Each step is a load in each interval, and what a kWh above it costs more."""
        tops_kw, costs = self
        for above_kw, more in steps:
            tops_kw, costs = _split(tops_kw, costs, above_kw, np.broadcast_to(more, len(costs)).astype(float))
        return Tiers(tops_kw, costs)


@compiled
def sizes_above(base_kw: Floats, tops_kw: Floats, edges: Floats) -> Ints:
    sizes = np.empty(tops_kw.shape, np.int64)
    for k in range(len(sizes)):
        below_kw = base_kw[k]
        for tier in range(len(tops_kw[k])):
            size_kw = tops_kw[k, tier] - below_kw if tops_kw[k, tier] > below_kw else 0.0
            sizes[k, tier] = int(min(size_kw * (edges[k + 1] - edges[k]) * UNITS_PER_KWH, _ENDLESS))
            below_kw = max(below_kw, tops_kw[k, tier])
    return sizes


@compiled
def _split(tops_kw: Floats, costs: Floats, above_kw: Floats, more: Floats) -> tuple[Floats, Floats]:
    count, tiers = costs.shape
    new_tops_kw, new_costs = np.empty((count, tiers + 1)), np.empty((count, tiers + 1))
    for k in range(count):
        is_above = 0
        for tier in range(tiers):
            if not is_above and above_kw[k] <= tops_kw[k, tier]:
                new_tops_kw[k, tier], new_costs[k, tier], is_above = above_kw[k], costs[k, tier], 1
            new_tops_kw[k, tier + is_above] = tops_kw[k, tier]
            new_costs[k, tier + is_above] = costs[k, tier] + more[k] * is_above
    return new_tops_kw, new_costs
