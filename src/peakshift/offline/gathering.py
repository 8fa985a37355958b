"""Fewer changes of power for the same total load.

An optimal load can be shared among the demands in many ways, and the solvers' own way switches at almost
every cut. Going forward in time, a demand that is running takes over its neighbours' share of the interval,
and gives them as much of its own later share.
"""

from itertools import pairwise
from time import monotonic

import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.offline.time_limit import TimeLimit
from peakshift.offline.windows import Windows

_DUST = 1e-12
_WORK_PER_MEMBER = 100  # cells visited in one interval, which keeps the whole linear in cells
_LEAST_WORK = 2
_CELLS_PER_CALL = 100_000  # between looks at the clock, and chances for Ctrl-C


def gather(windows: Windows, amounts: Floats, rates: Floats, limit: TimeLimit) -> None:
    """Rearrange `amounts`, one for each cell, in place. A cell holds up to its demand's rate × its width.

    Every demand's and every interval's sum is kept, and whole numbers stay whole. Where time is
    short, each interval gets less work, which leaves more changes of power.
    """
    origins = windows.offsets[:-1] - windows.first
    widths = windows.widths_us.astype(np.float64)
    heads, members = windows.members
    state = windows.last - 1, windows.last - 1, np.zeros(len(origins), np.int64)
    cuts = np.unique(np.append(np.searchsorted(heads, range(0, windows.cells, _CELLS_PER_CALL)), len(widths)))
    work = float(_WORK_PER_MEMBER)
    for first, stop in pairwise(cuts.tolist()):
        began = monotonic()
        _gather(amounts, rates, widths, origins, heads, members, *state, first, stop, int(work))
        if limit.timed:
            needed_s = (monotonic() - began) * (heads[-1] - heads[stop]) / max(1, heads[stop] - heads[first])
            work = min(max(work * min(2.0, limit.left_s / (needed_s + 1e-9)), _LEAST_WORK), _WORK_PER_MEMBER)


@compiled
def _gather(
    amounts: Floats,
    rates: Floats,
    widths: Floats,
    origins: Ints,
    heads: Ints,
    members: NDArray[np.int32],
    tails: Ints,  # a demand has nothing after this interval
    rooms: Ints,  # and is full after this one
    claims: Ints,  # 2 if it ran through the last interval, 1 if in part of it
    first: int,
    stop: int,
    work_per_member: int,
) -> None:
    queue = np.empty(len(claims), np.int64)
    for k in range(first, stop):
        count = 0
        for claim in range(2, -1, -1):
            for at in range(heads[k], heads[k + 1]):
                if claims[members[at]] == claim:
                    queue[count] = members[at]
                    count += 1
        work, back = work_per_member * count, count - 1
        for front in range(count):
            n = queue[front]
            full = rates[n] * widths[k]
            while back > front and amounts[origins[queue[back]] + k] <= 0:
                back -= 1
            for other in range(back, front, -1):
                while tails[n] > k and amounts[origins[n] + tails[n]] <= 0:
                    tails[n] -= 1
                m = queue[other]
                wanted = full - amounts[origins[n] + k]
                if wanted <= _DUST * full or tails[n] <= k or work <= 0:
                    break
                wanted = min(wanted, amounts[origins[m] + k])
                work -= 1
                if wanted <= 0:
                    continue
                while rooms[m] > k and amounts[origins[m] + rooms[m]] >= rates[m] * widths[rooms[m]]:
                    rooms[m] -= 1
                later, moved = min(tails[n], rooms[m]), 0.0
                while later > k and wanted > 0:
                    room = rates[m] * widths[later] - amounts[origins[m] + later]
                    step = min(wanted, min(room, amounts[origins[n] + later]))
                    if step > 0:
                        amounts[origins[n] + later] -= step
                        amounts[origins[m] + later] += step
                        tails[m], rooms[n] = max(tails[m], later), max(rooms[n], later)
                        wanted -= step
                        moved += step
                    later -= 1
                    work -= 1
                amounts[origins[n] + k] += moved
                amounts[origins[m] + k] -= moved
            share = amounts[origins[n] + k] / full
            claims[n] = 2 if share > 1 - 1e-9 else 1 if share > 1e-9 else 0
