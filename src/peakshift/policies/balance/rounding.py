"""Turns a relaxed plan into one for demands that cannot draw part of their power.

Each in turn gives up its relaxed share, and takes the unbroken run with the least load under it. One that may
be paused begins with such a run too: always to pick the lowest intervals would chase the forecast's noise.
"""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.policies.planner.look_ahead import DEADLINE, DIVISIBLE, DRAWN, LEFT, POWER

_PASSES = 3
_LOYALTY = 0.25  # the share of its power by which the load must be lower later, for a demand to stop now


def relaxed_problem(
    edges: Floats, known: Floats, first: Ints, last: Ints, power: Floats, energy: Floats
) -> tuple[Floats, Ints, Ints, Floats, Floats]:
    """The widths, and the known demands followed by the expected."""
    lasts = np.maximum(edges.searchsorted(known[:, DEADLINE] + 1e-9, "right") - 1, 1)
    in_sight = np.minimum(1.0, (edges[-1] - edges[0]) / (known[:, DEADLINE] - edges[0]))
    firsts = np.append(np.zeros_like(lasts), first)
    energies = np.append(known[:, POWER] * known[:, LEFT] * in_sight, energy)
    return np.diff(edges), firsts, np.append(lasts, last), np.append(known[:, POWER], power), energies


@compiled
def round_plan(
    edges: Floats, load: Floats, drawn: Floats, offsets: Ints, known: Floats
) -> tuple[Floats, Floats]:
    """Each known demand's power now, and its start; inf if it is divisible. `load` becomes this plan's."""
    count, now_h = len(known), edges[0]
    starts, under = np.full(count, np.inf), np.zeros(len(edges))
    now_kw, latest = drawn[offsets[:count]], known[:, DEADLINE] - known[:, LEFT]
    order = np.argsort(latest, kind="mergesort")
    for _ in range(_PASSES):
        moved = False
        for n in order:
            if known[n, DIVISIBLE]:
                continue
            left_h, power_kw, was_h = known[n, LEFT], known[n, POWER], starts[n]
            if was_h < np.inf:
                _add_run(load, edges, was_h, was_h + left_h, -power_kw)
            else:
                for k in range(offsets[n + 1] - offsets[n]):
                    load[k] -= drawn[offsets[n] + k]
            starts[n] = _best_start(load, edges, now_h, latest[n], left_h, _LOYALTY * known[n, DRAWN], under)
            _add_run(load, edges, starts[n], starts[n] + left_h, power_kw)
            now_kw[n] = power_kw if starts[n] == now_h else 0.0
            moved |= starts[n] != was_h
        if not moved:
            break
    return now_kw, starts


@compiled
def fit_run(
    load: Floats, edges: Floats, now_h: float, latest_h: float, duration_h: float, power_kw: float
) -> float:
    start_h = _best_start(load, edges, now_h, latest_h, duration_h, 0.0, np.zeros(len(edges)))
    _add_run(load, edges, start_h, start_h + duration_h, power_kw)
    return start_h


@compiled
def add_runs(load: Floats, edges: Floats, runs: Floats) -> None:
    """Rows of start, end and power."""
    for n in range(len(runs)):
        _add_run(load, edges, runs[n, 0], runs[n, 1], runs[n, 2])


@compiled
def mean_under(load: Floats, edges: Floats, runs: Floats) -> float:
    """The mean load during some runs, which are rows of start, end and power."""
    kwh = hours = 0.0
    for n in range(len(runs)):
        hours += runs[n, 1] - runs[n, 0]
        for k in range(len(load)):
            kwh += load[k] * max(0.0, min(runs[n, 1], edges[k + 1]) - max(runs[n, 0], edges[k]))
    return kwh / hours


@compiled
def most_gain(
    load: Floats, edges: Floats, start_h: float, left_h: float, power_kw: float, deadline_h: float
) -> float:
    """By how much the mean load under a run in `load` would fall, if it were free to take any hours."""
    others = load.copy()
    _add_run(others, edges, start_h, start_h + left_h, -power_kw)
    lowest_kwh, lack_h = 0.0, left_h
    for k in np.argsort(others, kind="mergesort"):
        hours = max(0.0, min(min(edges[k + 1], deadline_h) - edges[k], lack_h))
        lowest_kwh, lack_h = lowest_kwh + others[k] * hours, lack_h - hours
    return mean_under(others, edges, np.array([[start_h, start_h + left_h, power_kw]])) - lowest_kwh / left_h


@compiled
def _add_run(load: Floats, edges: Floats, start_h: float, end_h: float, power_kw: float) -> None:
    for k in range(len(load)):
        if edges[k] >= end_h:
            break
        overlap_h = min(end_h, edges[k + 1]) - max(start_h, edges[k])
        if overlap_h > 0:
            load[k] += power_kw * overlap_h / (edges[k + 1] - edges[k])


@compiled
def _best_start(
    load: Floats,
    edges: Floats,
    now_h: float,
    latest_h: float,
    duration_h: float,
    bonus_kw: float,
    under: Floats,
) -> float:
    """Of equal starts, the earliest, as waiting narrows the choice. Only the present gets the bonus."""
    latest_h = min(latest_h, edges[-1] - duration_h)
    best_h, least = now_h, np.inf
    a = b = 0  # the intervals in which the run starts and ends; `under` is the energy up to each edge
    for edge_h in edges:
        start_h = max(now_h, min(edge_h, latest_h))
        end_h = start_h + duration_h
        while b + 1 < len(load) and edges[b + 1] <= end_h:
            under[b + 1] = under[b] + load[b] * (edges[b + 1] - edges[b])
            b += 1
        while a < b and edges[a + 1] <= start_h:
            a += 1
        total = under[b] + load[b] * (end_h - edges[b]) - under[a] - load[a] * (start_h - edges[a])
        total -= bonus_kw * duration_h * (start_h == now_h)
        if total < least - 1e-9 * duration_h:
            best_h, least = start_h, total
        if edge_h >= latest_h:
            break
    return float(best_h)
