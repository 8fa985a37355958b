"""Gets a scenario's policy ready. Some built-in ones need mathematics or a look at the demands first."""

from peakshift.analysis import thresholds
from peakshift.analysis.prepared import Prepared, Tell
from peakshift.scenario.scenario import Scenario


def prepare(scenario: Scenario, tell: Tell = lambda _: None) -> Prepared:
    name = scenario.policy.name
    if name in thresholds.POLICIES:
        return thresholds.prepare(scenario, tell)
    if name == "planned":
        from peakshift.analysis.planning import for_policy  # Numba is slow to import

        return for_policy.prepare(scenario, tell)
    return Prepared(scenario, scenario.policy.build(), solvers=("numba",) * (name == "balance"))


def check_policy(scenario: Scenario) -> None:
    """Refuse what `prepare` would refuse, without its work."""
    scenario.check_needs(scenario.policy.build())
    thresholds.check(scenario)
    if scenario.policy.name == "planned":
        from peakshift.analysis.planning.known_demands import check_size

        check_size(scenario)
