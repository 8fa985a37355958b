"""From the relaxed plan to one that keeps each demand's rules."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from peakshift.model.cost import Ints
from peakshift.offline.problem import Problem, Stretches
from peakshift.offline.rules import Freedom, pieces, with_min_power
from peakshift.offline.site.linear import UnsolvedError
from peakshift.offline.site.placing import Placing
from peakshift.offline.site.relaxation import Relaxation
from peakshift.offline.site.site import NOTHING, Aim, Marks, Site
from peakshift.offline.site.whole import finished
from peakshift.offline.solver import OPTIMAL_GAP
from peakshift.offline.solver import solve as solve_plain
from peakshift.offline.time_limit import TimeLimit

_ROUNDING_MW = 10  # how closely whole milliwatts follow the program

Draft = tuple[Stretches, Stretches]  # the demands' schedule, and the batteries'


def meets(site: Site, aim: Aim, draft: Draft, bound: float) -> bool:
    times_us, loads_mw = load = site.load(0, *draft)
    value = site.worth(load, aim)
    rounding = abs(site.worth((times_us, loads_mw + _ROUNDING_MW), aim) - value)
    return value - bound <= max(OPTIMAL_GAP * abs(value), rounding)


def is_linear(site: Site) -> Marks:
    """The demands that may do all that the program lets them."""
    linear: Marks = (site.least_mw == 0) & ~site.unbroken
    return linear


def follow(site: Site, aim: Aim, relaxation: Relaxation, limit: TimeLimit) -> tuple[Draft, bool]:
    """A legal plan near the relaxed one, and whether there was one to follow."""
    steady = switched = site.problem.unbroken(site.problem.arrival_us)
    flows, followed = NOTHING, False
    with suppress(UnsolvedError):
        if relaxation.solved:
            (steady, switched, flows), followed = relaxation.schedules(limit.share(0.5)), True
    linear = is_linear(site) & (followed and (relaxation.slots.exact or not site.limited))
    if linear.all() and (relaxation.slots.exact or not site.stores):
        return (steady, flows), followed

    # The others are placed while these hold their places, and these are then planned again around them.
    chosen, rest, schedule = np.flatnonzero(~linear), np.flatnonzero(linear), steady.of(linear)
    is_last = not followed or not (len(rest) or site.stores)
    if len(chosen):
        alone = site.only(chosen, NOTHING, flows)
        others = site.only(chosen, schedule, flows) if len(rest) else alone
        guides = _renumbered(steady, ~linear), _renumbered(switched, ~linear)
        placed = _place(alone, others, aim, guides, relaxation.bound, limit.share(1 if is_last else 0.6))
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
        part = finished(around.problem, Placing(around, around, aim, _renumbered(steady, linear)).schedule())
        schedule = schedule.of(~linear).with_part(rest, part)
    return (schedule.merged(), flows), False


def _place(site: Site, others: Site, aim: Aim, guides: Draft, bound: float, limit: TimeLimit) -> Stretches:
    """`guides` are the relaxed schedule at steady powers, and at full power in turns."""
    owners, parts, wished = _parts(site, *guides)
    alone = replace(site.only(owners, NOTHING), problem=parts)
    around = alone if others is site else others.only(owners, NOTHING)
    if around is not alone:
        times_us, loads_mw = around.branches[0].base
        around = replace(around, problem=replace(parts, base_times_us=times_us, base_mw=loads_mw))
    wishes = [wished]
    if aim != "bill" and (unbroken := alone.unbroken).any():  # but for the limits, that search does better
        rules = replace(alone.rules, freedom=np.where(unbroken, Freedom.UNBROKEN, alone.rules.freedom))
        wishes.append(
            solve_plain(around.problem, rules, aim, 0.3 * limit.left_s if limit.timed else None).schedule
        )

    def rank(schedule: Stretches) -> tuple[float, float]:
        return round(alone.unserved_kwh(schedule), 6), around.value_of(schedule, NOTHING, aim)

    placing = min((Placing(alone, around, aim, each) for each in wishes), key=lambda p: rank(p.schedule()))
    found = placing.schedule()
    if alone.unserved_kwh(found) or not meets(around, aim, (found, NOTHING), bound):
        found = placing.improved(limit)
    found = finished(alone.problem, found)
    return replace(found, demand=owners[found.demand]).merged()


def _parts(site: Site, steady: Stretches, switched: Stretches) -> tuple[Ints, Problem, Stretches]:
    """Whose each part is, the parts, and where the guides would have them.

    A demand with minimum times is split into runs, any schedule of which keeps those times.
    """
    problem, rules, unbroken = site.problem, site.rules, site.unbroken
    loose, whole = np.flatnonzero(~unbroken), np.flatnonzero(unbroken)
    adjustable = rules.freedom == Freedom.ADJUSTABLE
    wished = with_min_power(problem, rules, steady.of(adjustable))
    wished = _renumbered(wished.with_part(np.arange(len(problem)), switched.of(~adjustable)), ~unbroken)
    if not len(whole):
        return loose, problem, wished
    guide = _renumbered(steady, unbroken)
    runs, of = pieces(problem.only(whole, NOTHING), rules.only(whole), guide)
    energies = (guide.end_us - guide.start_us) * guide.power_mw.astype(float)
    moments = np.bincount(guide.demand, energies * (guide.start_us + guide.end_us) / 2, len(whole))
    middles_us = (moments / np.bincount(guide.demand, energies, len(whole)).clip(1)).astype(np.int64)
    starts_us = (middles_us[of] - runs.duration_us // 2).clip(
        runs.arrival_us, runs.deadline_us - runs.duration_us
    )
    parts = replace(
        problem,
        arrival_us=np.append(problem.arrival_us[loose], runs.arrival_us),
        duration_us=np.append(problem.duration_us[loose], runs.duration_us),
        power_mw=np.append(problem.power_mw[loose], runs.power_mw),
        deadline_us=np.append(problem.deadline_us[loose], runs.deadline_us),
        ids=(),
    )
    wished = wished.with_part(len(loose) + np.arange(len(runs)), runs.unbroken(starts_us))
    return np.append(loose, whole[of]), parts, wished


def _renumbered(schedule: Stretches, kept: Marks) -> Stretches:
    """The rows of the marked demands, as in a problem that has only those."""
    rows = schedule.of(kept)
    return replace(rows, demand=(np.cumsum(kept) - 1)[rows.demand])
