"""Equal powers in one window on a level base load: the least peak is bin packing.

A bin is a sequence of runs that fits the window. Sizes stay in whole microseconds throughout, so no packing
depends on a rounding.
"""

import bisect
import math
import time

import numpy as np

from peakshift.model.cost import Ints
from peakshift.offline.nonpreemptive import arcflow
from peakshift.offline.problem import Problem


def applies(problem: Problem) -> bool:
    columns = (problem.power_mw, problem.arrival_us, problem.deadline_us, problem.base_mw)
    return all(column.min() == column.max() for column in columns)


def lower(
    problem: Problem, starts_us: Ints, enough_mw: int, until: float, *, thorough: bool
) -> tuple[Ints, float]:
    """Starts that are no worse, and a bound on the peak in mW. Other kinds of part stay as they are."""
    if not applies(problem):
        return starts_us, -math.inf
    sizes, capacity = problem.duration_us, problem.end_us
    base_mw, power_mw = int(problem.base_mw[0]), int(problem.power_mw[0])
    count = (int(problem.load(problem.unbroken(starts_us))[1][:-1].max()) - base_mw) // power_mw
    least, enough = _fewest(sizes, capacity), (enough_mw - base_mw) // power_mw
    bins = _best_fit(sizes, capacity)
    count = min(count, int(bins.max()) + 1)
    # Aim at the bound first: it is nearly always met, and with little to spare the flow has few arcs.
    for most in sorted({max(least, enough), count - 1}):
        if not max(least, enough) <= most < count or time.monotonic() >= until:
            continue
        found, bound = arcflow.pack(sizes, capacity, most, max(least, enough), until, thorough)
        least = max(least, bound)
        if found is not None:
            bins, count = found, int(found.max()) + 1
            break
    if bins.max() + 1 == count:
        starts_us = _end_to_end(sizes, bins)
    return starts_us, base_mw + least * power_mw


def _fewest(sizes: Ints, capacity: int) -> int:
    """Martello and Toth's bound: among the items of some size or more, smaller leftovers are waste."""
    ordered = sorted(sizes.tolist())
    total = sum(ordered)  # in Python's integers, which cannot overflow
    least = max(-(-total // capacity), sum(2 * size > capacity for size in ordered))
    high = len(ordered) - 1
    for size in ordered:
        if 2 * size > capacity:
            break
        while ordered[high] > capacity - size:
            total += capacity - ordered[high]
            high -= 1
        least = max(least, -(-total // capacity))
        total -= size
    return least


def _best_fit(sizes: Ints, capacity: int) -> Ints:
    """Each item's bin: largest first, into the fullest bin that has room."""
    bins, order = np.empty(len(sizes), dtype=np.int64), np.argsort(-sizes, kind="stable")
    rooms: list[tuple[int, int]] = []
    count, smallest = 0, int(sizes.min())
    for item, size in zip(order.tolist(), sizes[order].tolist(), strict=True):
        at = bisect.bisect_left(rooms, (size, 0))
        room, chosen = rooms.pop(at) if at < len(rooms) else (capacity, count)
        bins[item], count = chosen, max(count, chosen + 1)
        if room - size >= smallest:
            bisect.insort(rooms, (room - size, chosen))
    return bins


def _end_to_end(sizes: Ints, bins: Ints) -> Ints:
    order = np.argsort(bins, kind="stable")
    before = np.cumsum(sizes[order]) - sizes[order]
    starts = np.empty_like(sizes)
    starts[order] = before - before[np.searchsorted(bins[order], bins[order])]
    return starts
