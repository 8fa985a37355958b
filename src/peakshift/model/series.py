"""Values that change in steps over a run, such as the base load, a price or a limit."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from operator import mul

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from peakshift.model.billing.time_of_use import TimeOfUse
from peakshift.model.calendar import WEEK_US, Calendar
from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import Steps
from peakshift.model.units import MAX_HOURS, MW_PER_KW, NEVER, US_PER_DAY, US_PER_H

Day = tuple[tuple[int, float], ...]  # times of day in µs, from 0, and the value from each on
FLAT: Day = ((0, 1.0),)
_WINDOW_US = 8 * WEEK_US


class Week:
    """A week of steps on the wall clock, which repeats."""

    def __init__(
        self, daily: Day | None, weekend: Day | None = None, weekly: tuple[float, ...] | None = None
    ) -> None:
        steps = [
            (day * US_PER_DAY + time_us, value * factor)
            for day, factor in enumerate(weekly or (1.0,) * 7)
            for time_us, value in (weekend if day >= 5 and weekend else daily or FLAT)
        ]
        self.shapes = daily, weekend, weekly
        self._edges_us: Ints = np.array([time_us for time_us, _ in steps], np.int64)
        self._values: Floats = np.array([value for _, value in steps])
        self.least, self.peak = float(self._values.min()), float(self._values.max())
        self.mean = math.fsum(self._values * np.diff(self._edges_us, append=WEEK_US)) / WEEK_US

    def at(self, wall_us: Ints) -> Floats:
        return self._values[np.searchsorted(self._edges_us, wall_us % WEEK_US, "right") - 1]

    def changes(self, calendar: Calendar, from_us: int, until_us: int) -> Ints:
        """The times in a stretch of the run at which it may change."""
        return calendar.times_showing(self._edges_us, WEEK_US, from_us, until_us)


class Repeating(Struct, frozen=True, eq=False, tag=True):
    week: Week
    factor: float
    calendar: Calendar
    count: int = 1  # of homes that each have it

    @property
    def last_change_us(self) -> int:
        return 0 if self.span[0] == self.span[1] else NEVER

    def changes(self, from_us: int, until_us: int) -> Ints:
        return self.week.changes(self.calendar, from_us, until_us)

    def at(self, times_us: Ints) -> Floats:
        return self.week.at(self.calendar.wall_us(times_us)) * self.factor

    @property
    def span(self) -> tuple[float, float]:
        ends = (self.week.least * self.factor, self.week.peak * self.factor)
        return min(ends), max(ends)

    def times(self, factor: float) -> "Repeating":
        return replace(self, factor=self.factor * factor)


class Recorded(Struct, frozen=True, eq=False, tag=True):
    """Its first value also holds before its first time, and its last for ever."""

    times_us: Ints
    values: Floats
    count: int = 1

    @property
    def last_change_us(self) -> int:
        return max(0, int(self.times_us[-1]))

    def changes(self, from_us: int, until_us: int) -> Ints:
        first, stop = np.searchsorted(self.times_us, [from_us, until_us])
        return self.times_us[first:stop]

    def at(self, times_us: Ints) -> Floats:
        return self.values[np.maximum(np.searchsorted(self.times_us, times_us, "right") - 1, 0)]

    @property
    def span(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    def times(self, factor: float) -> "Recorded":
        return replace(self, values=self.values * factor)


class ByTimeOfUse(Struct, frozen=True, eq=False, tag=True):
    """A value for each of the listed times, which between them cover the year."""

    use: TimeOfUse
    values: Floats
    count: int = 1

    @property
    def last_change_us(self) -> int:
        return 0 if self.span[0] == self.span[1] else NEVER

    def changes(self, from_us: int, until_us: int) -> Ints:
        return self.use.changes(from_us, until_us)

    def at(self, times_us: Ints) -> Floats:
        return self.values[self.use.at(times_us)]

    @property
    def span(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    def times(self, factor: float) -> "ByTimeOfUse":
        return replace(self, values=self.values * factor)


class Lowest(Struct, frozen=True, eq=False, tag=True):
    """At each time, the lowest of several series."""

    series: tuple["StepSeries", ...]
    count: int = 1

    @property
    def last_change_us(self) -> int:
        return max(part.last_change_us for each in self.series for part in each.parts)

    def changes(self, from_us: int, until_us: int) -> Ints:
        parts = [part for each in self.series for part in each.parts]
        return np.concatenate([part.changes(from_us, until_us) for part in parts])

    def at(self, times_us: Ints) -> Floats:
        lowest: Floats = np.min([each.at(times_us) / each.scale for each in self.series], axis=0)
        return lowest

    @property
    def span(self) -> tuple[float, float]:
        return min(each.span[0] for each in self.series), min(each.span[1] for each in self.series)

    def times(self, factor: float) -> "Lowest":
        return replace(self, series=tuple(each.times(factor) for each in self.series))


Part = Repeating | Recorded | ByTimeOfUse | Lowest


class StepSeries(Struct, frozen=True, eq=False):
    """The sum of its parts, in whole numbers, `scale` to the parts' unit. False if it has none."""

    parts: tuple[Part, ...] = ()
    scale: int = MW_PER_KW

    def __bool__(self) -> bool:
        return bool(self.parts)

    def plus(self, other: "StepSeries", count: int) -> "StepSeries":
        """With so many times another series added."""
        return replace(
            self,
            parts=(*self.parts, *(replace(part, count=part.count * count) for part in other.parts if count)),
        )

    def times(self, factor: float) -> "StepSeries":
        """The factor is positive."""
        return replace(self, parts=tuple(part.times(factor) for part in self.parts))

    @property
    def recorded_until_us(self) -> int:
        """From then on it only repeats."""
        ends_us = [part.last_change_us for part in self.parts if isinstance(part, Recorded)]
        within = [each for part in self.parts if isinstance(part, Lowest) for each in part.series]
        return max([0, *ends_us, *(each.recorded_until_us for each in within)])

    @property
    def span(self) -> tuple[float, float]:
        """It never leaves this range, though it may not reach the ends."""
        ends = [sorted(end * part.count for end in part.span) for part in self.parts]
        least, most = (sum(each[end] for each in ends) for end in (0, 1))
        return least, most

    def at(self, times_us: Ints) -> Ints:
        total = np.zeros(len(times_us), np.int64)
        for part in self.parts:
            total += np.rint(part.at(times_us) * self.scale).astype(np.int64) * part.count
        return total

    def between(self, from_us: int, until_us: int) -> Steps:
        """Its value at the first time, and then its changes before the second."""
        times_us = np.unique(np.concatenate([[from_us], *(p.changes(from_us, until_us) for p in self.parts)]))
        values = self.at(times_us)
        new = np.append(True, np.diff(values) != 0)
        return times_us[new], values[new]

    def steps(self, until_us: int = MAX_HOURS * US_PER_H) -> Iterator[Steps]:
        """Its value at time 0 and then its changes, some weeks at once. No chunk is empty."""
        last = None
        until_us = min(until_us, max((part.last_change_us + 1 for part in self.parts), default=0))
        for from_us in range(0, until_us, _WINDOW_US):
            times_us, values = self.between(from_us, min(from_us + _WINDOW_US, until_us))
            first, last = int(values[0] == last), int(values[-1])
            if first < len(times_us):
                yield times_us[first:], values[first:]

    def before(self, until_us: int) -> Steps:
        """All of `steps` at once. Both arrays are empty if it has no parts."""
        times_us, values = self.between(0, until_us)
        return (times_us, values) if self.parts and until_us > 0 else (times_us[:0], values[:0])

    def integral(self, until_us: int) -> float:
        """In its unit times hours. It is summed in whole numbers, and so rounded once."""
        times_us, values = self.before(until_us)
        whole: int = sum(map(mul, np.diff(times_us, append=until_us).tolist(), values.tolist()))
        return whole / (self.scale * US_PER_H)


def lowest(series: Sequence[StepSeries]) -> StepSeries:
    """At each time, the lowest of the series that have parts."""
    given = tuple(filter(None, series))
    return StepSeries((Lowest(given),)) if len(given) > 1 else next(iter(given), StepSeries())


class Cursor:
    """Reads a series at times that never go back. It keeps the weeks ahead in lists, for speed."""

    def __init__(self, series: StepSeries) -> None:
        self.series = series
        self.is_constant = series.span[0] == series.span[1]
        self._times_us: list[int] = []
        self._values: list[int] = []
        self._listed_us = -1

    def step(self, now_us: int) -> tuple[int, int]:
        """The value now, and a time until which it holds. That does not depend on who has looked ahead."""
        _, until_us, value = self.ahead(now_us, now_us + 1)[0]
        if until_us == self._listed_us:
            until_us = self.ahead(now_us, now_us + _WINDOW_US)[0][1]
        return value, NEVER if self.is_constant else min(until_us, now_us + _WINDOW_US)

    def ahead(self, now_us: int, until_us: int) -> list[tuple[int, int, int]]:
        """The start, end and value of each step that has a part between the two times."""
        if until_us > self._listed_us:
            self._listed_us = until_us + _WINDOW_US
            times_us, values = self.series.between(now_us, self._listed_us)
            self._times_us, self._values = [*times_us.tolist(), self._listed_us], values.tolist()
        times = self._times_us
        first, stop = bisect_right(times, now_us) - 1, bisect_left(times, until_us)
        return list(
            zip(times[first:stop], times[first + 1 : stop + 1], self._values[first:stop], strict=True)
        )
