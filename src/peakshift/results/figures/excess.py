"""For how long, and by how much, a load went over a limit."""

from collections.abc import Sequence

import numpy as np

from peakshift.model.cost import Ints
from peakshift.model.series import StepSeries
from peakshift.model.units import MW_PER_KW, US_PER_H


class Excess:
    """A sink for the load. It sums in whole numbers, of which `per_mw` make a milliwatt."""

    def __init__(self, limit: StepSeries, per_mw: int = 1) -> None:
        self._limit, self._per_mw = limit, per_mw
        self._time_us = self._load_mw = self._over = 0
        self.spans_us: list[Ints] = []  # each has a row of starts and a row of ends

    def __call__(self, times_us: Ints, loads_mw: Ints) -> None:
        steps_us, held_mw = np.append(self._time_us, times_us), np.append(self._load_mw, loads_mw)
        self._time_us, self._load_mw = int(steps_us[-1]), int(held_mw[-1])
        cuts_us = np.union1d(steps_us, self._limit.between(int(steps_us[0]), self._time_us)[0])
        over_mw = held_mw[steps_us.searchsorted(cuts_us[:-1], "right") - 1] - self._limit.at(cuts_us[:-1])
        over = np.flatnonzero(over_mw > 0)
        self.spans_us.append(cuts_us[np.array([over, over + 1])])
        self._over += sum(map(int.__mul__, np.diff(cuts_us)[over].tolist(), over_mw[over].tolist()))

    def close(self, end_us: int) -> float:
        """Gives the energy above the limit, in kWh."""
        self(np.array([max(end_us, self._time_us)]), np.array([self._load_mw]))
        return self._over / (self._per_mw * MW_PER_KW * US_PER_H)


def hours_over(excesses: Sequence[Excess]) -> float:
    """The time in which any of these was over. They have been closed."""
    spans_us = np.concatenate([spans_us for each in excesses for spans_us in each.spans_us], axis=1)
    starts_us, ends_us = spans_us[:, spans_us[0].argsort()]
    reached_us = np.maximum.accumulate(np.append(0, ends_us))
    return int((reached_us[1:] - np.maximum(starts_us, reached_us[:-1])).sum()) / US_PER_H
