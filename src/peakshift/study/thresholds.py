"""Prepares a policy."""

from peakshift.scenario.scenario import Scenario
from peakshift.study.prepared import Prepared, Tell
from peakshift.study.setup import make_policy


def prepare(scenario: Scenario, tell: Tell) -> Prepared:
    return Prepared(scenario, make_policy(scenario))
