"""What each demand allows, and how a demand is cut into runs or raised to its minimum power."""

from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Ints
from peakshift.offline.problem import Problem, Stretches


class Freedom(IntEnum):
    """Each allows all that those before it do."""

    PINNED = 0  # it starts on arrival
    UNBROKEN = 1
    SWITCHED = 2
    ADJUSTABLE = 3


@dataclass(frozen=True, eq=False)
class Rules:
    """One entry for each demand of a problem."""

    freedom: Ints
    min_power_mw: Ints
    min_on_us: Ints
    min_off_us: Ints

    @classmethod
    def alike(cls, count: int, freedom: Freedom) -> "Rules":
        return cls(np.full(count, freedom, np.int64), *np.zeros((3, count), np.int64))

    @property
    def timed(self) -> NDArray[np.bool_]:
        """The demands that may pause, but have a minimum on or off time."""
        timed: NDArray[np.bool_] = (self.freedom >= Freedom.SWITCHED) & (self.min_on_us + self.min_off_us > 0)
        return timed

    def untimed(self, marked: NDArray[np.bool_]) -> "Rules":
        """Without the minimum times of the marked demands."""
        return replace(self, min_on_us=self.min_on_us * ~marked, min_off_us=self.min_off_us * ~marked)

    def only(self, chosen: Ints) -> "Rules":
        return Rules(*(column[chosen] for column in vars(self).values()))


def pieces(problem: Problem, rules: Rules, guide: Stretches) -> tuple[Problem, Ints]:
    """A problem of unbroken runs, any schedule of which keeps the minimum times; and whose each run is.

    A demand that may pause is split where `guide`, a merged schedule, rests for its minimum off time.
    An adjustable one is slowed to its mean power in the guide.
    """
    needs = np.column_stack((problem.arrival_us, problem.duration_us, problem.deadline_us)).tolist()
    heads = np.searchsorted(guide.demand, np.arange(len(problem) + 1)).tolist()
    runs = []
    for n, (from_us, duration_us, deadline_us) in enumerate(needs):
        placed_us = energy = 0
        if rules.freedom[n] >= Freedom.SWITCHED:
            on_us, off_us = max(1, int(rules.min_on_us[n])), int(rules.min_off_us[n])
            own = _rows(guide, heads[n], heads[n + 1])
            for (start_us, end_us, power_mw), (next_us, _, _) in pairwise(own):
                energy += (end_us - start_us) * power_mw
                done_us, spare_us = energy // int(problem.power_mw[n]), next_us - end_us - off_us
                rests = next_us > end_us and spare_us >= 0
                if rests and min(done_us - placed_us, duration_us - done_us) >= on_us:
                    runs.append((n, from_us, done_us - placed_us, end_us + spare_us // 2))
                    from_us, placed_us = end_us + spare_us // 2 + off_us, done_us
        runs.append((n, from_us, duration_us - placed_us, deadline_us))
    owners, arrivals_us, durations_us, deadlines_us = np.array(runs, np.int64).T.copy()
    widths_us = (guide.end_us - guide.start_us).astype(float)
    mean_mw = np.bincount(guide.demand, widths_us * guide.power_mw) / np.bincount(guide.demand, widths_us)
    full_mw = problem.power_mw[owners]
    energies = durations_us * full_mw.astype(float)
    slowed_mw = np.maximum(
        np.maximum(mean_mw, rules.min_power_mw)[owners], energies / (deadlines_us - arrivals_us)
    )
    slowed_mw = np.minimum(np.floor(slowed_mw).astype(np.int64) + 1, full_mw)
    powers_mw = np.where(rules.freedom[owners] == Freedom.ADJUSTABLE, slowed_mw, full_mw)
    durations_us = (-(-durations_us.astype(object) * full_mw // powers_mw)).astype(np.int64)  # past 64 bits
    times = {"arrival_us": arrivals_us, "duration_us": durations_us, "deadline_us": deadlines_us}
    return replace(problem, power_mw=powers_mw, ids=(), **times), owners


def with_min_power(problem: Problem, rules: Rules, schedule: Stretches) -> Stretches:
    """A stretch of a merged schedule that is below its demand's minimum power becomes a shorter one at it."""
    faulty = np.zeros(len(problem), np.bool_)
    faulty[schedule.demand[schedule.power_mw < rules.min_power_mw[schedule.demand]]] = True
    heads = np.searchsorted(schedule.demand, np.arange(len(problem) + 1)).tolist()
    rows = []
    for n in np.flatnonzero(faulty).tolist():
        left, owed = int(problem.power_mw[n]) * int(problem.duration_us[n]), 0
        least_mw = int(rules.min_power_mw[n])
        for start_us, end_us, planned_mw in _rows(schedule, heads[n], heads[n + 1]):
            power_mw = max(planned_mw, least_mw)
            owed = (owed if planned_mw < least_mw else 0) + (end_us - start_us) * planned_mw
            width_us = max(0, -(-min(owed, left) // power_mw))
            owed -= width_us * power_mw
            left -= width_us * power_mw
            rows.append((n, start_us, start_us + width_us, power_mw))
    mended = Stretches.from_rows(rows)
    return schedule.of(~faulty).with_part(np.arange(len(problem)), mended).merged()


def _rows(schedule: Stretches, begin: int, stop: int) -> list[tuple[int, int, int]]:
    columns = (schedule.start_us, schedule.end_us, schedule.power_mw)
    return list(zip(*(column[begin:stop].tolist() for column in columns), strict=True))
