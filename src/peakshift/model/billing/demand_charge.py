"""A charge on each period's peak: which intervals count, and what the peak costs."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from peakshift.model.billing.periods import covered_us, interval_edges_us, period_at, period_edges_us
from peakshift.model.billing.scale import FREE, Scale
from peakshift.model.billing.time_of_use import ALWAYS, YEAR, TimeOfUse, Times
from peakshift.model.calendar import WEEK_US, Calendar
from peakshift.model.cost import Ints
from peakshift.model.units import US_PER_DAY

PeakPeriod = Literal["month", "week", "day"]
DEFAULT_NAME = "Demand charge"


class Ratchet(Struct, frozen=True):
    """A month is billed for at least `share` of the highest peak of the `lookback` months before it.

    Only the peaks of `months` count. Each month before the run is taken to have had `earlier_kw`.
    """

    share: float
    lookback: int = 11
    months: tuple[int, ...] = YEAR
    earlier_kw: float = 0.0

    def looks_back(self, month: int) -> list[int]:
        """The months whose peaks count. All are numbered as `Calendar.month` does."""
        return [each for each in range(month - self.lookback, month) if each % 12 + 1 in self.months]


class PeriodTerms(NamedTuple):
    """What a charge asks in one period."""

    sheet: Scale  # for the whole period, as the utility states it
    scale: Scale  # for as much of the period as the run covers
    share: float  # of the period that the run covers
    peaks: int  # the days whose peaks are averaged: no more than the run has in the period
    is_charged: bool  # false out of season


class Interval(NamedTuple):
    start_us: int
    stop_us: int
    counts: bool
    alike_until_us: int  # the intervals up to then count, or do not, towards the same peak


class ChargeTable(NamedTuple):
    """A demand charge over a stretch of a run, laid out for a solver or a look-ahead."""

    edges_us: Ints  # of the intervals; the first may be before the run
    periods: Ints  # for each interval, the index of its period
    days: Ints  # and of its local day
    counted: NDArray[np.bool_]  # and whether it counts
    periods_us: Ints  # the edges of the periods
    scales: list[Scale]  # for each period, prorated
    peaks: list[int]
    floors_kw: list[float]  # what the ratchet asks on account of the months before the run
    looks_back: list[list[int]]  # the earlier periods of the table whose peaks the ratchet counts
    ratchet: float  # the share of those peaks that is billed at least


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """A period's peak is its highest mean import over a clock-aligned interval that begins in `window`.

    With several `peaks`, it is the mean of so many of the highest days' peaks.
    """

    scales: tuple[Scale, ...]  # the price of the peak: one, or one for each month from January
    interval_us: int  # it divides the day
    period: PeakPeriod
    calendar: Calendar
    window: tuple[Times, ...] = (ALWAYS,)
    peaks: int = 1
    ratchet: Ratchet | None = None
    name: str = ""

    def edges_us(self, from_us: int, until_us: int) -> Ints:
        return interval_edges_us(self.calendar, self.interval_us, from_us, until_us)

    def counted(self, edges_us: Ints) -> NDArray[np.bool_]:
        """Whether each interval counts."""
        if self.window == (ALWAYS,):
            return np.ones(len(edges_us) - 1, bool)
        return self._use.at(edges_us[:-1]) >= 0

    @lru_cache(maxsize=256)  # noqa: B019 (it is a small value, and every home asks the same)
    def period_at(self, time_us: int) -> tuple[int, int]:
        return period_at(self.calendar, self.period, time_us)

    @lru_cache(maxsize=256)  # noqa: B019
    def round_at(self, time_us: int) -> tuple[int, int]:
        """The edges of the time that has one peak: a day if several days are averaged, or else the period."""
        return period_at(self.calendar, "day" if self.peaks > 1 else self.period, time_us)

    def interval_at(self, time_us: int) -> Interval:
        starts_us, intervals = _intervals_in_week(self, time_us // WEEK_US)
        return intervals[bisect_right(starts_us, time_us) - 1]

    def terms(self, start_us: int, stop_us: int, end_us: int) -> PeriodTerms:
        """For the period between two edges, in a run that ends at `end_us`."""
        return _terms(self, start_us, stop_us, min(end_us, stop_us))

    def floor_kw(self, start_us: int, measured_kw: Mapping[int, float]) -> float:
        """The least that a period is billed for, given the peaks of the run's months so far."""
        if (ratchet := self.ratchet) is None:
            return 0.0
        first, months = self.calendar.month(0), ratchet.looks_back(self.calendar.month(start_us))
        peaks_kw = (ratchet.earlier_kw if month < first else measured_kw.get(month, 0.0) for month in months)
        return ratchet.share * max(peaks_kw, default=0.0)

    def table(self, from_us: int, until_us: int, end_us: int) -> ChargeTable:
        """Between two times, in a run that ends at `end_us`."""
        edges_us, ratchet = self.edges_us(from_us, until_us), self.ratchet
        periods_us = period_edges_us(self.calendar, self.period, from_us, until_us)
        terms = [self.terms(*period, end_us) for period in pairwise(periods_us)]
        days, first = self.calendar.wall_us(edges_us[:-1]) // US_PER_DAY, self.calendar.month(from_us)
        seen = [ratchet.looks_back(first + index) if ratchet else [] for index in range(len(terms))]
        return ChargeTable(
            edges_us,
            np.searchsorted(periods_us, edges_us[:-1].clip(0), "right") - 1,
            days - days[:1],
            self.counted(edges_us),
            np.array(periods_us, np.int64),
            [each.scale for each in terms],
            [each.peaks for each in terms],
            [self.floor_kw(start_us, {}) for start_us in periods_us[:-1]],
            [[month - first for month in months if month >= first] for months in seen],
            ratchet.share if ratchet else 0.0,
        )

    @cached_property
    def _use(self) -> TimeOfUse:
        return TimeOfUse(self.window, self.calendar)


@lru_cache(maxsize=64)
def _intervals_in_week(charge: DemandCharge, week: int) -> tuple[list[int], list[Interval]]:
    edges_us = charge.edges_us(week * WEEK_US, (week + 1) * WEEK_US)
    counted = charge.counted(edges_us)
    is_last = np.append(counted[1:] != counted[:-1], True)
    alike_us = edges_us[1:][is_last][is_last.cumsum() - is_last]
    starts_us = edges_us[:-1].tolist()
    return starts_us, list(
        map(Interval, starts_us, edges_us[1:].tolist(), counted.tolist(), alike_us.tolist())
    )


@lru_cache(maxsize=256)
def _terms(charge: DemandCharge, start_us: int, stop_us: int, end_us: int) -> PeriodTerms:
    is_charged, peaks = charge.window == (ALWAYS,) or _is_in_season(charge, start_us, stop_us), 1
    sheet = charge.scales[charge.calendar.month(start_us) % len(charge.scales)] if is_charged else FREE
    if charge.peaks > 1:
        peaks = max(1, min(charge.peaks, bisect_left(_first_counted_us(charge, start_us, stop_us), end_us)))
    covered, length = covered_us(start_us, stop_us, end_us), stop_us - start_us
    return PeriodTerms(sheet, sheet.times(covered, length), covered / length, peaks, is_charged)


@lru_cache(maxsize=64)
def _first_counted_us(charge: DemandCharge, start_us: int, stop_us: int) -> list[int]:
    """When each day's first counted interval begins, in the part of a period that is not before the run."""
    edges_us = charge.edges_us(max(start_us, 0), stop_us)
    starts_us = edges_us[:-1][charge.counted(edges_us)]
    _, firsts = np.unique(charge.calendar.wall_us(starts_us) // US_PER_DAY, return_index=True)
    firsts_us: list[int] = starts_us[firsts].tolist()
    return firsts_us


def _is_in_season(charge: DemandCharge, start_us: int, stop_us: int) -> bool:
    """Whether the window has any day of a period. If not, not even the lowest step is charged."""
    calendar = charge.calendar
    first, last = (calendar.day(time_us) for time_us in (start_us, stop_us - 1))
    days = np.arange(first, last + 1)
    holidays = calendar.are_holidays(days).astype(np.int64)
    return bool((charge._use.matches[calendar.months(days) % 12, holidays, days % 7] >= 0).any())
