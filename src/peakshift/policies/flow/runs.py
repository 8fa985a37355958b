"""Gives each demand that must run unbroken, in turn, the cheapest run beside all the rest."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.policies.flow.tiers import UNITS_PER_KWH
from peakshift.policies.planner.look_ahead import DEADLINE, DIVISIBLE, LEFT, POWER

_PASSES = 2


@compiled
def round_runs(
    edges: Floats, known: Floats, taken: Ints, sizes: Ints, costs: Floats
) -> tuple[Floats, Floats]:
    """Each known demand's start, or inf if it is divisible; and the kW of those runs in each interval."""
    starts, latest = np.full(len(known), np.inf), known[:, DEADLINE] - known[:, LEFT]
    kwh, run_kw = np.zeros((2, len(taken)))
    for k in range(len(taken)):
        for units in taken[k]:
            kwh[k] += units / UNITS_PER_KWH
    for _ in range(_PASSES):
        for n in np.argsort(latest, kind="mergesort"):
            if known[n, DIVISIBLE]:
                continue
            left_h, power_kw = known[n, LEFT], known[n, POWER]
            for k in range(len(kwh)):
                was_kwh = power_kw * _overlap_h(edges, k, starts[n], left_h)
                kwh[k] -= was_kwh if starts[n] < np.inf else taken[k, n] / UNITS_PER_KWH
            last_h = max(edges[0], min(latest[n], edges[-1] - left_h))
            starts[n] = _best_start(edges, kwh, sizes, costs, last_h, left_h, power_kw)
            for k in range(len(kwh)):
                kwh[k] += power_kw * _overlap_h(edges, k, starts[n], left_h)
    for n in range(len(known)):
        for k in range(len(kwh)):
            share = _overlap_h(edges, k, starts[n], known[n, LEFT]) / (edges[k + 1] - edges[k])
            run_kw[k] += known[n, POWER] * share
    return starts, run_kw


@compiled
def run_loads(edges: Floats, runs: Floats) -> Floats:
    """The mean kW in each interval of some runs, which are rows of start, end and power."""
    load_kw = np.zeros(len(edges) - 1)
    for start_h, end_h, power_kw in runs:
        for k in range(len(load_kw)):
            load_kw[k] += (
                power_kw * _overlap_h(edges, k, start_h, end_h - start_h) / (edges[k + 1] - edges[k])
            )
    return load_kw


@compiled
def run_prices(
    edges: Floats, added_kw: Floats, sizes: Ints, costs: Floats, power_kw: float, by_means: bool
) -> tuple[Floats, Floats]:
    """Edges, and what a kWh costs between them for a demand at full power, above a load in the tiers.

    Where only each interval's mean load counts, a short stay in one pays only for the lower tiers.
    """
    times, prices, count = np.empty(costs.size + 1), np.empty(costs.size), 0
    for k in range(len(costs)):
        width_h = edges[k + 1] - edges[k]
        held_kwh, full_kwh, taken_kwh = max(added_kw[k], 0.0) * width_h, power_kw * width_h, 0.0
        top_kwh = -held_kwh
        for tier in range(costs.shape[1]):
            top_kwh += sizes[k, tier] / UNITS_PER_KWH
            part_kwh = (min(top_kwh, full_kwh) if by_means else full_kwh) - taken_kwh
            if part_kwh > 1e-9 * full_kwh:
                times[count] = edges[k] + taken_kwh / power_kw
                prices[count] = _cost(sizes[k], costs[k], held_kwh + taken_kwh, part_kwh, full_kwh) / part_kwh
                taken_kwh, count = taken_kwh + part_kwh, count + 1
    times[count] = edges[-1]
    return times[: count + 1], prices[:count]


@compiled
def _best_start(
    edges: Floats, kwh: Floats, sizes: Ints, costs: Floats, last_h: float, left_h: float, power_kw: float
) -> float:
    """Of the runs that begin or end at an edge, the cheapest; of equals, the earliest."""
    best_h, least = edges[0], np.inf
    begins, ends, first = 0, 0, 0
    while True:
        start_h = min(edges[begins], edges[ends] - left_h, last_h)
        begins += edges[begins] <= start_h and begins + 1 < len(edges)
        ends += edges[ends] - left_h <= start_h and ends + 1 < len(edges)
        if start_h < edges[0]:
            continue
        while first + 1 < len(kwh) and edges[first + 1] <= start_h:
            first += 1
        total, k = 0.0, first
        while k < len(kwh) and edges[k] < start_h + left_h:
            added_kwh = power_kw * _overlap_h(edges, k, start_h, left_h)
            total += _cost(sizes[k], costs[k], kwh[k], added_kwh, power_kw * (edges[k + 1] - edges[k]))
            k += 1
        if total < least - 1e-9 * abs(total):
            best_h, least = start_h, total
        if start_h >= last_h or start_h >= edges[-1] - left_h:
            return float(best_h)


@compiled
def _cost(sizes: Ints, costs: Floats, held_kwh: float, added_kwh: float, full_kwh: float) -> float:
    """The last tier grows dearer as it fills, since one high peak costs more than two lower ones."""
    total = 0.0
    for tier in range(len(sizes)):
        size_kwh = sizes[tier] / UNITS_PER_KWH
        part_kwh = min(added_kwh, max(size_kwh - held_kwh, 0.0))
        total += part_kwh * costs[tier]
        if tier == len(sizes) - 1:
            total += part_kwh * (costs[tier] - costs[1]) * (held_kwh + part_kwh / 2) / full_kwh
        held_kwh, added_kwh = max(held_kwh - size_kwh, 0.0), added_kwh - part_kwh
    return total


@compiled
def _overlap_h(edges: Floats, k: int, start_h: float, length_h: float) -> float:
    return float(max(0.0, min(start_h + length_h, edges[k + 1]) - max(start_h, edges[k])))
