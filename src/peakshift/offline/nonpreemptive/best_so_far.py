"""The best schedule and bound so far, and the time left. Every method reports here."""

import math

import numpy as np

from peakshift.model.cost import Ints
from peakshift.model.units import MW_PER_KW
from peakshift.offline.problem import Objective, Problem, Stretches
from peakshift.offline.time_limit import TimeLimit

_ROUNDING = 1e-10


class BestSoFar:
    """It begins with every demand started on arrival, and only ever improves."""

    def __init__(
        self, problem: Problem, objective: Objective, time_limit_s: float | None, known_bound: float
    ) -> None:
        self.problem, self.objective = problem, objective
        self.limit = TimeLimit(time_limit_s)
        self.starts_us = problem.arrival_us.copy()
        self.value = problem.value_of(problem.unbroken(self.starts_us), objective)
        self.bound = -math.inf  # no schedule does better; a total cost, or a peak in kW
        self.unit_mw = max(1, int(np.gcd.reduce(problem.power_mw)))
        times_us, loads_mw = problem.load(Stretches(*[np.zeros(0, dtype=np.int64)] * 4))
        held = times_us < problem.end_us
        self.base_times_us, self.base_mw = times_us[held], loads_mw[held]
        self.raise_bound(known_bound)
        if np.array_equal(problem.arrival_us + problem.duration_us, problem.deadline_us):
            self.prove()
        elif objective == "peak":
            self.raise_peak_bound(self._unavoidable_mw())

    @property
    def proven(self) -> bool:
        rounding = _ROUNDING * abs(self.value) if self.objective == "cost" else 0.0
        return self.value - self.bound <= rounding

    @property
    def finished(self) -> bool:
        return self.proven or self.limit.spent

    def offer(self, starts_us: Ints) -> float:
        """Keep the schedule if it is no worse than the best, and return its value."""
        value = self.problem.value_of(self.problem.unbroken(starts_us), self.objective)
        if value <= self.value:
            self.starts_us, self.value = starts_us.copy(), value
        return value

    def prove(self) -> None:
        self.bound = self.value

    def raise_bound(self, bound: float) -> None:
        if self.objective == "cost":
            self.bound = max(self.bound, bound)
        else:
            self.raise_peak_bound(bound * MW_PER_KW - 1e-9 * abs(bound * MW_PER_KW))

    def raise_peak_bound(self, bound_mw: float) -> None:
        """A peak is some base load plus whole units of power, so the bound rises to the next such level."""
        if math.isfinite(bound_mw) and len(self.base_mw):
            least_mw = math.ceil(bound_mw)
            least_mw += int(((self.base_mw - least_mw) % self.unit_mw).min())
            self.bound = max(self.bound, least_mw / MW_PER_KW)

    def _unavoidable_mw(self) -> int:
        """The peak of what runs wherever each demand starts, or of one demand on the lowest base load."""
        problem = self.problem
        latest_us = problem.deadline_us - problem.duration_us
        until_us = np.maximum(problem.arrival_us + problem.duration_us, latest_us)
        times_us, loads_mw = problem.load(
            Stretches(np.arange(len(problem)), latest_us, until_us, problem.power_mw)
        )
        return int(
            max(loads_mw[times_us < problem.end_us].max(), problem.power_mw.max() + self.base_mw.min())
        )
