"""Exact values to show beside a run's measured ones."""

import math
from dataclasses import dataclass
from typing import Any

from peakshift.analysis.assumptions import Assumptions, Holds, examine
from peakshift.analysis.prepared import Prepared
from peakshift.model.cost import Cost, Floats, Quadratic
from peakshift.model.units import MW_PER_KW
from peakshift.policies.policy import Policy
from peakshift.policies.threshold import Threshold
from peakshift.queueing.model import FAMILIES
from peakshift.queueing.poisson import compound_poisson
from peakshift.scenario.scenario import Scenario


@dataclass(frozen=True)
class Unscheduled:
    """The long run with no scheduling. Either part is None where it cannot be had exactly."""

    mean_cost: float | None = None
    load: tuple[Floats, Floats] | None = None  # kW, and the share of time at each


def exact_values(prepared: Prepared) -> dict[str, Any] | None:
    """None where there are none, or none to be had quickly."""
    try:
        return _exact_values(prepared.scenario, prepared.policy)
    except Exception:  # nothing here may fail a finished run: not a large chain, nor a cost's far reaches
        return None


def unscheduled(assumptions: Assumptions, cost: Cost) -> Unscheduled:
    if assumptions.holds < Holds.POISSON:
        return Unscheduled()
    running = assumptions.running_by_power()
    found = None if running is None else compound_poisson(running)
    load = None if found is None else (found[0] / MW_PER_KW, found[1])
    if isinstance(cost, Quadratic):  # needs only two moments, which every distribution of power has
        mean_kw, variance = assumptions.load_moments()
        return Unscheduled(cost(mean_kw) + cost.a * variance, load)
    return Unscheduled(None if load is None else float(cost.of(load[0]) @ load[1]), load)


def policy_outside_chain(scenario: Scenario) -> str | None:
    """Why the chain does not describe the scenario's policy, if it does not."""
    choice = scenario.policy
    if choice.name not in ("default", *FAMILIES, "optimal"):
        return "the chain describes only the policies default, tp, cr, etp and optimal"
    if choice.options.get("order", "arrival") != "arrival":
        return f"policy.order is {choice.options['order']}, and the chain needs a queue in order of arrival"
    return None


def threshold_of(policy: Policy) -> Threshold:
    threshold: Threshold = policy.threshold  # type: ignore[attr-defined]
    return threshold


def _exact_values(scenario: Scenario, policy: Policy) -> dict[str, Any] | None:
    if policy_outside_chain(scenario):
        return None
    assumptions, name = examine(scenario), scenario.policy.name
    if name == "default":
        mean_cost = baseline = unscheduled(assumptions, scenario.cost).mean_cost
        mean_wait_h = 0.0
    elif (model := assumptions.model) is not None:
        from peakshift.analysis.chain import STATES_FOR_A_RUN, rule_of
        from peakshift.queueing.chain import Chain

        solution = Chain(model, STATES_FOR_A_RUN).solve(rule_of(model, name, threshold_of(policy)))
        mean_cost, baseline = solution.mean_cost, unscheduled(assumptions, scenario.cost).mean_cost
        mean_wait_h = solution.mean_queue / model.rate_per_h  # Little's law
    else:
        return None
    if mean_cost is None or not math.isfinite(mean_cost):
        return None
    return {
        "mean_cost": mean_cost,
        "baseline_mean_cost": baseline,
        "lower_bound": scenario.cost(assumptions.load_moments()[0]),
        "mean_wait_h": mean_wait_h,
    }
