"""What a bill lacks of its minimum charge, in each month or year."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from peakshift.model.billing.periods import period_at
from peakshift.model.billing.tallies import Readings, Tally
from peakshift.model.cost import Floats, Ints
from peakshift.model.tariff import FixedCharge, Tariff


class TopUp(NamedTuple):
    """One month or year, at the first meter."""

    start_us: int
    stop_us: int
    amount: float


class TopUps(Tally):
    """Holds each meter's bill against one minimum. A daily or weekly minimum holds for the month's sum."""

    def __init__(self, tariff: Tariff, minimum: FixedCharge, charged: Callable[[int], Floats]) -> None:
        """`charged` gives each meter's bill so far, less fixed charges, for a run that ends at some time."""
        self._tariff, self.minimum, self._charged = tariff, minimum, charged
        self.ended: list[TopUp] = []
        self._paid: Floats | float = 0.0  # for the periods that have ended
        self._before: Floats | float = 0.0  # what was charged in those periods
        self._start_period(0)

    def amounts(self, end_us: int) -> Floats:
        return self._lacking(end_us) + self._paid

    def present(self, end_us: int) -> TopUp:
        return TopUp(self._start_us, self.stop_us, float(self._lacking(end_us)[0]))

    def look_ahead(self, from_us: int, until_us: int) -> Ints:
        return np.zeros(0, np.int64)

    def add(self, readings: Readings) -> None:
        """A minimum goes by the other charges, and not by readings."""

    def turn(self) -> None:
        now_us = self.stop_us
        self.ended.append(self.present(now_us))
        self._paid, self._before = self.amounts(now_us), self._charged(now_us)
        self._start_period(now_us)

    def _start_period(self, now_us: int) -> None:
        period = self.minimum.period
        start_us, self.stop_us = period_at(
            self._tariff.calendar, period if period == "year" else "month", now_us
        )
        self._start_us = max(start_us, 0)

    def _lacking(self, end_us: int) -> Floats:
        least = _beyond_fixed(self._tariff, self.minimum, self._start_us, min(end_us, self.stop_us))
        return np.maximum(least - (self._charged(end_us) - self._before), 0)


@lru_cache(maxsize=64)
def _beyond_fixed(tariff: Tariff, minimum: FixedCharge, from_us: int, until_us: int) -> float:
    least, *fixed = (
        each.amount * each.shares(tariff.calendar, from_us, until_us) for each in (minimum, *tariff.fixed)
    )
    return least - sum(fixed)
