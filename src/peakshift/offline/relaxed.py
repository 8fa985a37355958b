"""The relaxed problem: each demand may draw any share of its power. Its optimum bounds every other."""

import math

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.units import MW_PER_KW
from peakshift.offline.balancing import Balanced, balance
from peakshift.offline.gathering import gather
from peakshift.offline.problem import Objective, Problem, Stretches
from peakshift.offline.rounding import steady, switched
from peakshift.offline.time_limit import TimeLimit
from peakshift.offline.windows import Windows

_TOLERANCE = 1e-8
_FINEST = 1e-15  # the gap in ∫P² is rounding below this
_CELLS_PER_CALL = 200_000_000  # visited between looks at the clock, and chances for Ctrl-C
_CELLS_PER_S = 30_000_000  # a slow machine's pace
_MOST_SWEEPS = 20_000


class Relaxation:
    """Solves on construction. `value` is the objective of the load found, and `bound` is proven."""

    def __init__(self, problem: Problem, objective: Objective, limit: TimeLimit) -> None:
        self._problem, self._objective = problem, objective
        self._windows = windows = Windows(problem, limit)
        widened = None if windows.exact else Windows(problem, limit, widened=True)
        found = self._balance(windows, limit if widened is None else limit.share(0.5))
        self._drawn_mw, self.value = found.drawn, self._worth(windows, found.load, objective)
        if widened is not None:
            windows = widened
            found = self._balance(windows, limit)
        self._floor_widths_us, self._floor_mw = windows.widths_us, found.floor
        self.bound = self._worth(windows, found.floor, objective)
        self.peak_bound_kw = self._worth(windows, found.floor, "peak")

    def on_off_bound(self) -> float:
        """The bound where demands are on or off, so that the load moves in multiples of a common unit."""
        problem = self._problem
        unit_mw = int(np.gcd.reduce(np.concatenate((problem.power_mw, problem.base_mw))))
        units = self._floor_mw / unit_mw
        if self._objective == "peak":
            highest = float(units.max())
            return max(self.bound, math.ceil(highest - 1e-9 * max(1, abs(highest))) * unit_mw / MW_PER_KW)
        below, unit_kw = np.floor(units), unit_mw / MW_PER_KW
        above_us = self._floor_widths_us * (units - below)
        lower = problem.integral(self._floor_widths_us - above_us, below * unit_kw)
        return max(self.bound, lower + problem.integral(above_us, (below + 1) * unit_kw))

    def spread(self) -> Stretches:
        """The schedule as found, in which each demand is spread over all the times that suit it."""
        return steady(self._windows, self._problem.power_mw, self._drawn_mw)

    def schedule(self, limit: TimeLimit) -> Stretches:
        """The same load, with few changes of power."""
        return steady(self._windows, self._problem.power_mw, self._gathered_mw(limit))

    def time_shared(self, limit: TimeLimit) -> Stretches:
        """An on/off schedule with the same mean load in each interval."""
        windows, power_mw = self._windows, self._problem.power_mw
        shares = self._gathered_mw(limit) / np.repeat(power_mw, np.diff(windows.offsets))
        return switched(windows, power_mw, shares * self._cell_widths_us())

    def _gathered_mw(self, limit: TimeLimit) -> Floats:
        widths_us = self._cell_widths_us()
        amounts = self._drawn_mw * widths_us
        gather(self._windows, amounts, self._problem.power_mw.astype(np.float64), limit)
        amounts /= widths_us
        return amounts

    def _cell_widths_us(self) -> Floats:
        windows = self._windows
        intervals = np.repeat(windows.first - windows.offsets[:-1], np.diff(windows.offsets))
        intervals += np.arange(windows.cells)
        return windows.widths_us.astype(np.float64)[intervals]

    def _balance(self, windows: Windows, limit: TimeLimit) -> Balanced:
        """A peak or a kinked cost needs a finer load than ∫P² does, so the objective's own gap decides."""
        power = self._problem.power_mw.astype(np.float64)
        given = (windows.widths_us.astype(np.float64), windows.base_mw, windows.first, windows.last, power)
        tolerance, sweeps, drawn = _TOLERANCE if windows.exact else 1e-5, 0, None
        while True:
            most_sweeps = _sweeps_per_call(windows.cells, limit)
            found = balance(*given, power * windows.duration_us, tolerance, most_sweeps, drawn)
            drawn, sweeps = found.drawn, sweeps + found.sweeps
            if limit.spent or sweeps >= _MOST_SWEEPS:
                return found
            if found.gap <= tolerance:
                value, bound = (self._worth(windows, mw, self._objective) for mw in (found.load, found.floor))
                if value - bound <= 10 * _TOLERANCE * abs(value) or tolerance <= _FINEST or not windows.exact:
                    return found
                tolerance = max(found.gap / 100, _FINEST)

    def _worth(self, windows: Windows, load_mw: Floats, objective: Objective) -> float:
        if objective == "peak":
            return float(load_mw.max()) / MW_PER_KW
        return self._problem.integral(windows.widths_us, load_mw / MW_PER_KW)


def _sweeps_per_call(cells: int, limit: TimeLimit) -> int:
    cells = max(1, cells)
    sweeps = min(max(8, _CELLS_PER_CALL // cells), _MOST_SWEEPS)
    return max(1, int(min(sweeps, _CELLS_PER_S * limit.left_s / cells)))
