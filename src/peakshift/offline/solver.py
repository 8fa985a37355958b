"""A legal schedule for demands of any mix of freedoms, with a bound on how much better any other can be."""

from dataclasses import dataclass, replace

import numpy as np

from peakshift.model.cost import Ints
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline import nonpreemptive, preemptive
from peakshift.offline.min_times import with_min_times
from peakshift.offline.problem import Objective, Problem, Stretches
from peakshift.offline.relaxed import Relaxation
from peakshift.offline.rules import Freedom, Rules, pieces, with_min_power
from peakshift.offline.time_limit import TimeLimit

OPTIMAL_GAP = 1e-6
_ROUNDING_MW = 2  # how closely whole milliwatts follow the relaxed optimum


@dataclass(frozen=True, eq=False)
class Solution:
    """`value` and `bound` are total costs, or peaks in kW."""

    schedule: Stretches
    value: float
    bound: float
    gap: float  # relative
    optimal: bool
    unscheduled: float  # the value with every demand started on arrival


def solve(
    problem: Problem, rules: Rules, objective: Objective, time_limit_s: float | None = None
) -> Solution:
    """Never worse than starting every demand on arrival. With no time limit, one input gives one schedule."""
    limit = TimeLimit(time_limit_s)
    schedule = problem.unbroken(problem.arrival_us)
    value = bound = unscheduled = problem.value_of(schedule, objective)
    free, pinned = _movable(problem, rules)
    if len(free):
        part, bound = _solve_movable(problem.only(free, pinned), rules.only(free), objective, limit)
        found = pinned.with_part(free, part).merged()
        if (worth := problem.value_of(found, objective)) <= unscheduled:
            schedule, value = found, worth
    bound = min(bound, value)
    # Where solar cancels the load, the value is next to nothing and no scale for a gap.
    scale = max(abs(value), abs(bound), 1e-6 * abs(unscheduled))
    gap = (value - bound) / scale if scale else 0.0
    rounded = bool((schedule.power_mw < problem.power_mw[schedule.demand]).any())
    optimal = gap <= OPTIMAL_GAP or (rounded and value - bound <= _rounding(problem, schedule, objective))
    return Solution(schedule, value, bound, gap, optimal, unscheduled)


def _rounding(problem: Problem, schedule: Stretches, objective: Objective) -> float:
    """The most that whole milliwatts add to the objective. It passes the optimal gap only for small loads."""
    if objective == "peak":
        return _ROUNDING_MW / MW_PER_KW
    times_us, loads_mw = problem.load(schedule)
    rise = problem.cost.of((loads_mw + _ROUNDING_MW) / MW_PER_KW) - problem.cost.of(loads_mw / MW_PER_KW)
    return float(np.sum(np.abs(rise) * np.diff(times_us, append=problem.end_us))) / US_PER_H


def lower_bounds(problem: Problem, rules: Rules) -> tuple[float, float]:
    """The relaxed optimum's total cost and peak in kW, with pinned demands where they are."""
    free, pinned = _movable(problem, rules)
    if not len(free):
        return problem.cost_of(pinned), problem.peak_of(pinned)
    relaxation = Relaxation(problem.only(free, pinned), "cost", TimeLimit(None))
    return relaxation.bound, relaxation.peak_bound_kw


def _movable(problem: Problem, rules: Rules) -> tuple[Ints, Stretches]:
    """The demands that have a choice, and the schedule of the others."""
    pinned = (rules.freedom == Freedom.PINNED) | (
        problem.arrival_us + problem.duration_us == problem.deadline_us
    )
    return np.flatnonzero(~pinned), problem.unbroken(problem.arrival_us).of(pinned)


def _solve_movable(
    problem: Problem, rules: Rules, objective: Objective, limit: TimeLimit
) -> tuple[Stretches, float]:
    """Adjustable demands are planned as if they had no minimum times, and their pauses are then mended.

    Mending costs next to nothing unless there is a minimum power too. Then slow unbroken runs are also tried.
    """
    mended = rules.timed & (rules.freedom == Freedom.ADJUSTABLE)
    if not mended.any():
        return _solve_groups(problem, rules, objective, limit)
    floored = mended & (rules.min_power_mw > 0)
    share = limit.share(0.4 if floored.any() else 1)
    schedule, bound = _solve_groups(problem, rules.untimed(mended), objective, share)
    schedule = with_min_times(problem, rules, schedule)
    value = problem.value_of(schedule, objective)
    if floored.any() and value - bound > OPTIMAL_GAP * abs(value):
        in_runs = _solve_groups(problem, rules.untimed(mended & ~floored), objective, limit)[0]
        in_runs = with_min_times(problem, rules, in_runs)
        schedule = in_runs if problem.value_of(in_runs, objective) < value else schedule
    return schedule, bound


def _solve_groups(
    problem: Problem, rules: Rules, objective: Objective, limit: TimeLimit
) -> tuple[Stretches, float]:
    timed = rules.timed
    unbroken = (rules.freedom == Freedom.UNBROKEN) | timed
    switched = (rules.freedom == Freedom.SWITCHED) & ~timed
    adjustable = (rules.freedom == Freedom.ADJUSTABLE) & ~timed
    if switched.all():
        return preemptive.solve(problem, objective, limit)
    relaxation = Relaxation(problem, objective, limit.share(0.8 if adjustable.all() else 0.25))
    if adjustable.all():
        return with_min_power(problem, rules, relaxation.schedule(limit.share(0.7))), relaxation.bound
    bound = relaxation.bound if Freedom.ADJUSTABLE in rules.freedom else relaxation.on_off_bound()
    if unbroken.all() and not timed.any():
        found = nonpreemptive.solve(problem, objective, limit.left_s, bound)
        return problem.unbroken(found.starts_us), max(bound, found.bound)

    # Mixed freedoms. The relaxed schedule holds everyone's place, and each group in turn is planned against
    # the rest, the least free first, so that the freer ones fill the hollows that it leaves.
    schedule = guide = relaxation.spread()
    floored = adjustable & (rules.min_power_mw > 0)
    groups = [group for group in (unbroken, switched, floored, adjustable & ~floored) if group.any()]
    for index, group in enumerate(groups):
        chosen, others = np.flatnonzero(group), schedule.of(~group)
        part, own = problem.only(chosen, others), rules.only(chosen)
        share = limit.share(1 if index == len(groups) - 1 else 0.6)
        if group is unbroken:
            places = guide.of(group)
            places = replace(places, demand=np.searchsorted(chosen, places.demand))
            runs, owners = pieces(part, own, places)
            starts_us = nonpreemptive.solve(runs, objective, share.left_s, -np.inf).starts_us
            planned = replace(runs.unbroken(starts_us), demand=owners)
        else:
            planned = _solve_groups(part, own, objective, share)[0]
        schedule = others.with_part(chosen, planned)
    return schedule, bound
