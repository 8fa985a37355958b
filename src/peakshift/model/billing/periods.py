"""The calendar's periods, for which a utility bills, and the clock's intervals, over which it averages."""

from datetime import date, timedelta
from typing import Literal

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Ints
from peakshift.model.units import US_PER_DAY

Period = Literal["year", "month", "week", "day"]


def interval_edges_us(calendar: Calendar, each_us: int, from_us: int, until_us: int) -> Ints:
    """From the last edge at or before the first time, to the first at or after the second.

    The intervals divide the local day. The first edge may be before the run began.
    """
    reach_us = each_us + US_PER_DAY // 12  # a clock change may lengthen an interval
    begin_us = max(0, from_us - reach_us)
    times_us = calendar.times_showing(np.zeros(1, np.int64), each_us, begin_us, until_us + reach_us + 1)
    walls_us = calendar.wall_us(times_us)
    jumped = np.append(False, walls_us[1:] // each_us > calendar.wall_us(times_us[1:] - 1) // each_us)
    edges_us = np.append(
        begin_us - walls_us[0] % each_us, times_us[1:][(jumped | (walls_us % each_us == 0))[1:]]
    )
    return edges_us[edges_us.searchsorted(from_us, "right") - 1 : edges_us.searchsorted(until_us) + 1]


def period_edges_us(calendar: Calendar, period: Period, from_us: int, until_us: int) -> list[int]:
    """As `interval_edges_us`, for calendar periods. There is always one period at least."""
    day = _first_day(period, calendar.moment(from_us).date())
    edges_us = [calendar.midnight_us(day)]
    while edges_us[-1] < until_us or len(edges_us) < 2:
        day = _first_day(period, day + timedelta({"year": 366, "month": 31, "week": 7, "day": 1}[period]))
        edges_us.append(calendar.midnight_us(day))
    return edges_us


def period_at(calendar: Calendar, period: Period, time_us: int) -> tuple[int, int]:
    """The edges of the period that holds a time."""
    start_us, stop_us = period_edges_us(calendar, period, time_us, time_us + 1)
    return start_us, stop_us


def covered_us(start_us: int, stop_us: int, end_us: int) -> int:
    """How much of a period lies within a run that ends at `end_us`. The period pays that share."""
    return max(min(stop_us, end_us) - max(start_us, 0), 0)


def _first_day(period: Period, day: date) -> date:
    if period == "year":
        return day.replace(month=1, day=1)
    return day - timedelta({"month": day.day - 1, "week": day.weekday(), "day": 0}[period])
