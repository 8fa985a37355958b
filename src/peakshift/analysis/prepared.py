"""A policy that is ready to run. Some built-in ones need mathematics or a look at the demands first."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from peakshift.policies.policy import Policy
from peakshift.scenario.policy import make_policy
from peakshift.scenario.scenario import Scenario

Tell = Callable[[str], None]  # says what is taking time

# Each of these modules has `prepare` and `check`. They are imported late, as they bring SciPy or Numba.
_PREPARERS = {
    **dict.fromkeys(("tp", "cr", "etp", "optimal"), "peakshift.analysis.thresholds"),
    "planned": "peakshift.analysis.planning.for_policy",
}


@dataclass(frozen=True)
class Prepared:
    scenario: Scenario  # as it will run, and be saved
    policy: Policy
    about: Mapping[str, Any] = field(default_factory=dict)  # joins the summary's `policy`
    notes: tuple[str, ...] = ()  # sentences for the summary


def prepare(scenario: Scenario, tell: Tell = lambda _: None) -> Prepared:
    module = _PREPARERS.get(scenario.policy.name)
    if module is None:
        return Prepared(scenario, make_policy(scenario))
    prepared: Prepared = import_module(module).prepare(scenario, tell)
    return prepared


def check_policy(scenario: Scenario) -> None:
    """Refuse what `prepare` would refuse, without its work."""
    make_policy(scenario)
    if module := _PREPARERS.get(scenario.policy.name):
        import_module(module).check(scenario)
