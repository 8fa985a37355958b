"""The load that no policy controls: the base load less solar, as steps in whole milliwatts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from peakshift.model.curve import Ints, Steps
from peakshift.model.portable import Floats
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_H
from peakshift.scenario.calendar import WEEK_US, Calendar
from peakshift.scenario.shapes import Week

_WINDOW_US = 8 * WEEK_US


def _whole_mw(loads_kw: Floats) -> Ints:
    return np.rint(loads_kw * MW_PER_KW).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Repeating:
    week: Week
    factor: float
    calendar: Calendar

    def changes(self, from_us: int, until_us: int) -> Ints:
        return self.week.changes(self.calendar, from_us, until_us)

    def at(self, times_us: Ints) -> Ints:
        return _whole_mw(self.week.at(self.calendar.wall_us(times_us)) * self.factor)

    @property
    def range_kw(self) -> tuple[float, float]:
        ends = (self.week.least * self.factor, self.week.peak * self.factor)
        return min(ends), max(ends)


@dataclass(frozen=True, eq=False)
class Recorded:
    """Its first value also holds before its first time, and its last for ever."""

    times_us: Ints
    loads_kw: Floats

    def changes(self, from_us: int, until_us: int) -> Ints:
        first, stop = np.searchsorted(self.times_us, [from_us, until_us])
        return self.times_us[first:stop]

    def at(self, times_us: Ints) -> Ints:
        return _whole_mw(self.loads_kw[np.maximum(np.searchsorted(self.times_us, times_us, "right") - 1, 0)])

    @property
    def range_kw(self) -> tuple[float, float]:
        return float(self.loads_kw.min()), float(self.loads_kw.max())


@dataclass(frozen=True, eq=False)
class BaseLoad:
    """The sum of its parts, of which solar is negative. False if it has none."""

    parts: tuple[Repeating | Recorded, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.parts)

    @property
    def range_kw(self) -> tuple[float, float]:
        """It never leaves this range, though it may not reach the ends."""
        return sum(part.range_kw[0] for part in self.parts), sum(part.range_kw[1] for part in self.parts)

    def steps(self, until_us: int = MAX_HOURS * US_PER_H) -> Iterator[Steps]:
        """Its value at time 0 and then its changes, some weeks at once. No chunk is empty."""
        last_mw = None
        for from_us in range(0, until_us if self.parts else 0, _WINDOW_US):
            stop_us = min(from_us + _WINDOW_US, until_us)
            changes = [part.changes(from_us, stop_us) for part in self.parts]
            times_us = np.unique(np.concatenate([[from_us], *changes]))
            loads_mw = np.sum([part.at(times_us) for part in self.parts], axis=0)
            new = np.append(loads_mw[0] != last_mw, np.diff(loads_mw) != 0)
            last_mw = int(loads_mw[-1])
            if new.any():
                yield times_us[new], loads_mw[new]
