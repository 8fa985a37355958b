"""What a kWh costs in each interval, as its load rises: lost export, the price, risk, and a higher peak."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.policies.planner.outlook import DEADLINE, LEFT, POWER

UNITS_PER_KWH = 1e6
_ENDLESS = 2.0**60
# The chance that more arrives than a gap below the peak can hold, in the middle of each step of one standard
# deviation: from three to two of them, from two to one, and from one to none.
_CHANCES = (0.006, 0.07, 0.3)
_SURE = 1.5  # standard deviations below the mean
_TIERS = len(_CHANCES) + 3


@compiled
def demand_rooms(
    edges: Floats, known: Floats, first: Ints, last: Ints, power: Floats, energy: Floats
) -> tuple[Ints, Ints, Ints, Ints]:
    """The demands as `fill` takes them: the known ones, and then those expected."""
    count, total, intervals = len(known), len(known) + len(first), len(edges) - 1
    firsts, lasts, needs = np.zeros((3, total), np.int64)
    room = np.zeros((intervals, total), np.int64)
    for n in range(total):
        if n < count:
            power_kw, end_h = known[n, POWER], known[n, DEADLINE]
            # One that is due after the last edge must keep up its average.
            kwh = power_kw * known[n, LEFT] * min(1.0, (edges[-1] - edges[0]) / (end_h - edges[0]))
        else:
            m = n - count
            firsts[n], power_kw, end_h, kwh = first[m], power[m], edges[last[m]], energy[m]
        k, held = firsts[n], 0
        while k < intervals and edges[k] < end_h:
            room[k, n] = int(np.ceil(power_kw * (min(edges[k + 1], end_h) - edges[k]) * UNITS_PER_KWH))
            held += room[k, n]
            k += 1
        lasts[n], needs[n] = k, min(held, int(np.ceil(kwh * UNITS_PER_KWH)))
    return firsts, lasts, room, needs


@compiled
def spreads(
    edges: Floats, first: Ints, last: Ints, power: Floats, energy: Floats, demand_kw: float
) -> Floats:
    """The standard deviation, in kW, of the load that the demands yet to come will put on each interval.

    Each is taken to come by chance, with a full power of `demand_kw`, and to spread over its window.
    """
    variance = np.zeros(len(edges) - 1)
    for n in range(len(first)):
        mean_kw = energy[n] / (edges[last[n]] - edges[first[n]])
        for k in range(
            max(first[n], 1), last[n]
        ):  # a new plan will meet any surprise in the present interval
            variance[k] += mean_kw * demand_kw * min(1.0, mean_kw / power[n])
    return np.sqrt(variance)


@compiled
def sure_share(edges: Floats, first: Ints, energy: Floats, demand_kwh: float, window_h: float) -> float:
    """How much of the energy expected in the next `window_h` is all but sure to come."""
    kwh = 0.0
    for n in range(len(first)):
        kwh += energy[n] * (edges[first[n]] < edges[0] + window_h)
    return float(max(0.0, 1 - _SURE * np.sqrt(demand_kwh / kwh))) if kwh else 0.0


@compiled
def tiers(
    intervals: Floats,
    base_kw: Floats,
    peaks_kw: Floats,
    top_kw: Floats,
    spread_kw: Floats,
    risk: Floats,
    excess: Floats,
) -> tuple[Ints, Floats]:
    """Their sizes above the base load, and their costs.

    A kWh above `top_kw` costs `excess` more, and one just below it `risk` times the chance of regretting it.
    """
    sizes, costs = np.empty((len(base_kw), _TIERS), np.int64), np.empty((len(base_kw), _TIERS))
    for k in range(len(base_kw)):
        width_h, price, below_kw = intervals[0, k + 1] - intervals[0, k], intervals[1, k], base_kw[k]
        for tier in range(_TIERS):
            if tier == 0:  # it would not be convex if export earned more than import costs
                up_to_kw, costs[k, tier] = 0.0, min(price, intervals[2, k])
            elif tier < _TIERS - 1:
                up_to_kw = top_kw[k] - (_TIERS - 2 - tier) * spread_kw[k]
                if tier < _TIERS - 2:  # only need justifies a burst in what is left of a quiet interval
                    up_to_kw = min(up_to_kw, peaks_kw[k])
                costs[k, tier] = price + (risk[k] * _CHANCES[tier - 2] if tier > 1 else 0.0)
            else:
                up_to_kw, costs[k, tier] = np.inf, price + excess[k]
            kwh = max(up_to_kw - below_kw, 0.0) * width_h if below_kw < np.inf else 0.0
            sizes[k, tier], below_kw = int(min(kwh * UNITS_PER_KWH, _ENDLESS)), max(below_kw, up_to_kw)
    return sizes, costs
