"""A plan for a site with houses: they are settled first, and the demands and batteries around them."""

from contextlib import suppress
from dataclasses import replace
from math import fsum

import numpy as np

from peakshift.analysis.planning.known_demands import KnownDemands, branch_limits
from peakshift.analysis.planning.policy_runs import schedule_of
from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import at
from peakshift.model.series import Recorded, StepSeries
from peakshift.model.site.limits import Limits
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.offline.highs import UnsolvedError
from peakshift.offline.problem import Stretches
from peakshift.offline.site.following import Draft
from peakshift.offline.site.relaxation import Relaxation
from peakshift.offline.site.site import NOTHING, Aim, SiteProblem
from peakshift.offline.site.solver import ROUNDING_KWH, SitePlan, movable, solve
from peakshift.offline.solver import OPTIMAL_GAP
from peakshift.offline.time_limit import TimeLimit
from peakshift.policies.grid import Grid
from peakshift.policies.planner.houses.turns import TURN_US, Turns
from peakshift.policies.policy import Policy
from peakshift.results.figures.adjustments import Unmetered, adjusted
from peakshift.results.figures.thermals import Comfort


class _Following(Policy):
    """Its run turns mean powers into a schedule that keeps the limits, the band and the minimum times."""

    def __init__(self, edges_us: Ints, planned_kw: Floats) -> None:
        self._edges_us, self._planned_kw = edges_us, planned_kw
        self._turns: Turns | None = None
        self._next_us = 0

    def on_wake(self, grid: Grid) -> None:
        self._turns, now_us = self._turns or Turns(grid), to_us(grid.now_h)
        if self._next_us <= now_us < self._edges_us[-1]:
            slot = int(self._edges_us.searchsorted(now_us, "right")) - 1
            self._next_us = min(now_us + TURN_US - now_us % TURN_US, int(self._edges_us[slot + 1]))
            self._turns.follow(self._planned_kw[:, slot:], self._next_us, grid)
            grid.wake_at(self._next_us / US_PER_H)
        self._turns.catch_up(grid)


def solve_heated(known: KnownDemands, site: SiteProblem, aim: Aim, time_limit_s: float | None) -> SitePlan:
    """`site` is that of `known`, or a relaxed copy. The bound is on schedules with no more discomfort."""
    limit, (_, pinned, part) = TimeLimit(time_limit_s), movable(site)
    standing = np.arange(len(site.houses)) + len(site.stores)

    def around(heat: Stretches) -> SitePlan:
        rest = site.only(np.arange(len(site.problem)), NOTHING, NOTHING.with_part(standing, heat))
        return solve(replace(rest, stores=site.stores), aim, limit.share(0.4).left_s if limit.timed else None)

    steady = Relaxation(part, aim, limit.share(0.4))
    found = around(heat := _heat(known, site, steady, (pinned, NOTHING), limit))
    least_kwh, is_solved = steady.unserved_kwh, steady.solved
    if found.unserved_kwh > least_kwh + ROUNDING_KWH:
        first = around(NOTHING)  # the houses may have taken room that the demands needed
        least_kwh = max(least_kwh, first.least_unserved_kwh)
        if first.unserved_kwh < found.unserved_kwh - ROUNDING_KWH:
            found, draft = first, (first.schedule, first.flows)
            left = replace(site.only(np.arange(0), *draft), houses=site.houses)
            heat = _heat(known, site, Relaxation(left, aim, limit.share(0.4)), draft, limit)
    flows = found.flows.with_part(standing, heat)

    value = site.value_of(found.schedule, flows, aim)
    if aim in site.prices:
        value += adjusted(0.0, site.prices[aim], unmetered(site, flows))["adjusted"]
    loose = replace(part, lacking_kwh=lacking_kwh(site, flows))
    bound = Relaxation(loose, aim, limit, found.unserved_kwh or None, eases=False).bound
    bound = min(value, max(bound, site.least_value(aim)))
    gap = (value - bound) / (max(abs(value), abs(bound)) or 1.0)
    least_kwh = min(least_kwh, found.unserved_kwh)
    is_best = gap <= OPTIMAL_GAP and found.unserved_kwh <= least_kwh + ROUNDING_KWH and not loose.lacking_kwh
    figures = value, bound, gap, is_best, found.unscheduled, found.unserved_kwh, least_kwh
    return SitePlan(found.schedule, flows, *figures, found.solved and is_solved)


def unmetered(site: SiteProblem, flows: Stretches) -> list[Unmetered]:
    """Of each house, as a run's summary counts it."""
    specs, end_us = [each.spec for each in site.houses], site.problem.end_us
    changes = list(flows.changes(len(site.stores) + len(specs)))[len(site.stores) :]
    by_name = {spec.name: own for spec, own in zip(specs, changes, strict=True)}
    return Comfort(specs, by_name, end_us, end_us).unmetered


def lacking_kwh(site: SiteProblem, flows: Stretches) -> float:
    return fsum(each.unserved_kwh for each in unmetered(site, flows))


def _heat(
    known: KnownDemands, site: SiteProblem, steady: Relaxation, others: Draft, limit: TimeLimit
) -> Stretches:
    """What the houses draw in a run of their own. With no program to follow, their thermostats decide."""
    policy, limits = Policy(), known.scenario.limits
    with suppress(UnsolvedError):
        policy = _Following(*steady.heating(limit.share(0.1)))
    alone = replace(known.scenario, batteries=(), thermals=tuple(each.spec for each in site.houses), calls=())
    alone = replace(alone, limits=limits and _left(limits, site, others))
    return schedule_of(alone, policy, horizon_us=site.problem.end_us, demands=().__iter__)[1]


def _left(limits: Limits, site: SiteProblem, others: Draft) -> Limits:
    """The limits less the other loads, and with the calls known from the start."""
    taken, stated = {}, branch_limits(limits)
    for branch in site.limited:
        times_us, loads_mw = site.load(branch, *others)
        own_kw = (loads_mw - at(site.branches[branch].base, times_us)) / MW_PER_KW
        taken[stated[branch].name] = StepSeries((Recorded(times_us, own_kw),))
    return replace(limits, uncalled=None, taken=taken)
