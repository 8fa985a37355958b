"""What a kWh costs in each interval, as its load rises: lost export, the price, risk, and a higher peak."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.policies.flow.tiers import CHANCES

_SURE = 1.5  # standard deviations below the mean
_BELOW = len(CHANCES) + 2  # tiers up to the lowest level


@compiled
def sure_share(edges: Floats, first: Ints, energy: Floats, demand_kwh: float, window_h: float) -> float:
    """How much of the energy expected in the next `window_h` is all but sure to come."""
    kwh = 0.0
    for n in range(len(first)):
        kwh += energy[n] * (edges[first[n]] < edges[0] + window_h)
    return float(max(0.0, 1 - _SURE * np.sqrt(demand_kwh / kwh))) if kwh else 0.0


@compiled
def tariff_tiers(
    intervals: Floats, levels_kw: Floats, tops_kw: Floats, spread_kw: Floats, risks: Floats, excess: Floats
) -> tuple[Floats, Floats]:
    """A kWh costs a peak's `excess` more above its top, and just below, its risk times the chance."""
    peaks, count = tops_kw.shape
    ends_kw, costs = np.zeros((count, _BELOW + max(peaks, 1))), np.empty((count, _BELOW + max(peaks, 1)))
    for k in range(count):
        price, order = intervals[1, k], np.argsort(tops_kw[:, k], kind="mergesort")
        counted, level_kw, top_kw, risk = 0, np.inf, np.inf, 0.0
        for peak in order:
            counted, level_kw = counted + (tops_kw[peak, k] < np.inf), min(level_kw, levels_kw[peak, k])
        if counted:
            top_kw, risk = tops_kw[order[0], k], risks[order[0]]
        costs[k, 0] = min(price, intervals[2, k])  # it would not be convex if export earned more
        for tier in range(1, _BELOW):
            up_to_kw = top_kw - (_BELOW - 1 - tier) * spread_kw[k]
            if tier < _BELOW - 1:  # only need justifies a burst in what is left of a quiet interval
                up_to_kw = min(up_to_kw, level_kw)
            ends_kw[k, tier] = max(up_to_kw, ends_kw[k, tier - 1])
            costs[k, tier] = price + (risk * CHANCES[tier - 2] if tier > 1 else 0.0)
        for tier in range(_BELOW, costs.shape[1]):  # peaks that do not count here leave empty tiers first
            place = tier - costs.shape[1] + counted
            price += excess[order[place], k] if place >= 0 else 0.0
            up_to_kw = tops_kw[order[max(place + 1, 0)], k] if place + 1 < counted else np.inf
            ends_kw[k, tier] = max(up_to_kw, ends_kw[k, tier - 1])
            costs[k, tier] = max(price, costs[k, tier - 1])
    return ends_kw, costs


@compiled
def level_gains(saved: Floats, load_kw: Floats, tops_kw: Floats, excess: Floats, hours: Floats) -> Floats:
    """What a kW more of each level saves, where a kWh more in each interval would displace `saved`."""
    gains = np.zeros(len(tops_kw))
    for peak in range(len(gains)):
        for k in range(len(saved)):
            own = saved[k]
            for other in range(len(gains)):
                own -= excess[other, k] if other != peak and tops_kw[other, k] <= tops_kw[peak, k] else 0.0
            is_over = load_kw[k] > tops_kw[peak, k]
            gains[peak] += hours[peak, k] * (
                excess[peak, k] if is_over else min(max(own, 0.0), excess[peak, k])
            )
    return gains
