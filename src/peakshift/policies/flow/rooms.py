"""How much each demand may take in each interval, and how unsure the load of those yet to come is."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.policies.flow.tiers import UNITS_PER_KWH
from peakshift.policies.planner.look_ahead import DEADLINE, LEFT, POWER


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
def expected_load(
    edges: Floats, first: Ints, last: Ints, power: Floats, energy: Floats, demand_kw: float
) -> tuple[Floats, Floats]:
    """The mean and standard deviation, in kW, of the load of the demands yet to come, in each interval.

    Each is taken to come by chance, with a full power of `demand_kw`, and to spread over its window.
    """
    load_kw, variance = np.zeros((2, len(edges) - 1))
    for n in range(len(first)):
        mean_kw = energy[n] / (edges[last[n]] - edges[first[n]])
        for k in range(max(first[n], 1), last[n]):  # a new plan will meet a surprise in the present one
            load_kw[k] += mean_kw
            variance[k] += mean_kw * demand_kw * min(1.0, mean_kw / power[n])
    return load_kw, np.sqrt(variance)
