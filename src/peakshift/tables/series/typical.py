"""A typical year: its months come from different years, or from none, and it is laid on any run's dates."""

from calendar import isleap
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from peakshift.model.units import US_PER_DAY
from peakshift.tables.series.result import Series, TypicalYear
from peakshift.tables.series.steps import Point, Times, Values
from peakshift.tables.zones import WallClock, reading_of

COMMON_YEAR, LEAP_YEAR = 2001, 2004  # which stand in while such a file is read
_LEAP_DAY_US = 59 * US_PER_DAY  # from the start of the year
_WHOLE_US = 364 * US_PER_DAY


def mixes_years(points: list[Point], marks_end: bool) -> bool:
    """Whether the points have each of the twelve months once, from more years than one real year touches."""
    months = np.unique(_months(points, marks_end)).astype(np.int64)
    return len(months) == len(set(months % 12)) == 12 and len(set(months // 12)) > 2


def on_one_year(points: list[Point], marks_end: bool) -> tuple[list[Point], int]:
    """The points moved to a year that stands in, and that year."""
    months = _months(points, marks_end)
    within_us = np.array([point.reading_us for point in points]) - _starts_us(months)
    numbers = months.astype(np.int64) % 12
    has_leap_day = np.any((numbers == 1) & (within_us - marks_end >= 28 * US_PER_DAY))
    year = LEAP_YEAR if has_leap_day else COMMON_YEAR
    readings_us = _starts_us(np.datetime64(f"{year}-01") + numbers.astype("timedelta64[M]")) + within_us
    return [one._replace(reading_us=us) for one, us in zip(points, readings_us.tolist(), strict=True)], year


def year_start_us(year: int, typical: TypicalYear) -> int:
    return reading_of(datetime(year, 1, 1)) - typical.offset_us


def is_whole_year(series: Series) -> bool:
    return series.end_us - int(series.times_us[0]) >= _WHOLE_US


def on_dates(series: Series, start: datetime, until_us: int) -> Series:
    """A typical year, repeated from `start` to well past `until_us`. Part of a year is laid only once.

    29 February repeats the day before where the file lacks it, and is left out of a year that lacks it.
    """
    if (typical := series.typical) is None:
        return series
    clock = WallClock(typical.zone)
    origin_us = clock.moment(start if typical.zone else start.replace(tzinfo=None))
    years = range(start.year - 1, start.year + until_us // (365 * US_PER_DAY) + 3)

    def later_us(year: int) -> int:
        return (isleap(year) - typical.has_leap_day) * US_PER_DAY

    def moved(time_us: int, year: int) -> int:
        return year_start_us(year, typical) - origin_us + time_us + later_us(year) * (time_us > _LEAP_DAY_US)

    reached = [year for year in years if moved(series.end_us, year) > 0]
    if not is_whole_year(series):
        reached = reached[:1]
    elif moved(int(series.times_us[0]), reached[0]) > 0:
        reached.insert(0, reached[0] - 1)
    pieces = [_in_year(series, later_us(year), moved(0, year)) for year in reached]
    holes = [(moved(begin, year), moved(stop, year)) for year in reached for begin, stop in series.holes]
    end_us = max(moved(series.end_us, reached[-1]), int(pieces[-1][0][-1]) + 1)
    times_us, values = (np.concatenate(each) for each in zip(*pieces, strict=True))
    # The last hour of a year may reach into the next.
    kept = times_us < np.minimum.accumulate(np.append(times_us[1:], end_us)[::-1])[::-1]
    first = clock.calendar(origin_us + int(times_us[kept][0]))
    return replace(
        series,
        times_us=times_us[kept],
        values=values[kept],
        end_us=end_us,
        first=first,
        holes=tuple(holes),
        typical=None,
    )


def _in_year(series: Series, later_us: int, shift_us: int) -> tuple[Times, Values]:
    """The steps in a year that begins at `shift_us`, and whose March may be a day later or earlier."""
    times_us = series.times_us
    if not later_us or series.end_us <= _LEAP_DAY_US:
        return times_us + shift_us, series.values
    if times_us[0] >= _LEAP_DAY_US:
        return times_us + later_us + shift_us, series.values
    resume_us = _LEAP_DAY_US - later_us
    before, after = times_us[times_us < _LEAP_DAY_US], np.append(resume_us, times_us[times_us > resume_us])
    return np.append(before, after + later_us) + shift_us, series.at(np.append(before, after))


def _months(points: list[Point], marks_end: bool) -> NDArray[np.datetime64]:
    """An interval that ends at midnight belongs to the day before."""
    readings_us = np.array([point.reading_us for point in points]) - marks_end
    return np.asarray(readings_us, "datetime64[us]").astype("datetime64[M]")


def _starts_us(months: NDArray[np.datetime64]) -> Times:
    return months.astype("datetime64[us]").astype(np.int64)
