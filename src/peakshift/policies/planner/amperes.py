"""A plan's orders for cars, in whole amperes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from peakshift.policies.planner.look_ahead import SECOND_H, Order

_NEAR_A = 0.01  # so little short of a whole ampere is not worth a second order


def in_amperes(orders: Sequence[Order], now_h: float, until_h: float) -> Iterator[Order]:
    """A car that is to draw a steady part of an ampere draws the whole of it for that part of the time.

    Some cars take it first and others last, so that together they stay near the planned load.
    """
    counts, owed_kw = Counter(demand for _, demand, _ in orders), 0.0
    for time_h, car, power_kw in orders:
        if not (ampere_kw := car.ampere_kw) or counts[car] > 1 or time_h > now_h:
            yield time_h, car, power_kw
            continue
        low_kw = math.floor(power_kw / ampere_kw + _NEAR_A) * ampere_kw
        share, end_h = (power_kw - low_kw) / ampere_kw, min(until_h, car.deadline_h or until_h)
        high_h, owed_kw = share * (end_h - now_h), owed_kw + power_kw - low_kw
        if high_h < SECOND_H:
            yield now_h, car, low_kw
        elif owed_kw > ampere_kw / 2:
            owed_kw -= ampere_kw
            yield from ((now_h, car, low_kw + ampere_kw), (now_h + high_h + SECOND_H, car, low_kw))
        else:
            yield from ((now_h, car, low_kw), (end_h - high_h - SECOND_H, car, low_kw + ampere_kw))
