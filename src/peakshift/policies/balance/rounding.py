"""Turns a relaxed plan into one for demands that cannot draw part of their power.

Each in turn gives up its relaxed share, and takes the unbroken run with the least load under it. One that may
be paused is planned unbroken too, and paused when a later plan moves it. Picking out the lowest intervals
instead costs more, as it chases dips that are only noise in the forecast.
"""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled

_PASSES = 3
_LOYALTY = 0.25  # the share of its power by which the load must be lower later, for a demand to stop now


@compiled
def round_plan(
    edges: Floats,
    load: Floats,
    drawn: Floats,
    offsets: Ints,
    deadline: Floats,
    left: Floats,
    power: Floats,
    divisible: Floats,
    drawn_kw: Floats,
) -> tuple[Floats, float]:
    """Each demand's power now, and when the first of them changes. `load` and `drawn` are overwritten."""
    count, now_h = len(deadline), edges[0]
    starts = np.full(count, np.inf)
    now_kw = np.array([drawn[offsets[n]] for n in range(count)])
    for _ in range(_PASSES):
        for n in np.argsort(deadline - left, kind="mergesort"):
            if divisible[n]:
                continue
            own = drawn[offsets[n] : offsets[n + 1]]
            load[: len(own)] -= own
            own[:] = 0
            if starts[n] < np.inf:
                add_run(load, edges, starts[n], starts[n] + left[n], -power[n])
            starts[n] = _best_start(load, edges, left[n], deadline[n] - left[n], _LOYALTY * drawn_kw[n])
            add_run(load, edges, starts[n], starts[n] + left[n], power[n])
            now_kw[n] = power[n] if starts[n] == now_h else 0.0
    until_h = edges[1]
    for start_h in starts:
        until_h = min(until_h, start_h) if start_h > now_h else until_h
    return now_kw, float(until_h)


@compiled
def add_run(load: Floats, edges: Floats, start_h: float, end_h: float, power_kw: float) -> None:
    for k in range(len(load)):
        overlap_h = min(end_h, edges[k + 1]) - max(start_h, edges[k])
        if overlap_h > 0:
            load[k] += power_kw * overlap_h / (edges[k + 1] - edges[k])


@compiled
def _best_start(load: Floats, edges: Floats, duration_h: float, latest_h: float, bonus_kw: float) -> float:
    """Of equal starts, the earliest, as waiting narrows the choice. Only the present gets the bonus."""
    under = np.zeros(len(edges))
    for k in range(len(load)):
        under[k + 1] = under[k] + load[k] * (edges[k + 1] - edges[k])
    latest_h = min(latest_h, edges[-1] - duration_h)
    best_h, least = edges[0], np.inf
    for edge_h in edges:
        start_h = max(edges[0], min(edge_h, latest_h))
        total = _read(under, edges, start_h + duration_h) - _read(under, edges, start_h)
        total -= bonus_kw * duration_h * (start_h == edges[0])
        if total < least - 1e-9 * duration_h:
            best_h, least = start_h, total
        if edge_h >= latest_h:
            break
    return float(best_h)


@compiled
def _read(values: Floats, edges: Floats, time_h: float) -> float:
    k = min(int(np.searchsorted(edges, time_h, side="right")), len(edges) - 1) - 1
    return float(values[k] + (values[k + 1] - values[k]) * (time_h - edges[k]) / (edges[k + 1] - edges[k]))
