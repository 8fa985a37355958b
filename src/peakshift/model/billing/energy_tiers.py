"""Prices that go up or down with the energy that a month has taken."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peakshift.model.billing.periods import covered_us, period_at, period_edges_us
from peakshift.model.billing.scale import Scale
from peakshift.model.billing.time_of_use import TimeOfUse
from peakshift.model.cost import Ints
from peakshift.model.units import US_PER_DAY


class TierTable(NamedTuple):
    """Energy tiers over a stretch of a run, laid out for a solver or a look-ahead."""

    edges_us: Ints  # of stretches, each in one month and under one scale
    months: Ints  # for each stretch, the index of its month
    which: Ints  # and of its scale
    months_us: Ints  # the edges of the months
    scales: list[tuple[Scale, ...]]  # for each month, with the tiers prorated


@dataclass(frozen=True, eq=False)
class EnergyTiers:
    """A surcharge on the first tier's price, which the tariff's `price` holds. It may be negative.

    The month's whole import decides how far the tiers are filled. Where times of use have different
    surcharges, each pays its own on its share of that import.
    """

    use: TimeOfUse
    which: tuple[int, ...]  # for each of the listed times, the index of its scale
    scales: tuple[Scale, ...]
    daily: bool = False  # the tiers' sizes are for each day of the month

    @lru_cache(maxsize=64)  # noqa: B019 (it is a small value, and every home asks the same)
    def month_at(self, time_us: int) -> tuple[int, int]:
        return period_at(self.use.calendar, "month", time_us)

    def at(self, times_us: Ints) -> Ints:
        """The index of the scale at each time."""
        return np.array(self.which, np.int64)[self.use.at(times_us)]

    def cuts_us(self, from_us: int, until_us: int) -> Ints:
        """The first time, and each change of scale before the second."""
        times_us = self.use.changes(from_us, until_us)
        cuts_us: Ints = times_us[np.diff(self.at(times_us), prepend=-1) != 0]
        return cuts_us

    @lru_cache(maxsize=64)  # noqa: B019
    def scales_in(self, start_us: int, stop_us: int, end_us: int) -> tuple[Scale, ...]:
        """For the month between two edges. A month covered in part has that share of each tier."""
        share = covered_us(start_us, stop_us, end_us) / (stop_us - start_us)
        days = round((stop_us - start_us) / US_PER_DAY) if self.daily else 1
        return tuple(scale.stretched(share * days) for scale in self.scales)

    def table(self, from_us: int, until_us: int, end_us: int) -> TierTable:
        """Between two times, in a run that ends at `end_us`."""
        months_us = period_edges_us(self.use.calendar, "month", from_us, until_us)
        starts_us = np.union1d(self.cuts_us(from_us, until_us), np.array(months_us[1:-1], np.int64))
        return TierTable(
            np.append(starts_us, until_us),
            np.searchsorted(months_us, starts_us, "right") - 1,
            self.at(starts_us),
            np.array(months_us, np.int64),
            [self.scales_in(start, stop, min(stop, end_us)) for start, stop in pairwise(months_us)],
        )
