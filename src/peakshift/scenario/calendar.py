"""The clock on the wall: what day and time it is at each moment of a run, clock changes included.

Wall time is in microseconds from the midnight that began the first week's Monday.
"""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from peakshift.model.curve import Ints
from peakshift.model.units import MAX_HOURS
from peakshift.scenario.dates import Dates
from peakshift.scenario.values import found, read_reference
from peakshift.scenario.zones import US_PER_DAY, WallClock, fixed_zone, reading_of, zone_named

WEEK_US = 7 * US_PER_DAY
_US = timedelta(microseconds=1)
_WEEK_S = 7 * 24 * 3600
_LAST_YEAR = 9000  # leaves room for the longest run


@dataclass(frozen=True)
class Calendar:
    """With no start, time 0 is a Monday at 00:00. With no zone, the clocks never change."""

    start: datetime | None = None  # with no offset, it is a time on the wall
    zone: str | None = None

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
            changes_us, shifts_us = _clock_changes(start, zone)
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        first_us = start.weekday() * US_PER_DAY + (start - midnight) // _US
        return np.array(changes_us, np.int64), np.array(shifts_us, np.int64) + first_us

    def wall_us(self, times_us: Ints) -> Ints:
        changes_us, shifts_us = self.stretches
        return times_us + shifts_us[np.searchsorted(changes_us, times_us, "right") - 1]

    def next_us(self, times_us: Ints, of_day_us: int) -> Ints:
        """When, after each time, the clock next shows a time of day, or jumps over it."""
        changes_us, shifts_us = self.stretches
        now = np.searchsorted(changes_us, times_us, "right") - 1
        wall_us = times_us + shifts_us[now]
        target_us = wall_us + US_PER_DAY - (wall_us - of_day_us) % US_PER_DAY
        then = np.searchsorted(changes_us, target_us - shifts_us[now], "right") - 1
        moments_us: Ints = np.maximum(target_us - shifts_us[then], changes_us[then])
        return moments_us


def _clock_changes(start: datetime, zone: ZoneInfo) -> tuple[list[int], list[int]]:
    whole_second = start.astimezone(UTC).replace(microsecond=0)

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


def is_skipped(start: datetime, zone: str) -> bool:
    """Whether the clocks jump over this time on the wall."""
    if start.tzinfo is not None:
        return False
    first_us, second_us = WallClock(ZoneInfo(zone)).moments(reading_of(start))
    return first_us > second_us


def _read_moment(value: object) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        moment = _read_spelling(value)
    if not 1 < moment.year <= _LAST_YEAR:
        raise ValueError(f"{found(value)}. Give a year from 2 to {_LAST_YEAR}.")
    return moment


def _read_spelling(value: object) -> datetime:
    """A date as a table could spell it, if that takes no guess."""
    stamps = set()
    for order in ("dmy", "mdy"):
        dates = Dates("", tuple, order)
        with suppress(ValueError):
            stamp = dates.read(str(value)[:80])
            if not dates.notes:
                stamps.add(stamp)
    if len(stamps) != 1:
        cause = "could have the day or the month first" if stamps else "is not a full date"
        raise ValueError(f"{found(value)}, which {cause}. Write the year first, as in 2025-01-06 18:00.")
    reading_us, offset_us = stamps.pop()
    zone = None if offset_us is None else fixed_zone(offset_us)
    return datetime(1970, 1, 1, tzinfo=zone) + reading_us * _US


def _read_zone(value: object) -> str:
    return zone_named(read_reference(value)).key


Moment = Annotated[datetime, PlainValidator(_read_moment), WithJsonSchema({"type": "string"})]
Zone = Annotated[str, PlainValidator(_read_zone), WithJsonSchema({"type": "string"})]
