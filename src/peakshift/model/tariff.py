"""What the site's one meter is charged: prices per kWh, and a charge per kW on each period's peak."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from peakshift.model.calendar import WEEK_US, Calendar
from peakshift.model.cost import Floats, Ints
from peakshift.model.series import StepSeries
from peakshift.model.units import NEVER, US_PER_DAY

PRICE_SCALE = 10**12
Period = Literal["month", "week", "day"]


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """`rate` per kW, on the highest mean import over any clock-aligned interval in each calendar period."""

    rate: float
    interval_us: int  # it divides the day
    period: Period
    calendar: Calendar

    def edges_us(self, from_us: int, until_us: int) -> Ints:
        """Of the intervals: from the last at or before the first time, to the first at or after the second.

        The first may be before the run began.
        """
        calendar, each_us = self.calendar, self.interval_us
        reach_us = each_us + US_PER_DAY // 12  # a clock change may lengthen an interval
        begin_us = max(0, from_us - reach_us)
        times_us = calendar.times_showing(np.zeros(1, np.int64), each_us, begin_us, until_us + reach_us + 1)
        walls_us = calendar.wall_us(times_us)
        jumped = np.append(False, walls_us[1:] // each_us > calendar.wall_us(times_us[1:] - 1) // each_us)
        edges_us = np.append(
            begin_us - walls_us[0] % each_us, times_us[1:][(jumped | (walls_us % each_us == 0))[1:]]
        )
        return edges_us[edges_us.searchsorted(from_us, "right") - 1 : edges_us.searchsorted(until_us) + 1]

    def periods_us(self, from_us: int, until_us: int) -> Ints:
        """The edges of the periods, in the same way."""
        day = self.calendar.moment(from_us).date()
        day -= timedelta({"month": day.day - 1, "week": day.weekday(), "day": 0}[self.period])
        edges_us = [self.calendar.midnight_us(day)]
        while edges_us[-1] < until_us or len(edges_us) < 2:
            day += timedelta({"month": 31, "week": 7, "day": 1}[self.period])
            day = day.replace(day=1) if self.period == "month" else day
            edges_us.append(self.calendar.midnight_us(day))
        return np.array(edges_us, np.int64)

    def interval_at(self, time_us: int) -> tuple[int, int]:
        """The edges of the one that holds a time."""
        edges_us = _edges_in_week(self, time_us // WEEK_US)
        at = bisect_right(edges_us, time_us)
        return edges_us[at - 1], edges_us[at]

    @lru_cache(maxsize=64)  # noqa: B019 (it is a small value, and every home asks the same)
    def period_at(self, time_us: int) -> tuple[int, int]:
        start_us, end_us = self.periods_us(time_us, time_us + 1).tolist()
        return start_us, end_us

    def rate_for(self, start_us: int, stop_us: int, end_us: int) -> float:
        """What a kW costs in a period. One that a run to `end_us` covers in part pays that share."""
        return self.rate * max(min(stop_us, end_us) - max(start_us, 0), 0) / (stop_us - start_us)

    def rates(self, periods_us: Ints, end_us: int) -> Floats:
        """The same for each period, given their edges."""
        return np.array([self.rate_for(*period, end_us) for period in pairwise(periods_us.tolist())])


@lru_cache(maxsize=16)
def _edges_in_week(charge: DemandCharge, week: int) -> list[int]:
    edges_us: list[int] = charge.edges_us(week * WEEK_US, (week + 1) * WEEK_US).tolist()
    return edges_us


@dataclass(frozen=True, eq=False)
class Tariff:
    """It pays `price` while its net load is positive, and earns `export_price` while it is negative."""

    currency: str | None
    price: StepSeries
    export_price: StepSeries
    demand_charge: DemandCharge | None
    calendar: Calendar
    known_us: int | None = None  # the time of day at which the next day's prices come out
    horizon_us: int | None = None  # only if it was stated: a trace's last deadline is no policy's business
    unserved_price: float | None = None  # per kWh, if it was stated; `adjustment.bill_prices` has the default

    def between(self, from_us: int, until_us: int) -> tuple[Ints, Floats, Floats]:
        """The first time and each change before the second, and the price and the export price from each."""
        times_us = np.union1d(
            *(each.between(from_us, until_us)[0] for each in (self.price, self.export_price))
        )
        return times_us, self.price.at(times_us) / PRICE_SCALE, self.export_price.at(times_us) / PRICE_SCALE

    def published(self, now_us: int) -> tuple[int, int]:
        """How far prices are known, and when more come out."""
        if self.known_us is None:
            return NEVER, NEVER
        next_us = self.calendar.next_us(np.array([now_us]), self.known_us)
        return int(self.calendar.next_us(next_us, 0)[0]), int(next_us[0])
