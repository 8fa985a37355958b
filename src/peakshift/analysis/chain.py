"""Puts the built-in policies to the Markov chain, and gives its answers in kW. Importing it brings SciPy."""

from functools import lru_cache

from peakshift.model.cost import FunctionCost
from peakshift.model.units import MW_PER_KW, to_mw
from peakshift.policies.threshold import Threshold
from peakshift.queueing.chain import Chain
from peakshift.queueing.control import best_constant, best_curve
from peakshift.queueing.model import FAMILIES, Model, Rule, Steps, enhanced_rule, family_rule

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
    # A user's function can change its answers between two runs, as when it reads a notebook's variable.
    return (_best.__wrapped__ if isinstance(model.cost, FunctionCost) else _best)(model, name)


@lru_cache(maxsize=256)  # a study asks again for each of its seeds
def _best(model: Model, name: str) -> Steps:
    family = next((family for family in FAMILIES if family == name), None)
    if family is not None:
        return best_constant(Chain(model, STATES_FOR_A_RUN), family).steps
    chain = Chain(model, STATES_FOR_THEORY)  # `optimal` has no other way to its curve
    return best_curve(chain, best_constant(chain, "cr"), releases=True).steps
