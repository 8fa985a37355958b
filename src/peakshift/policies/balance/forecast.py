"""What experience says of the intervals ahead. Their edges are hours from the start of the run."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.policies.balance.experience import ENERGY, ROOM, SLOT_H, SLOTS, WINDOW

_SURPRISE_LASTS_H = 6.0


@compiled
def expected_base(edges: Floats, base_kw: float, base_kwh: Floats, watched_h: Floats) -> Floats:
    """The usual base load at each time of day, plus what is left then of its present departure from that."""
    usual = np.full(SLOTS, base_kw)  # a time of day that has not been seen is taken to be like the present
    for slot in range(SLOTS):
        if watched_h[slot] > 0:
            usual[slot] = base_kwh[slot] / watched_h[slot]
    surprise = base_kw - usual[int(edges[0] / SLOT_H) % SLOTS]
    base = np.zeros(len(edges) - 1)
    for k in range(len(base)):
        for slot in range(int(edges[k] / SLOT_H), int(edges[k + 1] / SLOT_H) + 1):
            overlap_h = min(edges[k + 1], (slot + 1) * SLOT_H) - max(edges[k], slot * SLOT_H)
            base[k] += usual[slot % SLOTS] * overlap_h / (edges[k + 1] - edges[k])
        base[k] += surprise * max(0.0, 1 - (edges[k] - edges[0]) / _SURPRISE_LASTS_H)
    return base


@compiled
def expected_demands(edges: Floats, sums: Floats, watched_h: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Stand-ins for the demands yet to come: first interval, one past the last, power and energy.

    Each is an average day's share of a group, and keeps that group's freedom to move.
    """
    now_h, end_h, intervals = edges[0], edges[-1], len(edges) - 1
    slots = range(int(now_h / SLOT_H), int(end_h / SLOT_H) + 1)
    most = len(slots) * sums.shape[1]
    first, last = np.empty(most, np.int64), np.empty(most, np.int64)
    power, energy = np.empty(most), np.empty(most)
    count = 0
    for slot in slots:
        start_h, stop_h = max(now_h, slot * SLOT_H), (slot + 1) * SLOT_H
        arrival_h = (start_h + stop_h) / 2
        a = _nearest(edges, arrival_h)
        if watched_h[slot % SLOTS] < SLOT_H / 2 or a == intervals:
            continue
        for group in sums[slot % SLOTS]:
            if group[ENERGY] <= 0:
                continue
            window_h = group[WINDOW] / group[ENERGY]
            # Rounded down: even a little time past the real deadline would be an escape from the peak.
            b = max(a + 1, int(np.searchsorted(edges, arrival_h + window_h + SLOT_H / 4)) - 1)
            inside = min(1.0, (end_h - edges[a]) / window_h)
            scale = inside * (stop_h - start_h) / watched_h[slot % SLOTS]
            first[count], last[count], energy[count] = a, b, scale * group[ENERGY]
            power[count] = scale * group[ROOM] / (edges[b] - edges[a])
            count += energy[count] > 1e-9
    return first[:count], last[:count], power[:count], energy[:count]


@compiled
def _nearest(edges: Floats, time_h: float) -> int:
    after = min(max(int(np.searchsorted(edges, time_h)), 1), len(edges) - 1)
    return after - 1 if time_h - edges[after - 1] < edges[after] - time_h else after
