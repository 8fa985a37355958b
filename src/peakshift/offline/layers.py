"""The exact on/off optimum for equal powers, on any base load.

Above its base load, each interval has layers one power high. What a layer adds to any convex cost rises with
its height, and the amounts of layers that can be filled together form a polymatroid. So it is optimal to take
the layers from the lowest up, and fill each as far as a maximum flow allows. All amounts are whole µs.
"""

from heapq import heapify, heappop, heappush

import numpy as np
from numba import njit
from numpy.typing import NDArray

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.offline.time_limit import TimeLimit
from peakshift.offline.windows import Windows

_CUT_OFF = 1 << 60  # the distance of a node that no time left to place can reach
_WORK_PER_CALL = 1_000_000  # between looks at the clock, and chances for Ctrl-C
_WORK_PER_NODE = 10  # overrides that, because each call builds its heap again

# The nodes are the intervals, then the demands. In order: each interval's width, the heads and members of
# `Windows`, and each demand's first interval, last interval and the place of its cell for interval 0.
Network = tuple[Floats, Ints, NDArray[np.int32], Ints, Ints, Ints]


def fill_layers(windows: Windows, power_mw: int, limit: TimeLimit) -> Floats | None:
    """The time on in each cell, or None if the time ran out."""
    intervals, demands = len(windows.widths_us), len(windows.first)
    origins = windows.offsets[:-1] - windows.first
    network = (windows.widths_us.astype(np.float64), *windows.members, windows.first, windows.last, origins)
    on_us, heights_mw = np.zeros(windows.cells), windows.base_mw.copy()
    left_us = np.append(np.zeros(intervals), windows.duration_us.astype(np.float64))
    distances, cursors = np.zeros((2, intervals + demands), np.int64)
    paused = np.full(4, -1, np.int64)
    most_work = max(_WORK_PER_CALL, _WORK_PER_NODE * len(left_us))
    while not _fill(
        network, float(power_mw), on_us, left_us, heights_mw, distances, cursors, paused, most_work
    ):
        if limit.spent:
            return None
    return on_us


@compiled
def _fill(
    network: Network,
    power: float,
    on: Floats,
    left: Floats,
    heights: Floats,
    distances: Ints,
    cursors: Ints,
    paused: Ints,
    most_work: int,
) -> bool:
    """Shortest augmenting paths, from a layer back to a demand with time left. True once all are done.

    One layer of a crowd can take long, so `paused` keeps its interval, time wanted, work and patience for the
    next call. The cursors lead back along the same path, so a pause changes nothing.
    """
    widths, intervals = network[0], len(heights)
    layers = [(heights[k], k) for k in range(intervals)]
    heapify(layers)
    path, cells = np.empty(len(left) + 1, np.int64), np.empty(len(left) + 1, np.int64)
    seen, queue = np.zeros(len(left), np.bool_), np.empty(len(left), np.int64)
    work = 0
    while len(layers):
        k = heappop(layers)[1]
        wanted, depth, path[0] = widths[k], 0, k
        began, patience = work, 256
        if k == paused[0]:
            paused[0], wanted, began, patience = -1, float(paused[1]), work - paused[2], paused[3]
        while wanted > 0 and distances[k] < _CUT_OFF:
            if work >= most_work:
                paused[0], paused[1], paused[2], paused[3] = k, int(wanted), work - began, patience
                return False
            node = path[depth]
            if left[node] > 0:
                step = min(wanted, left[node])
                for at in range(depth):
                    step = min(step, on[cells[at]] if at % 2 else widths[path[at]] - on[cells[at]])
                for at in range(depth):
                    on[cells[at]] += -step if at % 2 else step
                left[node] -= step
                wanted -= step
                work += depth
                depth = 0
                continue
            degree = _degree(network, node)
            while cursors[node] < degree:
                other, cell = _arc(network, on, node, cursors[node])
                if other >= 0 and distances[other] == distances[node] - 1:
                    cells[depth], path[depth + 1] = cell, other
                    depth += 1
                    break
                cursors[node] += 1
            else:
                nearest = _CUT_OFF - 1
                for index in range(degree):
                    other = _arc(network, on, node, index)[0]
                    if other >= 0:
                        nearest = min(nearest, distances[other])
                distances[node], cursors[node] = nearest + 1, 0
                depth = max(depth - 1, 0)
                work += 2 * degree + 1
                if work - began > patience:  # distances in a closed region would climb for ever
                    _cut_off(network, on, left, distances, k, patience, seen, queue)
                    patience *= 2
        if wanted == 0:
            heights[k] += power
            heappush(layers, (heights[k], k))
    return len(layers) == 0


@njit(inline="always")
def _degree(network: Network, node: int) -> int:
    widths, heads, _, first, last, _ = network
    n = node - len(widths)
    return int(heads[node + 1] - heads[node] if n < 0 else last[n] - first[n])


@njit(inline="always")
def _arc(network: Network, on: Floats, node: int, index: int) -> tuple[int, int]:
    """A neighbour that can pass time to this node, or -1; and the cell between them."""
    widths, heads, members, first, _, origins = network
    if node < len(widths):
        n = members[heads[node] + index]
        return (len(widths) + n if on[origins[n] + node] < widths[node] else -1), origins[n] + node
    n = node - len(widths)
    k = first[n] + index
    return (k if on[origins[n] + k] > 0 else -1), origins[n] + k


@compiled
def _cut_off(
    network: Network,
    on: Floats,
    left: Floats,
    distances: Ints,
    start: int,
    work: int,
    seen: NDArray[np.bool_],
    queue: Ints,
) -> None:
    """Mark all that `start` can draw on, if a search within `work` shows that none of it has time left."""
    queue[0], seen[start] = start, True
    done, count = 0, 1
    while done < count and work > 0 and left[queue[done]] == 0:
        degree = _degree(network, queue[done])
        for index in range(degree):
            other = _arc(network, on, queue[done], index)[0]
            if other >= 0 and not seen[other] and distances[other] < _CUT_OFF:
                queue[count], seen[other] = other, True
                count += 1
        work -= degree
        done += 1
    for at in range(count):
        seen[queue[at]] = False
        if done == count:
            distances[queue[at]] = _CUT_OFF
