"""A value that changes in steps, with its history held in bounded memory."""

from bisect import bisect_left
from collections.abc import Callable
from copy import copy
from itertools import groupby
from operator import itemgetter

import numpy as np

from peakshift.model.bill import Bill
from peakshift.model.series import StepSeries
from peakshift.model.tariff import Tariff
from peakshift.model.units import MAX_HOURS, US_PER_H

EXACT_POINTS = 1500  # the latest ones are never thinned
_MAX_POINTS = 4000
_BUCKETS = 600

Point = tuple[int, int, float]  # time, the value from then on, and the cost up to then


class History:
    """Starts at zero. A change stamped before the latest one counts from the latest."""

    def __init__(
        self,
        cost_per_h: Callable[[int], float] = lambda _: 0.0,
        tariff: Tariff | None = None,
        export_limit: StepSeries | None = None,
    ) -> None:
        self.points: list[Point] = [(0, 0, 0.0)]
        self.peak: int | None = None  # of the values that were held for some time
        self._cost_per_h, self._export_limit = cost_per_h, export_limit
        self._sum = 0  # of the changes, which is the value before any curtailment
        self._bill = None if tariff is None else Bill(tariff)  # it hears each point before that is thinned

    @property
    def cost(self) -> float:
        return self.points[-1][2]

    def bill(self) -> float | None:
        """That of a run which ended at the last point."""
        self._catch_up()
        return None if self._bill is None else self._bill.total(self._bill.time_us)

    def add(self, time_us: int, change: int) -> None:
        before, self._sum, since_us = self._sum, self._sum + change, self.points[-1][0]
        if self._export_limit is None:
            self._set(time_us, self._sum)
            return
        times_us, limits_mw = self._export_limit.between(since_us, max(since_us, time_us) + 1)
        for from_us, limit_mw in zip(times_us[1:].tolist(), limits_mw[1:].tolist(), strict=True):
            self._set(from_us, max(before, -limit_mw))
        self._set(time_us, max(self._sum, -int(limits_mw[-1])))

    def _set(self, time_us: int, new: int) -> None:
        since_us, value, cost = self.points[-1]
        if time_us <= since_us:
            self.points[-1] = since_us, new, cost
            return
        self.peak = value if self.peak is None else max(self.peak, value)
        cost += self._cost_per_h(value) * (time_us - since_us) / US_PER_H
        self.points.append((time_us, new, cost))
        if len(self.points) > _MAX_POINTS:
            self._catch_up()
            self.points[:-EXACT_POINTS] = _thinned(self.points[:-EXACT_POINTS])

    def until(self, time_us: int, changes: list[tuple[int, int]] | None = None) -> "History":
        """A copy that goes on to a later time. The original can still take what is heard late."""
        self._catch_up()
        ahead = copy(self)
        ahead._bill = self._bill and self._bill.copy()
        ahead.points = self.points.copy()
        for change in [*(changes or ()), (time_us, 0)]:
            ahead.add(*change)
        return ahead

    def _catch_up(self) -> None:
        if self._bill is not None and self.points[-1][0] <= MAX_HOURS * US_PER_H:
            first = bisect_left(self.points, (self._bill.time_us,))
            times_us, values, _ = zip(*self.points[first:], strict=True)
            self._bill.extend(np.array(times_us), np.array(values))


def _thinned(points: list[Point]) -> list[Point]:
    """The lowest, highest and last point of each bucket, so that no peak is lost."""
    # A power of two, so that a later, wider bucket holds whole earlier ones.
    width_us = 1 << (points[-1][0] // _BUCKETS).bit_length()
    kept = {points[0]}
    for _, group in groupby(points, lambda point: point[0] // width_us):
        bucket = list(group)
        kept.update((min(bucket, key=itemgetter(1)), max(bucket, key=itemgetter(1)), bucket[-1]))
    return sorted(kept)
