"""What a kWh costs in each interval, as its load rises: lost export, the price, risk, and a higher peak."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.policies.flow.tiers import CHANCES

_SURE = 1.5  # standard deviations below the mean
_TIERS = len(CHANCES) + 3


@compiled
def sure_share(edges: Floats, first: Ints, energy: Floats, demand_kwh: float, window_h: float) -> float:
    """How much of the energy expected in the next `window_h` is all but sure to come."""
    kwh = 0.0
    for n in range(len(first)):
        kwh += energy[n] * (edges[first[n]] < edges[0] + window_h)
    return float(max(0.0, 1 - _SURE * np.sqrt(demand_kwh / kwh))) if kwh else 0.0


@compiled
def tariff_tiers(
    intervals: Floats, peaks_kw: Floats, top_kw: Floats, spread_kw: Floats, risk: Floats, excess: Floats
) -> tuple[Floats, Floats]:
    """A kWh above `top_kw` costs `excess` more, and one just below `risk` times the chance of regret."""
    tops_kw, costs = np.zeros((len(top_kw), _TIERS)), np.empty((len(top_kw), _TIERS))
    for k in range(len(top_kw)):
        price = intervals[1, k]
        costs[k, 0] = min(price, intervals[2, k])  # it would not be convex if export earned more
        for tier in range(1, _TIERS - 1):
            up_to_kw = top_kw[k] - (_TIERS - 2 - tier) * spread_kw[k]
            if tier < _TIERS - 2:  # only need justifies a burst in what is left of a quiet interval
                up_to_kw = min(up_to_kw, peaks_kw[k])
            tops_kw[k, tier] = max(up_to_kw, tops_kw[k, tier - 1])
            costs[k, tier] = price + (risk[k] * CHANCES[tier - 2] if tier > 1 else 0.0)
        tops_kw[k, -1], costs[k, -1] = np.inf, price + excess[k]
    return tops_kw, costs
