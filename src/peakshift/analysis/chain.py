"""Puts the built-in policies to the Markov chain, and gives its answers in kW. Importing it brings SciPy."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from peakshift.model.cost import FunctionCost
from peakshift.model.units import MW_PER_KW, to_mw
from peakshift.policies.threshold import Threshold
from peakshift.queueing.chain import Chain, Solution
from peakshift.queueing.control import best_constant, best_curve
from peakshift.queueing.model import FAMILIES, Model, Rule, Steps, enhanced_rule, family_rule

T = TypeVar("T")

# Counted in states, never in seconds, so that every machine makes the same choice.
STATES_FOR_A_RUN = 120_000
STATES_FOR_THEORY = 500_000


def rule_of(model: Model, name: str, threshold: Threshold) -> Rule:
    """With n running, P < threshold is n < ⌈threshold / power⌉, and P ≤ threshold is n ≤ its floor."""
    spare_mw = 0 if name == "etp" else model.power_mw - 1
    steps = tuple((queue, (to_mw(kw) + spare_mw) // model.power_mw) for queue, kw in threshold.steps)
    family = next((family for family in FAMILIES if family == name), None)
    return enhanced_rule(steps) if family is None else family_rule(family, steps)


def curve_kw(model: Model, steps: Steps) -> list[float]:
    """The threshold for Q = 0, 1, 2, …, up to its last step."""
    limits = dict(steps)
    for queue in range(1, steps[-1][0]):
        limits.setdefault(queue, limits[queue - 1])
    return [limits[queue] * model.power_mw / MW_PER_KW for queue in sorted(limits)]


def best_for_run(model: Model, name: str) -> Steps:
    """The best threshold of tp, cr or etp, or the curve of `optimal`. Raises TooLargeError."""
    return _remembering(_best, model)(model, name)


def solve_for_run(model: Model, rule: Rule) -> tuple[float, float]:
    """The mean cost and the mean queue. Raises TooLargeError."""
    return _remembering(_means, model)(model, rule)


def _remembering(function: Callable[..., T], model: Model) -> Callable[..., T]:
    # A user's function can change its answers between two runs, as when it reads a notebook's variable.
    plain: Callable[..., T] = function.__wrapped__  # type: ignore[attr-defined]
    return plain if isinstance(model.cost, FunctionCost) else function


@lru_cache(maxsize=256)
def _best(model: Model, name: str) -> Steps:
    family = next((family for family in FAMILIES if family == name), None)
    if family is not None:
        return best_constant(Chain(model, STATES_FOR_A_RUN), family).steps
    chain = Chain(model, STATES_FOR_THEORY)  # `optimal` has no other way to its curve
    return best_curve(chain, best_constant(chain, "cr"), releases=True).steps


@lru_cache(maxsize=256)
def _means(model: Model, rule: Rule) -> tuple[float, float]:
    solution: Solution = Chain(model, STATES_FOR_A_RUN).solve(rule)
    return solution.mean_cost, solution.mean_queue
