"""The cheapest way to place demands' energy in intervals whose price rises in tiers with their load.

Only the tiers cost anything, so it is optimal to fill them from the cheapest up, each as far as it will go,
and never to empty one. Energy is in whole numbers, so there is no tolerance on which machines could differ.
"""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled


@compiled
def fill(
    first: Ints, last: Ints, room: Ints, energy: Ints, sizes: Ints, costs: Floats
) -> tuple[Ints, Floats]:
    """What each demand takes in each interval, and what one more unit of load would displace there.

    Demand n may take `room[k, n]` in each interval k from `first[n]` to `last[n] - 1`. Interval k has
    tiers of `sizes[k]` at rising `costs[k]`. Of equal tiers the earliest is filled.
    """
    intervals, count = room.shape
    taken, left = np.zeros((intervals, count), np.int64), energy.copy()
    heads, members = np.zeros(intervals + 1, np.int64), np.empty(intervals * count, np.int64)
    for k in range(intervals):
        heads[k + 1] = heads[k]
        for n in range(count):
            if room[k, n]:
                members[heads[k + 1]] = n
                heads[k + 1] += 1
    worth = np.full(intervals, np.inf)  # finite once nothing more can be brought to an interval
    queue, towards, carrier = (
        np.zeros(intervals, np.int64),
        np.zeros(intervals, np.int64),
        np.zeros(intervals, np.int64),
    )
    interval_seen, demand_seen, search = np.zeros(intervals, np.int64), np.zeros(count, np.int64), 0
    for index in np.argsort(costs.ravel(), kind="mergesort"):
        target, tier = index // costs.shape[1], index % costs.shape[1]
        wanted = sizes[target, tier]
        while wanted and worth[target] == np.inf:
            # Look for energy to spare, through demands that could move here from another interval.
            search += 1
            queue[0], interval_seen[target] = target, search
            looked, expanded, size, before = 0, 0, 1, wanted
            while expanded < size and wanted:
                if looked < size:
                    k = queue[looked]
                    looked += 1
                    most, j = wanted, k
                    while j != target:
                        n, to = carrier[j], towards[j]
                        most, j = min(most, taken[j, n], room[to, n] - taken[to, n]), to
                    moved = 0
                    for at in range(heads[k], heads[k + 1] if most else 0):
                        n = members[at]
                        if left[n]:
                            part = min(most - moved, left[n], room[k, n] - taken[k, n])
                            taken[k, n] += part
                            left[n] -= part
                            moved += part
                    wanted -= moved
                    while k != target:
                        taken[k, carrier[k]] -= moved
                        taken[towards[k], carrier[k]] += moved
                        k = towards[k]
                elif wanted != before:
                    break
                else:
                    k = queue[expanded]
                    expanded += 1
                    for at in range(heads[k], heads[k + 1]):
                        n = members[at]
                        if demand_seen[n] != search and taken[k, n] < room[k, n]:
                            demand_seen[n] = search
                            for j in range(first[n], last[n]):
                                if interval_seen[j] != search and taken[j, n] and worth[j] == np.inf:
                                    interval_seen[j], towards[j], carrier[j], queue[size] = search, k, n, j
                                    size += 1
            if wanted == before:
                for at in range(size):
                    worth[queue[at]] = costs[target, tier]
    return taken, worth


@compiled
def favour_first(taken: Ints, room: Ints, count: int) -> None:
    """Trade until so many demands, in their order, have all they can of interval 0. No load changes."""
    for n in range(count):
        for other in range(taken.shape[1] - 1, n, -1):
            for k in range(len(taken) - 1, 0, -1):
                most = min(room[0, n] - taken[0, n], taken[0, other])
                if not most:
                    break
                moved = min(most, taken[k, n], room[k, other] - taken[k, other])
                taken[0, n] += moved
                taken[k, n] -= moved
                taken[0, other] -= moved
                taken[k, other] += moved
