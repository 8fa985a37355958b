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
    shortest_first = np.argsort(last - first, kind="mergesort")  # so that less has to be moved later
    for k in range(intervals):
        heads[k + 1] = heads[k]
        for n in shortest_first:
            if room[k, n]:
                members[heads[k + 1]] = n
                heads[k + 1] += 1
    unmet = heads[:-1].copy()  # in each interval's members, the first that still has energy to place
    worth = np.full(intervals, np.inf)  # finite once nothing more can be brought to an interval
    queue, towards, interval_seen = np.zeros((3, intervals), np.int64)
    demand_seen, search = np.zeros(count, np.int64), 0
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
                    while unmet[k] < heads[k + 1] and not left[members[unmet[k]]]:
                        unmet[k] += 1
                    spare = members[unmet[k] : heads[k + 1]]
                    most, j = _movable(spare, left, taken[k], room[k], wanted), k
                    while most and j != target:
                        own, to = members[heads[j] : heads[j + 1]], towards[j]
                        most, j = _movable(own, taken[j], taken[to], room[to], most), to
                    wanted -= most
                    _move(spare, left, taken[k], room[k], most)
                    while most and k != target:
                        own, to = members[heads[k] : heads[k + 1]], towards[k]
                        _move(own, taken[k], taken[to], room[to], most)
                        k = to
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
                                    interval_seen[j], towards[j], queue[size] = search, k, j
                                    size += 1
            if wanted == before:
                for at in range(size):
                    worth[queue[at]] = costs[target, tier]
    return taken, worth


@compiled
def _movable(demands: Ints, source: Ints, taken: Ints, room: Ints, most: int) -> int:
    """How much of their energy in `source` some demands could move into an interval, up to `most`."""
    found = 0
    for n in demands:
        found += min(source[n], room[n] - taken[n])
        if found >= most:
            return most
    return found


@compiled
def _move(demands: Ints, source: Ints, taken: Ints, room: Ints, amount: int) -> None:
    for n in demands:
        if not amount:
            return
        part = min(amount, source[n], room[n] - taken[n])
        source[n], taken[n], amount = source[n] - part, taken[n] + part, amount - part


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
