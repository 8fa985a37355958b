"""Time cut into intervals at every arrival, deadline and change of the base load.

The solvers keep one number, a *cell*, for each demand in each interval of its window.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Floats, Ints
from peakshift.offline.balancing import members_of_intervals
from peakshift.offline.problem import Problem, Stretches
from peakshift.offline.time_limit import TimeLimit

MOST_CELLS = 30_000_000
_CELLS_PER_DEMAND = 100  # overrides that limit, so that a long scenario is not taken for a crowded one
# Every cell is visited many times, and once more to make the schedule. With little time, a coarse problem
# that is solved beats a fine one that is barely begun.
_SCHEDULE_CELLS_PER_S, _BOUND_CELLS_PER_S, _LEAST_CELLS = 4_000_000, 25_000_000, 1_000_000


class Windows:
    """Demand n may run in intervals `first[n]` to `last[n] - 1`, and its cells begin at `offsets[n]`.

    Cells grow with the square of the number of demands that overlap. Past a limit, which a short limit
    lowers, only some cuts are kept, and `exact` is false. Windows then shrink to those cuts, so that a
    schedule stays legal, and a demand that no longer fits starts on arrival, in `settled`. With `widened`
    they grow instead, which gives a bound.
    """

    def __init__(self, problem: Problem, limit: TimeLimit, *, widened: bool = False) -> None:
        arrival_us, deadline_us = problem.arrival_us, problem.deadline_us
        changes_us = problem.base_times_us[np.diff(problem.base_mw, prepend=0) != 0].clip(0, problem.end_us)
        cuts_us = np.unique(np.concatenate(([0, problem.end_us], arrival_us, deadline_us, changes_us)))
        self.exact = True
        per_s = _BOUND_CELLS_PER_S if widened else _SCHEDULE_CELLS_PER_S
        affordable = max(_LEAST_CELLS, per_s * limit.left_s) if limit.timed else MOST_CELLS
        most = max(min(MOST_CELLS, affordable), _CELLS_PER_DEMAND * len(problem))
        while (cells := _cells(cuts_us, problem)) > most:
            self.exact, cuts_us = False, _thinned(cuts_us, 0.5 * most / cells)
        self.cuts_us: Ints = cuts_us
        self.widths_us = np.diff(cuts_us)
        if widened:
            first = np.searchsorted(cuts_us, arrival_us, side="right") - 1
            last = np.searchsorted(cuts_us, deadline_us)
        else:
            first = np.searchsorted(cuts_us, arrival_us)
            last = np.searchsorted(cuts_us, deadline_us, side="right") - 1
        fits = cuts_us[last] - cuts_us[first] >= problem.duration_us
        self.first: Ints = first
        self.last: Ints = np.where(fits, last, first)
        self.offsets: Ints = np.append(0, np.cumsum(self.last - first))
        self.duration_us: Ints = np.where(fits, problem.duration_us, 0)
        self.settled = problem.unbroken(arrival_us).of(~fits)
        self.base_mw = self._means(*problem.load(self.settled))

    @property
    def cells(self) -> int:
        return int(self.offsets[-1])

    @cached_property
    def members(self) -> tuple[Ints, NDArray[np.int32]]:
        """Interval k's demands, earliest deadline first, are `members[heads[k] : heads[k + 1]]`."""
        order = np.argsort(self.last, kind="stable")
        heads, ranks = members_of_intervals(self.first[order], self.last[order], len(self.widths_us))
        return heads, order.astype(np.int32)[ranks]

    def schedule(self, rows: Ints) -> Stretches:
        """The whole schedule, from rows of demand, start, end and power for the demands that have cells."""
        return self.settled.with_part(np.arange(len(self.first)), Stretches(*rows.T)).merged()

    def _means(self, times_us: Ints, loads_mw: Ints) -> Floats:
        if self.exact:
            return loads_mw[np.searchsorted(times_us, self.cuts_us[:-1], side="right") - 1].astype(np.float64)
        fine_us = np.union1d(times_us, self.cuts_us)
        held_mw = loads_mw[np.searchsorted(times_us, fine_us[:-1], side="right") - 1]
        energy = held_mw * np.diff(fine_us).astype(np.float64)
        means: Floats = np.add.reduceat(energy, np.searchsorted(fine_us, self.cuts_us[:-1])) / self.widths_us
        return means


def _cells(cuts_us: Ints, problem: Problem) -> int:
    return int(
        (np.searchsorted(cuts_us, problem.deadline_us) - np.searchsorted(cuts_us, problem.arrival_us)).sum()
    )


def _thinned(cuts_us: Ints, share: float) -> Ints:
    """About that share of the cuts, so that no interval is long in time or in the cuts that it spans."""
    places = (np.linspace(0, 1, len(cuts_us)) + cuts_us / cuts_us[-1]) / 2
    kept = np.diff(np.floor(places * share * len(cuts_us)), prepend=-1) > 0
    kept[-1] = True
    return np.compress(kept, cuts_us)
