"""The Markov model, and a policy as the chain sees it. Loads are counted in running demands."""

from dataclasses import dataclass
from typing import Literal

from peakshift.model.cost import Cost
from peakshift.model.units import MW_PER_KW

Steps = tuple[tuple[int, int], ...]  # from each queue length on, a limit; the first is for an empty queue
Family = Literal["tp", "cr", "etp"]
FAMILIES: tuple[Family, ...] = ("tp", "cr", "etp")
NEVER: Steps = ((0, 0),)


class TooLargeError(Exception):
    """The chain needs more states than were allowed."""

    def __init__(self, states: int) -> None:
        super().__init__(f"The chain needs {states:,} states or more.")
        self.states = states


@dataclass(frozen=True)
class Model:
    """Poisson requests of one power, with exponential durations and slack."""

    rate_per_h: float
    duration_h: float
    slack_h: float
    power_mw: int
    cost: Cost

    @property
    def power_kw(self) -> float:
        return self.power_mw / MW_PER_KW

    @property
    def mean_running(self) -> float:
        return self.rate_per_h * self.duration_h


@dataclass(frozen=True)
class Rule:
    """Start a demand while fewer than a limit are running.

    On a request, Q is the queue that the demand finds. On a completion, the finished demand is gone,
    and Q counts the one that would leave the queue.
    """

    on_request: Steps
    on_completion: Steps = NEVER
    repeats: bool = False  # a completion may start more than one


def family_rule(family: Family, steps: Steps) -> Rule:
    """One of the paper's policies, from its threshold in whole demands."""
    if family == "etp":  # P ≤ threshold is P < threshold + 1; before a completion, P was one more
        return Rule(tuple((queue, limit + 1) for queue, limit in steps), steps)
    return Rule(steps, steps, repeats=True) if family == "cr" else Rule(steps)


def enhanced_rule(steps: Steps) -> Rule:
    """One choice at both events: whether to start one demand, with Q others waiting."""
    return Rule(steps, ((0, 0), *((queue + 1, limit) for queue, limit in steps)))
