"""A time series, as it is read."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np

from peakshift.tables.series.steps import Times, Values


@dataclass(frozen=True)
class TypicalYear:
    """The calendar of a series that has no year of its own."""

    offset_us: int  # of the file's clock from UTC, all year
    has_leap_day: bool
    zone: tzinfo | None  # in which the run's start is read


@dataclass(frozen=True)
class Series:
    """`values[i]` holds from `times_us[i]` to the next time, and the last of them to `end_us`.

    Values are in kW, or in `currency` per kWh. That is None for a load, and for a unit such as øre/kWh that
    several currencies share. Times rise strictly, and are negative before the start. `first` is the date of
    `times_us[0]`. `holes` are the stretches for which the file has no value.

    The times of a `typical` year count from the start of 1 January, until `on_dates` lays it on a run.
    """

    times_us: Times
    values: Values
    end_us: int
    first: datetime | None
    notes: tuple[str, ...]
    holes: tuple[tuple[int, int], ...] = ()
    currencies: tuple[str, ...] = ()  # those that a price may be in
    typical: TypicalYear | None = None
    is_irradiance: bool = False  # in kW/m2, and so only the shape of a power
    is_running_total: bool = False  # in the file; the values are its rises

    @property
    def currency(self) -> str | None:
        return self.currencies[0] if len(self.currencies) == 1 else None

    def at(self, times_us: Times) -> Values:
        """Beyond the series' ends, its nearest value."""
        found: Values = self.values[(self.times_us.searchsorted(times_us, "right") - 1).clip(min=0)]
        return found

    def less(self, other: "Series") -> "Series":
        """Over this series' span. The other has the same time 0, and is 0 beyond its own ends."""
        times_us = np.union1d(self.times_us, np.append(other.times_us, other.end_us))
        times_us = times_us[(times_us >= self.times_us[0]) & (times_us < self.end_us)]
        taken = other.at(times_us) * ((times_us >= other.times_us[0]) & (times_us < other.end_us))
        notes = tuple(dict.fromkeys(self.notes + other.notes))
        return replace(self, times_us=times_us, values=self.at(times_us) - taken, notes=notes)
