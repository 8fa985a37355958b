"""A policy that is ready to run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from peakshift.policies.policy import Policy
from peakshift.scenario.scenario import Scenario

Tell = Callable[[str], None]  # says what is taking time


@dataclass(frozen=True)
class Prepared:
    scenario: Scenario  # as it will run, and be saved
    policy: Policy
    about: Mapping[str, Any] = field(default_factory=dict)  # joins the summary's `policy`
    notes: tuple[str, ...] = ()  # sentences for the summary
    solvers: tuple[str, ...] = ()  # the libraries on which its schedule depends

    def __post_init__(self) -> None:
        self.scenario.check_needs(self.policy)
