"""A forecast in which the homes' bookings are part of the load that the operator cannot move."""

from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from peakshift.control.prices import Span
from peakshift.model.cost import Floats
from peakshift.model.units import MW_PER_KW, US_PER_H, to_mw, to_us
from peakshift.policies.forecast import Forecast
from peakshift.policies.forecast.prior import Prior


class BookedForecast(Forecast):
    """It keeps the sum of the bookings as changes of power, so a look ahead never reads them one by one."""

    def __init__(self, memory_h: float, prior: Prior) -> None:
        super().__init__(memory_h, prior)
        self._spans: dict[str, Sequence[Span]] = {}
        self._now_mw = 0
        self._changes_mw: dict[int, int] = {}  # by time
        self._times_us: list[int] = []  # a heap of those times

    def book(self, demand_id: str, spans: Sequence[Span], now_h: float) -> list[Span]:
        """In place of that demand's earlier booking. Gives what this adds, and with a minus what it drops."""
        change = [*negated(self.left_of(demand_id, now_h)), *spans]
        self._spans[demand_id] = spans
        if not spans:
            del self._spans[demand_id]
        for start_h, end_h, kw in change:
            self._change(to_us(start_h), to_mw(kw))
            self._change(to_us(end_h), -to_mw(kw))
        return change

    def left_of(self, demand_id: str, now_h: float) -> list[Span]:
        spans = self._spans.get(demand_id, ())
        return [Span(max(start_h, now_h), end_h, kw) for start_h, end_h, kw in spans if end_h > now_h]

    def changes_h(self) -> list[float]:
        return [time_us / US_PER_H for time_us, mw in self._changes_mw.items() if mw]

    def pass_time(self, now_h: float, base_kw: float) -> None:
        now_us = to_us(now_h)
        while self._times_us and self._times_us[0] <= now_us:
            self._now_mw += self._changes_mw.pop(heappop(self._times_us))
        super().pass_time(now_h, base_kw - self._now_mw / MW_PER_KW)

    def base_kw(self, edges: Floats) -> Floats:
        base = super().base_kw(edges)
        if self._now_mw or self._changes_mw:
            from peakshift.policies.balance.rounding import add_runs  # Numba is slow to import

            times_us = sorted(self._changes_mw)
            loads_mw = np.cumsum([self._now_mw, *map(self._changes_mw.__getitem__, times_us)])
            times_h = np.array([0, *times_us]) / US_PER_H
            add_runs(base, edges, np.column_stack([times_h[:-1], times_h[1:], loads_mw[:-1] / MW_PER_KW]))
        return base

    def _change(self, time_us: int, by_mw: int) -> None:
        if time_us not in self._changes_mw:
            heappush(self._times_us, time_us)
        self._changes_mw[time_us] = self._changes_mw.get(time_us, 0) + by_mw


def negated(spans: Sequence[Span]) -> list[Span]:
    return [Span(start_h, end_h, -kw) for start_h, end_h, kw in spans]
