"""The preemptive problem: each demand is on or off, and may pause."""

import numpy as np

from peakshift.offline import nonpreemptive
from peakshift.offline.allowance import Allowance
from peakshift.offline.descent import descend
from peakshift.offline.gathering import gather
from peakshift.offline.layers import fill_layers
from peakshift.offline.problem import Objective, Problem, Stretches
from peakshift.offline.relaxed import Relaxation
from peakshift.offline.rounding import switched
from peakshift.offline.windows import Windows


def solve(problem: Problem, objective: Objective, allowance: Allowance) -> tuple[Stretches, float]:
    """A schedule and a lower bound. They meet if the powers are equal."""
    found = []
    if np.ptp(problem.power_mw) == 0:
        windows = Windows(problem)
        on_us = fill_layers(windows, int(problem.power_mw[0]), allowance.share(0.7))
        if on_us is not None:
            gather(windows, on_us, np.ones(len(problem)))
            found.append(switched(windows, problem.power_mw, on_us))
            if windows.exact:
                return found[0], problem.value_of(found[0], objective)
    relaxation = Relaxation(problem, objective, allowance.share(0.3))
    bound = relaxation.on_off_bound()
    found.append(descend(problem, relaxation.time_shared(), allowance.share(0.3)))
    # Unbroken runs often fit mixed powers together better. And so leave to pause never makes a plan worse.
    unbroken = nonpreemptive.solve(problem, objective, allowance.share(0.8).left_s, bound)
    found.append(problem.unbroken(unbroken.starts_us))
    found.append(descend(problem, found[-1], allowance))
    return min(found, key=lambda schedule: (problem.value_of(schedule, objective), len(schedule))), bound
