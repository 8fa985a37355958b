"""The clock on the wall: what day and time it is at each moment of a run, clock changes included.

Wall time is in microseconds from the midnight that began the first week's Monday.
"""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cached_property, lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Ints
from peakshift.model.units import MAX_HOURS, US_PER_DAY

WEEK_US = 7 * US_PER_DAY
UNDATED = datetime(2001, 1, 1)  # a Monday, which stands in where a date is needed and none was given
_US = timedelta(microseconds=1)
_WEEK_S = 7 * 24 * 3600


@dataclass(frozen=True)
class Calendar:
    """With no start, time 0 is a Monday at 00:00. With no zone, the clocks never change."""

    start: datetime | None = None  # with no offset, it is a time on the wall
    zone: str | None = None
    holidays: frozenset[date] = frozenset()  # only a tariff's calendar has any

    def __str__(self) -> str:
        if self.start is None:
            return "a Monday at 00:00"
        start = self.start.astimezone(ZoneInfo(self.zone)) if self.zone and self.start.tzinfo else self.start
        return f"{start:%A %Y-%m-%d %H:%M} {self.zone or start.tzname() or ''}".strip()

    @cached_property
    def stretches(self) -> tuple[Ints, Ints]:
        """The times from 0 at which the clocks change, and what to add to a time from each on."""
        start = self.start
        if start is None:
            return np.zeros(1, np.int64), np.zeros(1, np.int64)
        changes_us, shifts_us = [0], [0]
        if self.zone is not None:
            zone = ZoneInfo(self.zone)
            start = start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
            changes_us, shifts_us = _clock_changes(start.astimezone(UTC), zone)
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        first_us = start.weekday() * US_PER_DAY + (start - midnight) // _US
        return np.array(changes_us, np.int64), np.array(shifts_us, np.int64) + first_us

    def wall_us(self, times_us: Ints) -> Ints:
        changes_us, shifts_us = self.stretches
        return times_us + shifts_us[np.searchsorted(changes_us[1:], times_us, "right")]

    def next_us(self, times_us: Ints, of_day_us: int) -> Ints:
        """When, after each time, the clock next shows a time of day, or jumps over it."""
        changes_us, shifts_us = self.stretches
        now = np.searchsorted(changes_us, times_us, "right") - 1
        wall_us = times_us + shifts_us[now]
        target_us = wall_us + US_PER_DAY - (wall_us - of_day_us) % US_PER_DAY
        then = np.searchsorted(changes_us, target_us - shifts_us[now], "right") - 1
        moments_us: Ints = np.maximum(target_us - shifts_us[then], changes_us[then])
        return moments_us

    def times_showing(self, marks_us: Ints, every_us: int, from_us: int, until_us: int) -> Ints:
        """The first time; then, before the second, each clock change and each time at one of the marks."""
        changes_us, shifts_us = self.stretches
        until_us = max(until_us, from_us + 1)
        first, stop = np.searchsorted(changes_us, from_us, "right"), np.searchsorted(changes_us, until_us)
        bounds_us = [from_us, *changes_us[first:stop].tolist(), until_us]
        parts = []
        for (begin_us, end_us), shift_us in zip(
            pairwise(bounds_us), shifts_us[first - 1 : stop], strict=True
        ):
            turns = np.arange((begin_us + shift_us) // every_us, (end_us + shift_us) // every_us + 1)
            times_us = (turns[:, None] * every_us + marks_us).ravel() - shift_us
            parts.append(np.append(begin_us, times_us[(times_us > begin_us) & (times_us < end_us)]))
        return np.concatenate(parts)

    def moment(self, time_us: int) -> datetime:
        """The local date and time."""
        start = self.start or UNDATED
        offset = start.utcoffset()
        zone = (
            ZoneInfo(self.zone) if self.start and self.zone else None if offset is None else timezone(offset)
        )
        if zone is None:
            return start + time_us * _US
        return (start.replace(tzinfo=start.tzinfo or zone).astimezone(UTC) + time_us * _US).astimezone(zone)

    def time_us(self, moment: datetime) -> int:
        """The inverse of `moment`. With no offset, it is a time on the wall."""
        start = self.moment(0)
        if start.tzinfo is None:
            return (moment.replace(tzinfo=None) - start) // _US
        return (
            moment.replace(tzinfo=moment.tzinfo or start.tzinfo).astimezone(UTC) - start.astimezone(UTC)
        ) // _US

    def midnight_us(self, day: date) -> int:
        """When a local day begins. It is negative for the first day, unless the run begins with it."""
        return self.time_us(datetime.combine(day, time()))

    def day(self, time_us: int) -> int:
        """The local day, counted from the first week's Monday."""
        return (self.moment(time_us).date() - self._monday).days

    def month(self, time_us: int) -> int:
        """The local month, counted from January 1970, so that the remainder by 12 is 0 in every January."""
        moment = self.moment(time_us)
        return 12 * (moment.year - 1970) + moment.month - 1

    def months(self, days: Ints) -> Ints:
        """As `month`, for days that are counted as `day` does."""
        months: Ints = (np.datetime64(self._monday) + days).astype("datetime64[M]").astype(np.int64)
        return months

    def are_holidays(self, days: Ints) -> NDArray[np.bool_]:
        return np.isin(days, [(holiday - self._monday).days for holiday in self.holidays])

    @cached_property
    def _monday(self) -> date:
        first = self.moment(0).date()
        return first - timedelta(first.weekday())


@lru_cache(maxsize=64)
def _clock_changes(start: datetime, zone: ZoneInfo) -> tuple[list[int], list[int]]:
    whole_second = start.replace(microsecond=0)

    def offset_us(seconds: int) -> int:
        local = (whole_second + timedelta(seconds=seconds)).astimezone(zone)
        return (local.utcoffset() or timedelta()) // _US

    changes_us, offsets_us = [0], [offset_us(0)]
    for week_s in range(0, MAX_HOURS * 3600, _WEEK_S):
        if offset_us(week_s + _WEEK_S) != offsets_us[-1]:
            seconds = range(week_s, week_s + _WEEK_S + 1)
            second = seconds[bisect_left(seconds, True, key=lambda s: offset_us(s) != offsets_us[-1])]
            changes_us.append(second * 1_000_000 - start.microsecond)
            offsets_us.append(offset_us(second))
    return changes_us, [offset - offsets_us[0] for offset in offsets_us]
