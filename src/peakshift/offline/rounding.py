"""From a solver's cells to stretches in whole microseconds and milliwatts.

No demand falls short, even by a rounding error: the controller's deadline guard would answer that with a
moment at full power.
"""

import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.offline.problem import Stretches
from peakshift.offline.windows import Windows


def steady(windows: Windows, power_mw: Ints, drawn_mw: Floats) -> Stretches:
    """Each cell at one power. A demand ends in the microsecond in which it has its energy."""
    rows = _steady(windows.cuts_us, windows.first, windows.offsets, windows.duration_us, power_mw, drawn_mw)
    return windows.schedule(rows)


def switched(windows: Windows, power_mw: Ints, on_us: Floats) -> Stretches:
    """Each cell at full power for its time. In an interval the load varies by at most the largest power."""
    whole_us = _whole(windows.widths_us, windows.first, windows.offsets, windows.duration_us, on_us)
    origins = windows.offsets[:-1] - windows.first
    ranks = np.unique(-power_mw, return_inverse=True)[1]
    heads, members = windows.members
    rows = _wrap(windows.cuts_us, origins, windows.last, power_mw, ranks, whole_us, heads, members)
    return windows.schedule(rows)


@compiled
def _product(a: int, b: int) -> np.uint64:
    # An energy can overflow 64 bits, but a small difference of energies is still exact modulo 2⁶⁴.
    return np.uint64(a) * np.uint64(b)


@compiled
def _steady(cuts: Ints, first: Ints, offsets: Ints, duration: Ints, power: Ints, drawn: Floats) -> Ints:
    whole = np.empty(len(drawn), np.int64)
    ends = np.empty(len(first), np.int64)
    count = 0
    for n in range(len(first)):
        begin, stop, shift = offsets[n], offsets[n + 1], first[n] - offsets[n]
        owed = _product(power[n], duration[n])
        for cell in range(begin, stop):
            whole[cell] = min(int(drawn[cell] + 0.5), power[n])
            owed -= _product(whole[cell], cuts[cell + shift + 1] - cuts[cell + shift])
        short = int(np.int64(owed))
        for attempt in range(4):  # a milliwatt more where it was rounded down, then where it runs; then any
            for cell in range(begin, stop if short > 0 else begin):
                if short > 0 and (drawn[cell] > whole[cell] or (attempt and whole[cell]) or attempt == 3):
                    width = cuts[cell + shift + 1] - cuts[cell + shift]
                    more = min(power[n] - whole[cell], -(-short // width) if attempt == 3 else 1)
                    whole[cell] += more
                    short -= more * width
        for cell in range(stop - 1, begin - 1, -1):
            if whole[cell]:
                width, needless = cuts[cell + shift + 1] - cuts[cell + shift], -short // whole[cell]
                if needless < width:
                    ends[n] = cuts[cell + shift + 1] - needless
                    break
                short += width * whole[cell]
                whole[cell] = 0
        for cell in range(begin, stop):
            count += whole[cell] > 0 and (cell == begin or whole[cell] != whole[cell - 1])
    rows = np.empty((count, 4), np.int64)
    row = -1
    for n in range(len(first)):
        for cell in range(offsets[n], offsets[n + 1]):
            if whole[cell]:
                k = cell + first[n] - offsets[n]
                if cell == offsets[n] or whole[cell] != whole[cell - 1]:
                    row += 1
                    rows[row, 0], rows[row, 1], rows[row, 3] = n, cuts[k], whole[cell]
                rows[row, 2] = min(cuts[k + 1], ends[n])
    return rows


@compiled
def _whole(widths: Ints, first: Ints, offsets: Ints, duration: Ints, on: Floats) -> Ints:
    whole = np.empty(len(on), np.int64)
    for n in range(len(first)):
        short, shift = duration[n], first[n] - offsets[n]
        for cell in range(offsets[n], offsets[n + 1]):
            whole[cell] = min(int(on[cell] + 0.5), widths[cell + shift])
            short -= whole[cell]
        for attempt in range(2):  # first where that adds no switching
            for cell in range(offsets[n], offsets[n + 1]):
                if short and (attempt or 0 < whole[cell] < widths[cell + shift]):
                    more = max(-whole[cell], min(short, widths[cell + shift] - whole[cell]))
                    whole[cell] += more
                    short -= more
    return whole


@compiled
def _wrap(
    cuts: Ints,
    origins: Ints,
    last: Ints,
    power: Ints,
    ranks: Ints,
    on: Ints,
    heads: Ints,
    members: NDArray[np.int32],
) -> Ints:
    """McNaughton's rule: lay part-time demands end to end, largest first, and wrap at the interval's end."""
    count = len(last)
    rows = [0][:0]
    latest = np.full(count, -1)  # where each demand's last row ends, in `rows`
    keys = np.empty(count, np.int64)
    for k in range(len(cuts) - 1):
        start, width, present = cuts[k], cuts[k + 1] - cuts[k], 0
        for at in range(heads[k], heads[k + 1]):
            n = int(np.int64(members[at]))
            if on[origins[n] + k] == width:
                _extend(rows, latest, n, start, start + width, power[n])
            elif on[origins[n] + k]:
                # Among equals, one that is running goes first, and one that will run on goes last.
                running = latest[n] >= 0 and rows[latest[n]] == start
                runs_on = k + 1 < last[n] and on[origins[n] + k + 1] > 0
                keys[present] = (3 * ranks[n] + 1 - int(running) + int(runs_on)) * count + n
                present += 1
        keys[:present].sort()
        used = 0
        for at in range(present):
            n = keys[at] % count
            until = used + on[origins[n] + k]
            if until > width:
                _extend(rows, latest, n, start, start + until - width, power[n])
            _extend(rows, latest, n, start + used, start + min(until, width), power[n])
            used = until % width
    return np.array(rows).reshape(-1, 4)


@compiled
def _extend(rows: list[int], latest: Ints, n: int, start: int, end: int, power: int) -> None:
    if latest[n] >= 0 and rows[latest[n]] == start:
        rows[latest[n]] = end
    else:
        latest[n] = len(rows) + 2
        for value in (n, start, end, power):
            rows.append(value)
