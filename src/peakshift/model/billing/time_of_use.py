"""When a price or a charge applies: hours of the day, on some days of the week, in some months."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from msgspec import Struct

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Ints
from peakshift.model.units import US_PER_DAY

MINUTES_A_DAY = 1440
US_PER_MINUTE = US_PER_DAY // MINUTES_A_DAY
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
WEEK, WEEKDAYS, WEEKEND = tuple(range(7)), tuple(range(5)), (5, 6)
YEAR = tuple(range(1, 13))

Days = tuple[tuple[int, ...], tuple[int, ...]]  # as `Times.days` and `Times.holidays`
KINDS_OF_DAY: dict[str, Days] = {
    "weekdays": (WEEKDAYS, WEEKDAYS),
    "workdays": (WEEKDAYS, ()),
    "weekends": (WEEKEND, WEEKEND),
    "holidays": ((), WEEK),
}


class Times(Struct, frozen=True):
    """A stretch of the local day, on some days of the week (Monday is 0), in some months (January is 1).

    `days` are those on which it holds if the day is no public holiday, and `holidays` if it is one.
    """

    from_minute: int = 0
    until_minute: int = MINUTES_A_DAY
    days: tuple[int, ...] = WEEK
    holidays: tuple[int, ...] = WEEK
    months: tuple[int, ...] = YEAR


ALWAYS = Times()


@dataclass(frozen=True, eq=False)
class TimeOfUse:
    """A list of times, of which the first that matches a moment counts."""

    listed: tuple[Times, ...]
    calendar: Calendar

    @cached_property
    def minutes(self) -> Ints:
        """The times of day at which the match may change."""
        ends = [end for times in self.listed for end in (times.from_minute, times.until_minute)]
        return np.unique(np.array([0, *ends], np.int64) % MINUTES_A_DAY)

    @cached_property
    def matches(self) -> Ints:
        """The index of the first match, or -1, by month, holiday or not, day of the week, and `minutes`."""
        table = np.full((12, 2, 7, len(self.minutes)), -1, np.int64)
        for index, times in reversed(list(enumerate(self.listed))):
            within = slice(*self.minutes.searchsorted([times.from_minute, times.until_minute]))
            months = np.array(times.months)[:, None] - 1
            table[months, 0, list(times.days), within] = index
            table[months, 1, list(times.holidays), within] = index
        return table

    def at(self, times_us: Ints) -> Ints:
        """The index of the first match at each time, or -1."""
        days, of_day_us = np.divmod(self.calendar.wall_us(times_us), US_PER_DAY)
        slots = self.minutes.searchsorted(of_day_us // US_PER_MINUTE, "right") - 1
        holidays = self.calendar.are_holidays(days).astype(np.int64)
        found: Ints = self.matches[self.calendar.months(days) % 12, holidays, days % 7, slots]
        return found

    def changes(self, from_us: int, until_us: int) -> Ints:
        """The first time, and each before the second at which the match may change."""
        return self.calendar.times_showing(self.minutes * US_PER_MINUTE, US_PER_DAY, from_us, until_us)


def in_words(listed: Iterable[Times]) -> str:
    """Such as `08:00-12:00, 18:00-23:00 on weekdays in Jun-Sep`. It is empty for all times."""
    hours: dict[tuple[str, str], list[tuple[int, int]]] = {}
    for times in listed:
        months = "" if times.months == YEAR else f"in {months_in_words(times.months)}"
        hours.setdefault((_days_in_words(times), months), []).append((times.from_minute, times.until_minute))
    phrases = (" ".join(filter(None, (_hours_in_words(spans), *when))) for when, spans in hours.items())
    return "; ".join(phrases)


def months_in_words(months: Sequence[int]) -> str:
    return _ranges([month - 1 for month in months], MONTH_NAMES)


def clock_time(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def _hours_in_words(spans: list[tuple[int, int]]) -> str:
    spans = sorted(spans)
    if len(spans) > 1 and spans[0][0] == 0 and spans[-1][1] == MINUTES_A_DAY:
        spans = [*spans[1:-1], (spans[-1][0], spans[0][1])]
    whole = spans == [(0, MINUTES_A_DAY)]
    return "" if whole else ", ".join(f"{clock_time(start)}-{clock_time(stop)}" for start, stop in spans)


def _days_in_words(times: Times) -> str:
    names = {days: name for name, days in KINDS_OF_DAY.items()}
    if (times.days, times.holidays) in names:
        return f"on {names[times.days, times.holidays]}"
    if times.days == times.holidays == WEEK:
        return ""
    days = names.get((times.days, times.days)) or _ranges(times.days, DAY_NAMES)
    if times.holidays == WEEK:
        return f"on {days} and holidays"
    return f"on {days}" if times.holidays == times.days else f"on {days} except holidays"


def _ranges(chosen: Sequence[int], names: Sequence[str]) -> str:
    """Such as `Oct-Mar, Jul`."""
    by_gap = groupby(enumerate(chosen), lambda pair: pair[1] - pair[0])
    runs = [[index for _, index in run] for _, run in by_gap]
    if len(runs) > 1 and runs[0][0] == 0 and runs[-1][-1] == len(names) - 1:
        runs = [*runs[1:-1], runs[-1] + runs[0]]
    return ", ".join("-".join(names[end][:3] for end in dict.fromkeys((run[0], run[-1]))) for run in runs)
