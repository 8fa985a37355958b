"""A run's distance from the off-line optimum."""

from collections.abc import Mapping
from typing import Any

from peakshift.scenario.scenario import Scenario


def optimum_of(scenario: Scenario, summary: Mapping[str, Any]) -> dict[str, Any]:
    raise NotImplementedError
