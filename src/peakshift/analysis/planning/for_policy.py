"""Makes the plan that the `planned` policy follows."""

from peakshift.analysis.planning.known_demands import SOLVERS, KnownDemands
from peakshift.analysis.prepared import Prepared, Tell
from peakshift.offline.solver import solve
from peakshift.policies.planned import Planned
from peakshift.scenario.scenario import Scenario


def prepare(scenario: Scenario, tell: Tell) -> Prepared:
    policy = scenario.policy.build()
    assert isinstance(policy, Planned)
    known = KnownDemands(scenario, policy.mode)
    problem = known.problem
    tell(f"Planning {len(problem):,} demands off-line.")
    # With no time limit, which would break the promise.
    solution = solve(problem, known.rules, policy.objective)
    policy.hears_late = scenario.settings.network is not None
    policy.changes = dict(zip(problem.ids, solution.schedule.changes(len(problem)), strict=True))
    planned = {
        "cost_total": problem.cost_of(solution.schedule),
        "peak_kw": problem.peak_of(solution.schedule),
        "lower_bound": solution.bound,
        "gap": solution.gap,
        "optimal": solution.optimal,
    }
    notes = (
        "This policy knows the future: it follows a plan made from all the run's demands.",
        *known.notes(),
    )
    return Prepared(known.scenario, policy, {"knows_future": True, "plan": planned}, notes, SOLVERS)
