"""Splits a problem where no window crosses. Each part can then be solved, and proven, by itself."""

from dataclasses import dataclass

import numpy as np

from peakshift.model.cost import Ints
from peakshift.offline.problem import Problem


@dataclass(frozen=True, eq=False)
class Part:
    """`problem` counts its time from `origin_us`. Its base load begins at 0, and changes at every step."""

    chosen: Ints
    origin_us: int
    problem: Problem


class Parts:
    """Demands with no slack belong to no part: they join the base load."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        free = problem.arrival_us + problem.duration_us < problem.deadline_us
        times_us, loads_mw = problem.load(problem.unbroken(problem.arrival_us).of(~free))
        changed = np.append(True, np.diff(loads_mw) != 0)
        self._times_us, self._loads_mw = times_us[changed], loads_mw[changed]
        self._order = np.flatnonzero(free)[np.argsort(problem.arrival_us[free], kind="stable")]
        arrival_us = problem.arrival_us[self._order]
        reach_us = np.maximum.accumulate(problem.deadline_us[self._order])
        self._heads = np.flatnonzero(np.concatenate(([True], arrival_us[1:] >= reach_us[:-1], [True])))
        self._from_us, self._to_us = arrival_us[self._heads[:-1]], reach_us[self._heads[1:] - 1]

    def __len__(self) -> int:
        return len(self._from_us)

    def __getitem__(self, index: int) -> Part:
        whole, chosen = self._problem, self._order[self._heads[index] : self._heads[index + 1]]
        origin_us, end_us = int(self._from_us[index]), int(self._to_us[index])
        steps = slice(
            np.searchsorted(self._times_us, origin_us, side="right") - 1,
            np.searchsorted(self._times_us, end_us),
        )
        problem = Problem(
            arrival_us=whole.arrival_us[chosen] - origin_us,
            duration_us=whole.duration_us[chosen],
            power_mw=whole.power_mw[chosen],
            deadline_us=whole.deadline_us[chosen] - origin_us,
            end_us=end_us - origin_us,
            cost=whole.cost,
            base_times_us=np.maximum(self._times_us[steps] - origin_us, 0),
            base_mw=self._loads_mw[steps],
        )
        return Part(chosen, origin_us, problem)

    def peaks_mw(self, starts_us: Ints) -> Ints:
        times_us, loads_mw = self._problem.load(self._problem.unbroken(starts_us))
        first = np.searchsorted(times_us, self._from_us, side="right") - 1
        spans = np.column_stack((first, np.searchsorted(times_us, self._to_us))).ravel()
        return np.maximum.reduceat(np.append(loads_mw, 0), spans)[::2]
