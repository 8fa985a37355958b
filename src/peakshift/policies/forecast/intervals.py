"""A forecast's sums, laid on the intervals ahead. Their edges are hours from the start of the run."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.policies.forecast.experience import BUSY_CLASSES, ENERGY, LAG, ROOM, SLOT_H, SLOTS, WINDOW

_SURPRISE_LASTS_H = 6.0


@compiled
def expected_base(
    edges: Floats, stated_h: Floats, stated_kw: Floats, base_kw: float, base_kwh: Floats, watched_h: Floats
) -> Floats:
    """The stated steps, the usual rest at each time of day, and what is left of the present surprise."""
    seen_kwh = seen_h = 0.0
    for slot in range(SLOTS):
        seen_kwh, seen_h = seen_kwh + base_kwh[slot], seen_h + watched_h[slot]
    usual = np.full(SLOTS, seen_kwh / seen_h if seen_h else base_kw)  # for times of day not yet seen
    for slot in range(SLOTS):
        if watched_h[slot] > 0:
            usual[slot] = base_kwh[slot] / watched_h[slot]
    surprise = base_kw - usual[int(edges[0] / SLOT_H) % SLOTS]
    base = np.zeros(len(edges) - 1)
    step = 0
    for k in range(len(base)):
        from_h = edges[k]
        while from_h < edges[k + 1]:
            while step + 1 < len(stated_h) and stated_h[step + 1] <= from_h:
                step += 1
            to_h = min(edges[k + 1], stated_h[step + 1]) if step + 1 < len(stated_h) else edges[k + 1]
            base[k] += stated_kw[step] * (to_h - from_h) / (edges[k + 1] - edges[k])
            from_h = to_h
        for slot in range(int(edges[k] / SLOT_H), int(edges[k + 1] / SLOT_H) + 1):
            overlap_h = min(edges[k + 1], (slot + 1) * SLOT_H) - max(edges[k], slot * SLOT_H)
            base[k] += usual[slot % SLOTS] * overlap_h / (edges[k + 1] - edges[k])
        base[k] += surprise * max(0.0, 1 - (edges[k] - edges[0]) / _SURPRISE_LASTS_H)
    return base


@compiled
def expected_demands(
    edges: Floats, sums: Floats, watched_h: Floats, told_per_h: Floats, slots_ahead: int, told_days: float
) -> tuple[Ints, Ints, Floats, Floats]:
    """Each stand-in is an average day's share of some groups, and keeps their freedom to move."""
    now_h, end_h, intervals, groups = edges[0], edges[-1], len(edges) - 1, sums.shape[1]
    slots = range(int(now_h / SLOT_H), int(end_h / SLOT_H) + 1)
    first, last = np.empty(len(slots) * groups, np.int64), np.empty(len(slots) * groups, np.int64)
    power, energy = np.zeros(len(first)), np.zeros(len(first))
    latest = np.full((len(edges), BUSY_CLASSES), -1)  # the stand-in last made with each end
    count = a = b = 0
    for slot in slots:
        weight_h = watched_h[slot % SLOTS] + told_days * SLOT_H
        if weight_h < SLOT_H / 2:
            continue
        seen, told = sums[slot % SLOTS], told_per_h[(slot + slots_ahead) % len(told_per_h)]
        trust = 1 - watched_h[slot % SLOTS] / weight_h
        for group in range(groups):
            kwh = seen[group, ENERGY] / weight_h + trust * told[group, ENERGY]
            if kwh <= 0:
                continue
            # They come evenly around their mean time. So those that keep to a timetable are expected once.
            lag_h = (seen[group, LAG] / weight_h + trust * told[group, LAG]) / kwh
            spread_h = 2 * max(min(lag_h, SLOT_H - lag_h), 1e-9)
            stop_h = slot * SLOT_H + lag_h + spread_h / 2
            ahead_h = min(stop_h - now_h, spread_h)
            if stop_h - now_h <= 2e-9:
                continue
            arrival_h = stop_h - ahead_h / 2
            while a > 0 and edges[a] > arrival_h:
                a -= 1
            while a < intervals and edges[a + 1] - arrival_h <= arrival_h - edges[a]:
                a += 1
            window_h = (seen[group, WINDOW] / weight_h + trust * told[group, WINDOW]) / kwh
            hours = min(1.0, (end_h - edges[a]) / window_h) * SLOT_H * ahead_h / spread_h
            if hours * kwh <= 1e-9:
                continue
            # Rounded down: even a little time past the real deadline would be an escape from the peak.
            due_h = arrival_h + window_h + SLOT_H / 4
            b = max(b, a + 1)
            while b < intervals and edges[b + 1] < due_h:
                b += 1
            while b > a + 1 and edges[b] >= due_h:
                b -= 1
            n = latest[b, group % BUSY_CLASSES]
            if n < 0 or first[n] != a:
                n = latest[b, group % BUSY_CLASSES] = count
                first[n], last[n] = a, b
                count += 1
            room_kwh = seen[group, ROOM] / weight_h + trust * told[group, ROOM]
            energy[n] += hours * kwh
            power[n] += hours * room_kwh / (edges[b] - edges[a])
    return first[:count], last[:count], power[:count], energy[:count]
