"""Makes the plan that the `planned` policy follows."""

from peakshift.analysis.planning.known_demands import SOLVERS, KnownDemands, check_objective
from peakshift.analysis.planning.made_plan import MadePlan
from peakshift.analysis.prepared import Prepared, Tell
from peakshift.policies.planned import Planned
from peakshift.scenario.scenario import Scenario


def prepare(scenario: Scenario, tell: Tell) -> Prepared:
    policy = scenario.policy.build()
    assert isinstance(policy, Planned)
    check_objective(scenario, policy.objective)
    known = KnownDemands(scenario, policy.mode)
    tell(f"Planning {len(known.problem):,} demands off-line.")
    made = MadePlan(known, policy.objective)  # with no time limit, which would break the promise
    policy.hears_late = scenario.settings.network is not None
    jobs = list(made.jobs())
    policy.changes = {job.demand.id: job.changes for job in jobs}
    policy.short = {job.demand.id for job in jobs if job.unserved}
    ends_us = {job.demand.id: max([job.demand.deadline_us, *job.changes[::2]]) for job in jobs}
    policy.held_us = {
        job.demand.id: ends_us[job.demand.id] + 1
        for job in jobs
        if job.unserved or ends_us[job.demand.id] > job.demand.deadline_us
    }
    found, load = made.found, known.site.load(0, made.schedule, made.found.flows)
    planned = {
        "cost_total": known.site.worth(load, "cost"),
        "peak_kw": known.site.worth(load, "peak"),
        **({} if scenario.tariff is None else {"bill_total": known.site.worth(load, "bill")}),
        "lower_bound": found.bound,
        "gap": found.gap,
        "optimal": found.optimal,
    }
    notes = (
        "This policy knows the future: it follows a plan made from all the run's demands.",
        *known.notes(),
        *made.notes(),
    )
    return Prepared(known.scenario, policy, {"knows_future": True, "plan": planned}, notes, SOLVERS)
