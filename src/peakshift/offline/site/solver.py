"""A legal plan for a site: it serves the most energy, and then is worth the least. Both come with bounds."""

from dataclasses import dataclass, replace

import numpy as np

from peakshift.model.cost import Ints
from peakshift.offline.problem import Objective, Stretches
from peakshift.offline.rules import Freedom
from peakshift.offline.site.amperes import in_amperes
from peakshift.offline.site.following import Draft, follow, is_linear, meets
from peakshift.offline.site.relaxation import Relaxation
from peakshift.offline.site.site import NOTHING, Aim, SiteProblem
from peakshift.offline.solver import OPTIMAL_GAP
from peakshift.offline.solver import solve as solve_plain
from peakshift.offline.time_limit import TimeLimit

ROUNDING_KWH = 1e-5


@dataclass(frozen=True, eq=False)
class SitePlan:
    """No plan leaves under `least_unserved_kwh`, and none that serves as much is worth less than `bound`."""

    schedule: Stretches
    flows: Stretches
    value: float
    bound: float
    gap: float  # relative
    optimal: bool
    unscheduled: float = 0.0  # the value with every demand started on arrival
    unserved_kwh: float = 0.0
    least_unserved_kwh: float = 0.0
    solved: bool = True  # false if the linear program was too large, or time ran out
    is_eased: bool = False  # whether batteries bring down a base load that alone passes a limit


def solve(site: SiteProblem, aim: Aim, time_limit_s: float | None = None) -> SitePlan:
    """With no time limit, one input gives one plan. Limits that it would not reach anyway change nothing."""
    limit = TimeLimit(time_limit_s)
    is_plain = aim != "bill" and not site.stores and not site.curtails
    if aim != "bill" and is_plain and not site.limited:
        return _unlimited(site, aim, time_limit_s)
    if not site.problem.end_us:
        return SitePlan(NOTHING, NOTHING, 0.0, 0.0, 0.0, True)
    if is_plain and (found := _within_limits(site, aim, limit)):
        return found
    chosen, pinned, part = movable(site)
    relaxation = Relaxation(part, aim, limit.share(0.7 if is_linear(part).all() else 0.4))
    if site.limited and not is_plain and not relaxation.unserved_kwh:
        free = Relaxation(part.with_limits(dict.fromkeys(site.limited)), aim, limit.share(0.3))
        is_idle = relaxation.bound <= free.bound + OPTIMAL_GAP * abs(free.bound)
        if is_idle and (found := _within_limits(site, aim, limit)):
            return found
    found = _solve_movable(part, aim, relaxation, limit)
    return replace(found, schedule=pinned.with_part(chosen, found.schedule).merged())


def _unlimited(site: SiteProblem, aim: Objective, time_limit_s: float | None) -> SitePlan:
    plain = solve_plain(site.problem, site.rules, aim, time_limit_s)
    schedule, value, gap, optimal = plain.schedule, plain.value, plain.gap, plain.optimal
    if site.ampere_mw.any():
        value = site.value_of(schedule := in_amperes(site, schedule), NOTHING, aim)
        gap = _gap(value, min(value, plain.bound), plain.unscheduled)
        optimal = meets(site, aim, (schedule, NOTHING), plain.bound)
    return SitePlan(schedule, NOTHING, value, min(value, plain.bound), gap, optimal, plain.unscheduled)


def _gap(value: float, bound: float, unscheduled: float) -> float:
    scale = max(abs(value), abs(bound), 1e-6 * abs(unscheduled))
    return (value - bound) / scale if scale else 0.0


def _within_limits(site: SiteProblem, aim: Aim, limit: TimeLimit) -> SitePlan | None:
    """The plan that would be made with no limits, if it keeps them."""
    free = site.with_limits(dict.fromkeys(site.limited))
    found = solve(free, aim, limit.share(0.4).left_s if limit.timed else None)
    return found if site.allows(found.schedule, found.flows) else None


def movable(site: SiteProblem) -> tuple[Ints, Stretches, SiteProblem]:
    """The demands that can be held, the schedule of the others, and the site with those as base load."""
    is_pinned = site.rules.freedom == Freedom.PINNED
    chosen, pinned = np.flatnonzero(~is_pinned), site.problem.unbroken(site.problem.arrival_us).of(is_pinned)
    return chosen, pinned, site.only(chosen, pinned)


def _solve_movable(site: SiteProblem, aim: Aim, relaxation: Relaxation, limit: TimeLimit) -> SitePlan:
    def rank(draft: Draft) -> tuple[bool, float, float]:
        unserved_kwh = site.unserved_kwh(draft[0])
        return not site.allows(*draft), round(unserved_kwh, 7), site.value_of(*draft, aim)

    unscheduled = site.problem.unbroken(site.problem.arrival_us), NOTHING
    linear = is_linear(site).all()
    least_kwh, bound = relaxation.unserved_kwh, relaxation.bound
    best, followed = follow(site, aim, relaxation, limit.share(0.6 if site.limited and not linear else 1))
    if not (linear and relaxation.slots.exact) and not _serves(site, best[0], least_kwh) and not limit.spent:
        early = Relaxation(site, aim, limit.share(0.3), early=True, fine=bool(linear))
        least_kwh = max(least_kwh, early.unserved_kwh)
        best = min(best, follow(site, aim, early, limit.share(0.7))[0], key=rank)
    if site.allows(*unscheduled):
        best = min(best, unscheduled, key=rank)
    unserved_kwh, value = site.unserved_kwh(best[0]), site.value_of(*best, aim)
    if relaxation.is_eased:
        loose = Relaxation(site, aim, limit, eases=False)
        least_kwh, bound = loose.unserved_kwh, loose.bound
    serves = _serves(site, best[0], least_kwh)
    if not serves:  # less energy may cost less
        bound = Relaxation(site, aim, limit, unserved_kwh, eases=False).bound
    bound = min(max(bound, site.least_value(aim)), value)
    baseline = site.value_of(*unscheduled, aim)
    gap = _gap(value, bound, baseline)
    optimal = serves and meets(site, aim, best, bound)
    least_kwh = min(least_kwh, unserved_kwh)
    return SitePlan(
        *best, value, bound, gap, optimal, baseline, unserved_kwh, least_kwh, followed, relaxation.is_eased
    )


def _serves(site: SiteProblem, schedule: Stretches, least_kwh: float) -> bool:
    return site.unserved_kwh(schedule) <= least_kwh * (1 + OPTIMAL_GAP) + ROUNDING_KWH
