"""The preemptive problem: each demand is on or off, and may pause."""

import numpy as np

from peakshift.offline import nonpreemptive
from peakshift.offline.descent import descend
from peakshift.offline.gathering import gather
from peakshift.offline.layers import fill_layers
from peakshift.offline.problem import Objective, Problem, Stretches
from peakshift.offline.relaxed import Relaxation
from peakshift.offline.rounding import switched
from peakshift.offline.time_limit import TimeLimit
from peakshift.offline.windows import Windows

_MOST_POWERS = 16  # with more, too few demands share a power to gain by being planned together
_WORTH_SWITCHING = 0.002  # of the possible saving


def solve(problem: Problem, objective: Objective, limit: TimeLimit) -> tuple[Stretches, float]:
    """A schedule and a lower bound. They meet if the powers are equal."""
    layered, powers_mw = None, np.unique(problem.power_mw)
    if len(powers_mw) == 1:
        windows = Windows(problem, limit)
        layered = _equal_powers(problem, windows, limit.share(0.6))
        if layered is not None and windows.exact:
            return layered, problem.value_of(layered, objective)
    relaxation = Relaxation(problem, objective, limit.share(0.3))
    bound = relaxation.on_off_bound()
    if 1 < len(powers_mw) <= _MOST_POWERS:
        layered = _power_by_power(problem, relaxation.spread(), limit.share(0.4))
    if layered is None:
        layered = relaxation.time_shared(limit.share(0.4))
    shared = descend(problem, layered, limit.share(0.2))
    shared_value = problem.value_of(shared, objective)  # slow for a crowd, so not left until time is up
    unscheduled = problem.value_of(problem.unbroken(problem.arrival_us), objective)
    # Unbroken runs switch far less. Beginning from them also means that leave to pause never does harm.
    unbroken = nonpreemptive.solve(problem, objective, limit.share(0.8).left_s, bound)
    calm = descend(problem, problem.unbroken(unbroken.starts_us), limit)
    gain = problem.value_of(calm, objective) - shared_value
    return shared if gain > _WORTH_SWITCHING * (unscheduled - bound) * (
        len(shared) > len(calm)
    ) else calm, bound


def _equal_powers(problem: Problem, windows: Windows, limit: TimeLimit) -> Stretches | None:
    if limit.timed and not windows.exact:
        return None  # on coarse cuts it proves nothing, and the other methods gain more from the time
    on_us = fill_layers(windows, int(problem.power_mw[0]), limit)
    if on_us is None:
        return None
    gather(windows, on_us, np.ones(len(problem)), limit)
    return switched(windows, problem.power_mw, on_us)


def _power_by_power(problem: Problem, schedule: Stretches, limit: TimeLimit) -> Stretches | None:
    """The demands of each power, largest first, take their optimum against the rest of the schedule."""
    for power_mw in np.unique(problem.power_mw)[::-1]:
        group = problem.power_mw == power_mw
        chosen, others = np.flatnonzero(group), schedule.of(~group)
        part = problem.only(chosen, others)
        planned = None if limit.spent else _equal_powers(part, Windows(part, limit), limit)
        if planned is None:
            return None
        schedule = others.with_part(chosen, planned)
    return schedule
