"""From the relaxed plan to one that keeps each demand's rules."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from peakshift.offline.highs import UnsolvedError
from peakshift.offline.problem import Stretches
from peakshift.offline.rules import Freedom, with_min_power
from peakshift.offline.site.amperes import in_amperes
from peakshift.offline.site.batteries import held_back
from peakshift.offline.site.placing import Placing
from peakshift.offline.site.relaxation import Relaxation
from peakshift.offline.site.site import NOTHING, Aim, Marks, SiteProblem
from peakshift.offline.site.whole import finished
from peakshift.offline.solver import OPTIMAL_GAP
from peakshift.offline.solver import solve as solve_plain
from peakshift.offline.time_limit import TimeLimit

_ROUNDING_MW = 10  # how closely whole milliwatts follow the program

Draft = tuple[Stretches, Stretches]  # the demands' schedule, and the batteries'


def meets(site: SiteProblem, aim: Aim, draft: Draft, bound: float) -> bool:
    times_us, loads_mw = load = site.load(0, *draft)
    value = site.worth(load, aim)
    signs = (1, -1) if aim == "bill" and not site.has_convex_charges else (1,)  # one way may cross a step
    rounding = min(abs(site.worth((times_us, loads_mw + sign * _ROUNDING_MW), aim) - value) for sign in signs)
    value += site.stored(draft[1], aim)
    return value - bound <= max(OPTIMAL_GAP * abs(value), rounding)


def is_linear(site: SiteProblem) -> Marks:
    """The demands that may do all that the program lets them."""
    linear: Marks = (site.least_mw == 0) & ~site.rules.timed
    return linear


def follow(site: SiteProblem, aim: Aim, relaxation: Relaxation, limit: TimeLimit) -> tuple[Draft, bool]:
    """A legal plan near the relaxed one, and whether there was one to follow."""
    (schedule, flows), followed = _follow(site, aim, relaxation, limit)
    return (schedule, held_back(site, schedule, flows)), followed


def _follow(site: SiteProblem, aim: Aim, relaxation: Relaxation, limit: TimeLimit) -> tuple[Draft, bool]:
    steady = switched = site.problem.unbroken(site.problem.arrival_us)
    flows, followed = NOTHING, False
    with suppress(UnsolvedError):
        if relaxation.solved:
            (steady, switched, flows), followed = relaxation.schedules(limit.share(0.5)), True
    has_phases = any(site.branches[each].weights is not None for each in site.limited)
    linear = is_linear(site) & (followed and not has_phases and (relaxation.slots.exact or not site.limited))
    if linear.all() and (relaxation.slots.exact or not site.stores):
        return (steady, flows), followed

    # The others are placed while these hold their places, and these are then planned again around them.
    chosen, rest, schedule = np.flatnonzero(~linear), np.flatnonzero(linear), steady.of(linear)
    is_last = not followed or not (len(rest) or site.stores)
    if len(chosen):
        alone = site.only(chosen, NOTHING, flows)
        others = site.only(chosen, schedule, flows) if len(rest) else alone
        guides = _renumbered(steady, ~linear), _renumbered(switched, ~linear)
        bound = relaxation.bound - site.stored(flows, aim)
        placed = _place(alone, others, aim, guides, bound, limit.share(1 if is_last else 0.6))
        schedule = NOTHING.with_part(chosen, placed)
    if is_last:
        return (schedule.merged(), flows), followed
    around = site.only(rest, schedule.of(~linear))
    again = Relaxation(around, aim, limit.share(0.7))
    with suppress(UnsolvedError):
        if again.solved and (again.slots.exact or not site.limited):
            part, _, flows = again.schedules(limit)
            return (schedule.of(~linear).with_part(rest, part).merged(), flows), True
    if len(rest):
        around = site.only(rest, schedule.of(~linear), flows)
        guide = _renumbered(steady, linear)
        part = finished(around.problem, Placing(around, around, aim, guide, guide).schedule())
        schedule = schedule.of(~linear).with_part(rest, part)
    return (schedule.merged(), flows), False


def _place(
    site: SiteProblem, others: SiteProblem, aim: Aim, guides: Draft, bound: float, limit: TimeLimit
) -> Stretches:
    """`guides` are the relaxed schedule at steady powers, and at full power in turns."""
    wishes = [_wished(site, *guides)]
    if (
        aim != "bill" and (site.unbroken | site.rules.timed).any()
    ):  # but for the limits, that search is better
        share_s = 0.3 * limit.left_s if limit.timed else None
        wishes.append(in_amperes(site, solve_plain(others.problem, site.rules, aim, share_s).schedule))

    def rank(schedule: Stretches) -> tuple[float, float]:
        return round(site.unserved_kwh(schedule), 6), others.value_of(schedule, NOTHING, aim)

    placing = min(
        (Placing(site, others, aim, each, guides[0]) for each in wishes), key=lambda p: rank(p.schedule())
    )
    found = placing.schedule()
    # The search moves demands at full power, which does little for those that may draw any share.
    if not is_linear(site).all() and (
        site.unserved_kwh(found) or not meets(others, aim, (found, NOTHING), bound)
    ):
        found = placing.improved(limit)
    return finished(site.problem, found)


def _wished(site: SiteProblem, steady: Stretches, switched: Stretches) -> Stretches:
    """Where the guides would have each demand. An unbroken run is centred on its energy in them."""
    problem, every = site.problem, np.arange(len(site.problem))
    adjustable = site.rules.freedom == Freedom.ADJUSTABLE
    energies = (steady.end_us - steady.start_us) * steady.power_mw.astype(float)
    moments = np.bincount(steady.demand, energies * (steady.start_us + steady.end_us) / 2, len(every))
    middles_us = (moments / np.bincount(steady.demand, energies, len(every)).clip(1)).astype(np.int64)
    starts_us = (middles_us - problem.duration_us // 2).clip(
        problem.arrival_us, problem.deadline_us - problem.duration_us
    )
    return (
        with_min_power(problem, site.rules, in_amperes(site, steady).of(adjustable))
        .with_part(every, switched.of(~adjustable & ~site.unbroken))
        .with_part(every, problem.unbroken(starts_us).of(site.unbroken))
    )


def _renumbered(schedule: Stretches, kept: Marks) -> Stretches:
    """The rows of the marked demands, as in a problem that has only those."""
    rows = schedule.of(kept)
    return replace(rows, demand=(np.cumsum(kept) - 1)[rows.demand])
