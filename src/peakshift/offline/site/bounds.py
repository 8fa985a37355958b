"""What foresight allows if every demand that can be held may draw any share of its power."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from peakshift.model.units import MW_PER_KW
from peakshift.offline import solver as plain
from peakshift.offline.rules import Freedom, Rules
from peakshift.offline.site.program import Program
from peakshift.offline.site.relaxation import MOST_VARIABLES, Relaxation
from peakshift.offline.site.site import SiteProblem
from peakshift.offline.site.slots import Slots
from peakshift.offline.site.solver import SitePlan, movable, solve
from peakshift.offline.time_limit import TimeLimit


class Bounds(NamedTuple):
    """The cost and the peak are each the least among the schedules that serve the most."""

    cost_total: float
    peak_kw: float
    unserved_kwh: float


def lower_bounds(site: SiteProblem) -> Bounds | None:
    """None if the program is too large."""
    if not (site.stores or site.houses or site.curtails) and site.limited in ([], [0]):
        free = Bounds(*plain.lower_bounds(site.problem, site.rules), 0.0)
        limit = site.branches[0].limit
        if limit is None or free.peak_kw * MW_PER_KW * (1 + plain.OPTIMAL_GAP) <= limit[1].min(initial=2**62):
            return free
    part = movable(relaxed(site))[2]
    cost, peak = (Relaxation(part, aim, TimeLimit(None), eases=False) for aim in ("cost", "peak"))
    return Bounds(cost.bound, peak.bound, cost.unserved_kwh) if cost.solved and peak.solved else None


def least_bill(site: SiteProblem) -> SitePlan | None:
    """None if the program is too large."""
    site = relaxed(site)
    slots = Slots(movable(site)[2], "bill", MOST_VARIABLES) if site.problem.end_us else None
    return solve(site, "bill") if slots is None or (slots.exact and slots.affordable) else None


def least_unserved_kwh(site: SiteProblem) -> float | None:
    """Of a site whose demands can all be held. None if the program is too large."""
    if not site.limited:
        return 0.0
    slots = Slots(site, "peak", MOST_VARIABLES)
    if not slots.affordable:
        return None
    program = Program(site, slots)
    program.lower[program.balance], program.upper[program.balance] = -np.inf, np.inf
    program.ease_limits(TimeLimit(None))
    return program.serve_most(TimeLimit(None))


def relaxed(site: SiteProblem) -> SiteProblem:
    rules = Rules.alike(len(site.problem), Freedom.ADJUSTABLE)
    freedom = np.where(site.rules.freedom == Freedom.PINNED, Freedom.PINNED, Freedom.ADJUSTABLE)
    free = {"modulating": True, "min_on_us": 0, "min_off_us": 0}
    houses = tuple(each._replace(spec=structs.replace(each.spec, **free)) for each in site.houses)
    return replace(site, rules=replace(rules, freedom=freedom), ampere_mw=0 * site.ampere_mw, houses=houses)
