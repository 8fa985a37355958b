"""A scenario's plan, as the command writes it and the `planned` policy follows it."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from peakshift.analysis.planning.heated import solve_heated
from peakshift.analysis.planning.known_demands import KnownDemands
from peakshift.analysis.planning.late_runs import keeps_limits, with_late_runs
from peakshift.analysis.planning.policy_runs import MOST_FOR_PLANNERS, policy_runs
from peakshift.model.job import Job
from peakshift.model.text import counted, number
from peakshift.offline.problem import Stretches
from peakshift.offline.site.following import Draft
from peakshift.offline.site.site import Aim
from peakshift.offline.site.solver import ROUNDING_KWH, solve
from peakshift.offline.solver import OPTIMAL_GAP
from peakshift.results.metering import Metering

_NEAR_GAP = 0.05  # a large plan that is this near its bound is not worth the time of many runs
_NEAR_GAP_OF_HOUSES = 1e-3  # steady powers never quite meet the bound


class _Standing(NamedTuple):
    """What makes one schedule better than another, the weightiest first. Less is better."""

    not_in_time_kwh: float
    unserved_kwh: float
    over_kwh: float
    lacking_kwh: float  # that would have kept the houses in their bands
    drained_kwh: float  # from batteries, where the objective puts no price on that
    value: float

    def beats(self, other: "_Standing") -> bool:
        for own_kwh, other_kwh in zip(self[:-1], other[:-1], strict=True):
            if abs(own_kwh - other_kwh) > ROUNDING_KWH:
                return own_kwh < other_kwh
        return self.value < other.value - OPTIMAL_GAP * abs(other.value)


class MadePlan:
    """The solver's schedule or, if that is not proven best, a built-in policy's where that is better."""

    def __init__(self, known: KnownDemands, objective: Aim, time_limit_s: float | None = None) -> None:
        self._known, self._objective = known, objective
        solver = partial(solve_heated, known) if known.site.houses else solve
        self.found = found = solver(known.site, objective, time_limit_s)
        self.schedule, self.flows, limits = found.schedule, found.flows, known.scenario.limits
        if limits is not None and found.unserved_kwh:
            self.schedule = with_late_runs(known.site, limits, found.schedule, found.flows)
        self._not_in_time_kwh = found.unserved_kwh
        self._is_proven = found.optimal and not self._late
        self._policy: str | None = None  # whose schedule it is
        is_near = len(known.demands) > MOST_FOR_PLANNERS and found.gap < _NEAR_GAP and not found.unserved_kwh
        is_near |= bool(known.site.houses) and found.gap < _NEAR_GAP_OF_HOUSES and not found.unserved_kwh
        may_run_late = found.unserved_kwh and known.site.waits.any()  # a run may then serve more in the end
        if known.has_all_freedom and (may_run_late or not (found.optimal or is_near)):
            self._match_policies(is_hurried=time_limit_s is not None)

    @property
    def _late(self) -> int:
        return int((self.schedule.end_us > self._known.problem.deadline_us[self.schedule.demand]).sum())

    def _match_policies(self, *, is_hurried: bool) -> None:
        known, limits = self._known, self._known.scenario.limits
        best = self._standing((self.schedule, self.flows))
        for name, draft in policy_runs(known.scenario, len(known.demands), is_hurried=is_hurried):
            standing = self._standing(draft)
            if standing.beats(best) and (limits is None or keeps_limits(known.site, limits, *draft)):
                (self.schedule, self.flows), self._policy, best = draft, name, standing
                self._is_proven, self._not_in_time_kwh = False, standing.not_in_time_kwh

    def _standing(self, draft: Draft) -> _Standing:
        summary = _measure(self._known, draft, None)
        limits = [summary.get("limit") or {}, *summary.get("circuits", {}).values()]
        gained_kwh = summary["battery"]["gained_kwh"] if "battery" in summary else 0.0
        return _Standing(
            (1 - summary["demands"].get("on_time_share", 1)) * self._known.energy_kwh,
            summary["demands"]["unserved_kwh"],
            sum(each.get("over_kwh") or 0 for each in limits),
            summary["comfort"]["unserved_kwh"] if "comfort" in summary else 0.0,
            max(0.0, -gained_kwh) * (self._objective == "peak"),
            self._value(summary),
        )

    def _value(self, summary: Mapping[str, Any]) -> float:
        aim = self._objective
        return float(summary["load"]["peak_kw"] if aim == "peak" else summary[aim]["adjusted"])

    def jobs(self) -> Iterator[Job]:
        demands = self._known.demands
        for demand, changes in zip(demands, self.schedule.changes(len(demands)), strict=True):
            yield Job(changes, demand, finished=True)

    def standing_changes(self) -> dict[str, list[int]]:
        return _standing_changes(self._known, self.flows)

    def measure(self, folder: Path | None = None) -> dict[str, Any]:
        """Through a run's own ledger, so that a plan and its run have the same fingerprint and figures."""
        return _measure(self._known, (self.schedule, self.flows), folder)

    def proof(self, summary: Mapping[str, Any]) -> dict[str, Any]:
        """The lower bound and the gap, given what `measure` gave."""
        aim, value = self._objective, self._value(summary)
        unserved = 0 if aim == "peak" else summary[aim]["unserved"]
        if unserved and (lacking_kwh := summary.get("comfort", {}).get("unserved_kwh")):
            unserved -= lacking_kwh * self._known.site.prices[aim].unserved  # the bound has priced that
        bound = min(value, self.found.bound + unserved)
        if self._is_proven and not self.found.gap:
            bound = value  # they differ only in the order of their sums
        # Where solar cancels the load, the value is next to nothing and no scale for a gap.
        scale = max(abs(value), 1e-6 * abs(self.found.unscheduled)) or abs(bound)
        gap = (value - bound) / scale if scale else 0.0
        is_met = gap <= OPTIMAL_GAP and self._serves_most and not self._late
        return {"lower_bound": bound, "gap": gap, "optimal": self._is_proven or is_met}

    @property
    def _serves_most(self) -> bool:
        return self._not_in_time_kwh - self.found.least_unserved_kwh <= 1e-5 * max(1, self._not_in_time_kwh)

    def notes(self) -> list[str]:
        """What could not be done, or could not be proved."""
        found, notes = self.found, []
        if not found.solved:
            notes.append(
                "The linear program was too large for the time or the effort allowed, so the plan is rough."
            )
        if self._policy is not None:
            notes.append(f"This is the schedule of the policy {self._policy}: the search found none better.")
        if self._objective == "bill" and not self._known.site.has_convex_charges:
            proved = (
                "The plan is proven best over every choice of them."
                if self._is_proven
                else "The plan is not proven best, but its lower bound holds for every choice of them."
            )
            notes.append(f"The tariff's steps or tiers make the bill non-convex. {proved}")
        tariff = self._known.site.tariff
        if self._objective == "bill" and tariff and tariff.minimums and not found.optimal:
            notes.append("The bound does not count a minimum charge that only some months have to pay.")
        if found.is_eased and not found.optimal:
            notes.append(
                "The batteries first bring down load that is above a limit. A run need not, so the bounds "
                "leave that duty out."
            )
        if self._not_in_time_kwh > 1e-6:
            lacking = f"The limits leave {number(self._not_in_time_kwh)} kWh not served in time"
            if self._serves_most:
                notes.append(f"{lacking}, which is the least possible.")
            else:
                notes.append(f"{lacking}. No plan leaves less than {number(found.least_unserved_kwh)} kWh.")
        if self._late:
            notes.append(f"{counted(self._late, 'shiftable demand')} must run late.")
        return notes


def _standing_changes(known: KnownDemands, flows: Stretches) -> dict[str, list[int]]:
    specs = known.scenario.standing
    return dict(zip((spec.name for spec in specs), flows.changes(len(specs)), strict=True))


def _measure(known: KnownDemands, draft: Draft, folder: Path | None) -> dict[str, Any]:
    metering = Metering(known.scenario.inputs(), folder, has_meters=False)
    for name, changes in _standing_changes(known, draft[1]).items():
        for time_us, power_mw in zip(changes[::2], changes[1::2], strict=True):
            metering.ledger.drew(name, time_us, power_mw)
    for demand, changes in zip(known.demands, draft[0].changes(len(known.demands)), strict=True):
        job = metering.ledger.add(demand)
        job.changes, job.finished = changes, True
    return metering.close()
