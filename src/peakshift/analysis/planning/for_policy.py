"""Makes the plan that the `planned` policy follows."""

from peakshift.analysis.planning.known_demands import SOLVERS, KnownDemands, check_followable, check_objective
from peakshift.analysis.planning.made_plan import MadePlan
from peakshift.analysis.prepared import Prepared, Tell
from peakshift.model.errors import InputError
from peakshift.policies.planned import Planned
from peakshift.scenario.scenario import Scenario


def prepare(scenario: Scenario, tell: Tell) -> Prepared:
    policy = scenario.policy.build()
    assert isinstance(policy, Planned)
    check_followable(scenario)
    check_objective(scenario, policy.objective)
    known = KnownDemands(scenario, policy.mode)
    if any(demand.taper_ppm for demand in known.demands):
        raise InputError(
            f"{scenario.policy.place()}: planned cannot follow cars that taper. Remove taper, or use mpc."
        )
    tell(f"Planning {len(known.problem):,} demands off-line.")
    made = MadePlan(known, policy.objective)  # with no time limit, which would break the promise
    policy.may_stray = scenario.settings.network is not None or bool(
        scenario.home_policies or scenario.outside_homes() or any(each.charger_mw for each in known.demands)
    )
    jobs = list(made.jobs())
    policy.changes = {job.demand.id: job.changes for job in jobs}
    policy.battery_changes = made.standing_changes()
    policy.short = {job.demand.id for job in jobs if job.unserved}
    for job in jobs if scenario.limits is not None else ():
        demand, end_us = job.demand, max([job.demand.deadline_us, *job.changes[::2]])
        is_held = demand.kind != "fixed" and not demand.refused and not policy.may_stray
        if is_held or job.unserved or end_us > demand.deadline_us:
            policy.held_us[demand.id] = end_us + 1
    summary = made.measure()
    planned = {
        "cost_total": summary["cost"]["total"],
        "peak_kw": summary["load"]["peak_kw"],
        **({} if scenario.tariff is None else {"bill_total": summary["bill"]["total"]}),
        **made.proof(summary),
    }
    notes = (
        "This policy knows the future: it follows a plan made from all the run's demands.",
        *known.notes(),
        *made.notes(),
    )
    return Prepared(known.scenario, policy, {"knows_future": True, "plan": planned}, notes, SOLVERS)
