"""One look ahead: the relaxed problem over known and expected demands, and the orders that follow for now."""

import math
from collections.abc import Sequence

import numpy as np

from peakshift.model.cost import Floats
from peakshift.offline.balancing import balance
from peakshift.policies.balance.durations import Need
from peakshift.policies.balance.experience import SLOT_H, Experience
from peakshift.policies.balance.forecast import expected_base, expected_demands
from peakshift.policies.balance.rounding import add_run, round_plan
from peakshift.policies.demand import Demand

_PAUSABLE = ("adjustable", "interruptible", "cycling")
_SECOND_H = 1 / 3600  # less slack than this, or a shorter interval, is not worth a decision
_MARGIN_H = 6.0  # past the last deadline, so that expected demands push on the known ones
_FURTHEST_H = 96.0
_MOST_DEADLINES = 48
_TOLERANCE = 1e-4
_MOST_SWEEPS = 24


def decide(
    now_h: float, demands: Sequence[Demand], needs: Sequence[Need], experience: Experience
) -> tuple[list[float], float]:
    """The power that each demand should draw now, and until when that holds."""
    free: list[int] = []
    rows: list[tuple[float, ...]] = []
    bound: list[tuple[float, float]] = []  # the end and power of those that must run on
    for index, (demand, (left_h, deadline_h)) in enumerate(zip(demands, needs, strict=True)):
        if (demand.drawn_kw and demand.kind not in _PAUSABLE) or min(
            deadline_h - now_h - left_h, left_h
        ) < _SECOND_H:
            bound.append((now_h + left_h, demand.power_kw))
        else:
            free.append(index)
            rows.append((deadline_h, left_h, demand.power_kw, demand.kind == "adjustable", demand.drawn_kw))
    powers_kw = [demand.drawn_kw or demand.power_kw for demand in demands]
    if not free:
        return powers_kw, math.inf
    deadline, left, power, divisible, drawn_kw = np.array(rows).T.copy()
    edges = _edges(now_h, [*deadline.tolist(), *(end_h for end_h, _ in bound)], deadline.max())
    base = expected_base(edges, experience.base_kw, experience.base_kwh, experience.watched_h)
    for end_h, power_kw in bound:
        add_run(base, edges, now_h, end_h, power_kw)

    last = np.maximum(np.searchsorted(edges, deadline + 1e-9, side="right") - 1, 1)
    energy = power * left * np.minimum(1, (edges[-1] - now_h) / (deadline - now_h))
    expected = expected_demands(edges, experience.demands, experience.watched_h)
    first, last = np.append(np.zeros_like(last), expected[0]), np.append(last, expected[1])
    most, energy = np.append(power, expected[2]), np.append(energy, expected[3])
    plan = balance(np.diff(edges), base, first, last, most, energy, _TOLERANCE, _MOST_SWEEPS)
    now_kw, until_h = plan.drawn[plan.offsets[: len(free)]], edges[1]
    if not divisible.all():
        now_kw, until_h = round_plan(
            edges, plan.load, plan.drawn, plan.offsets, deadline, left, power, divisible, drawn_kw
        )
    owed_kw = 0.0  # what minimum powers have added or withheld, which the next such demand makes up for
    for index, wanted_kw, can_wait in zip(free, now_kw.tolist(), deadline - left >= until_h, strict=True):
        demand = demands[index]
        if wanted_kw < 1e-6 * demand.power_kw:
            powers_kw[index] = 0.0
        elif wanted_kw < demand.min_power_kw:
            waits = can_wait and wanted_kw + owed_kw < demand.min_power_kw / 2
            powers_kw[index] = 0.0 if waits else demand.min_power_kw
            owed_kw += wanted_kw - powers_kw[index]
        else:  # a little too much, or the controller would have to finish it with a burst of full power
            powers_kw[index] = min(demand.power_kw, round(wanted_kw * 1.001 + 1e-6, 6))
    return powers_kw, float(until_h)


def _edges(now_h: float, ends_h: list[float], last_deadline_h: float) -> Floats:
    """The known ends, thinned if they are many, among fixed times that grow sparser further ahead."""
    horizon_h = min(last_deadline_h + _MARGIN_H, now_h + _FURTHEST_H)
    ends_h = sorted(end_h for end_h in set(ends_h) if end_h < horizon_h)
    times_h = ends_h[:: len(ends_h) // _MOST_DEADLINES + 1]
    slot = int(now_h / SLOT_H)
    while slot * SLOT_H < horizon_h:
        ahead_h = slot * SLOT_H - now_h
        step = 1 if ahead_h < 6 else 2 if ahead_h < 24 else 6
        slot += step - slot % step
        times_h.append(slot * SLOT_H)
    edges = [now_h]
    for time_h in sorted(times_h):
        if time_h - edges[-1] >= _SECOND_H:
            edges.append(time_h)
    return np.array(edges)
