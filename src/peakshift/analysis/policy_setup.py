"""Gets a scenario's policy ready. Some built-in ones need mathematics or a look at the demands first."""

from peakshift.analysis import priors, thresholds
from peakshift.analysis.prepared import Prepared, Tell
from peakshift.policies.planner import Planner
from peakshift.policies.policy import Policy
from peakshift.scenario.scenario import Scenario


def prepare(
    scenario: Scenario, tell: Tell = lambda _: None, own: Policy | type[Policy] | None = None
) -> Prepared:
    """`own` is a class or an object from Python, which takes the place of the policy that is named."""
    name = scenario.policy.name if own is None else None
    if name in thresholds.POLICIES:
        return thresholds.prepare(scenario, tell)
    if name == "planned":
        from peakshift.analysis.planning import for_policy  # Numba is slow to import

        return for_policy.prepare(scenario, tell)
    policy = own if isinstance(own, Policy) else scenario.policy.build(own)
    return priors.prepare(scenario, policy) if isinstance(policy, Planner) else Prepared(scenario, policy)


def check_policy(scenario: Scenario) -> None:
    """Refuse what `prepare` would refuse, without its work."""
    scenario.check_needs(policy := scenario.policy.build())
    if isinstance(policy, Planner) and policy.history is not None:
        priors.read_history(scenario)
    if scenario.policy.name == "optimal":  # the other thresholds can fall back on a trial
        prepare(scenario)
    if scenario.policy.name == "planned":
        from peakshift.analysis.planning.known_demands import check_followable, check_objective, check_size

        check_size(scenario)
        check_followable(scenario)
        check_objective(scenario, getattr(policy, "objective", ""))
