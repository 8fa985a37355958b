"""What the mathematics says of a scenario, without running it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from peakshift.analysis.assumptions import Assumptions, Holds, examine
from peakshift.analysis.chain import STATES_FOR_THEORY, curve_kw, rule_of
from peakshift.analysis.long_run import policy_outside_chain, threshold_of, unscheduled
from peakshift.model.cost import Floats
from peakshift.model.errors import InputError
from peakshift.model.units import MW_PER_KW
from peakshift.policies.policy import Policy
from peakshift.queueing.chain import Chain, Solution
from peakshift.queueing.control import best_constant, best_curve
from peakshift.queueing.model import FAMILIES, Model, TooLargeError
from peakshift.queueing.poisson import whole_load_bound
from peakshift.scenario.load import Source, load_scenario
from peakshift.scenario.scenario import Scenario

FORMAT = 1
_LISTED = 1e-12  # rarer loads are left out of a distribution
_MEANS = ("mean_cost", "mean_queue", "mean_wait_h", "load")


class Theory(dict[str, Any]):
    """What `peakshift theory --json` prints. A dotted key works too, as in `found["best.cr.threshold"]`."""

    def __missing__(self, key: str) -> Any:
        first, *rest = str(key).split(".")
        if not rest:
            raise KeyError(key)
        value = self[first]
        for part in rest:
            value = None if value is None else value[part]
        return value


def theory(
    scenario: Source,
    *,
    policy: str | Mapping[str, Any] | None = None,
    set: Sequence[str] | Mapping[str, Any] = (),
) -> Theory:
    """A scenario's exact long-run costs, bounds and best thresholds. The arguments are those of `run`.

    A value that does not hold for the scenario is None, and `failed_assumptions` says why.
    Raises InputError for a chain too large to solve.
    """
    loaded = load_scenario(scenario, policy=policy, overrides=set)
    built, assumptions = loaded.policy.build(), examine(loaded)
    failures = [failure.reason for failure in assumptions.failures]
    if outside := policy_outside_chain(loaded):
        failures.append(outside)
    found = Theory(
        format=FORMAT,
        scenario=loaded.name,
        failed_assumptions=failures,
        notes=list(loaded.notes),
        **_bounds(loaded, assumptions),
        default=dict.fromkeys(_MEANS),
        policy={"name": loaded.policy.name, "options": dict(loaded.policy.options), "threshold": None},
        best=None,
        optimal=None,
        chain=None,
    )
    if assumptions.holds >= Holds.POISSON:
        plain = unscheduled(assumptions, loaded.cost)
        load = None if plain.load is None else _distribution(*plain.load)
        found["default"].update(mean_cost=plain.mean_cost, mean_queue=0.0, mean_wait_h=0.0, load=load)
        if load is None:
            lost = "cost and distribution" if plain.mean_cost is None else "distribution"
            found["notes"].append(f"The load has too many levels to give its {lost} with no scheduling.")
    found["policy"] |= found["default"] if loaded.policy.name == "default" else dict.fromkeys(_MEANS)
    if assumptions.model is not None:
        try:
            _solve(found, assumptions.model, None if outside or loaded.policy.name == "default" else built)
        except TooLargeError as error:
            raise InputError(_too_large(found, assumptions.model, error)) from None
    return found


def _bounds(scenario: Scenario, assumptions: Assumptions) -> dict[str, float | None]:
    mean_kw, powers_mw = None, None
    if assumptions.holds >= Holds.BOUNDS:
        mean_kw, powers_mw = assumptions.load_moments()[0], list(assumptions.running_by_power() or ())
    elif _is_whole_trace(scenario, assumptions):
        energy = sum(demand.power_mw * demand.duration_us for demand in scenario.trace)
        mean_kw = energy / (scenario.horizon_us * MW_PER_KW)
        if all(demand.kind != "adjustable" for demand in scenario.trace):
            powers_mw = [demand.power_mw for demand in scenario.trace]
    whole = None
    if mean_kw is not None and powers_mw and assumptions.whole_loads:
        whole = whole_load_bound(scenario.cost, mean_kw, math.gcd(*powers_mw) / MW_PER_KW)
    lower = None if mean_kw is None else scenario.cost(mean_kw)
    return {"mean_load_kw": mean_kw, "lower_bound": lower, "whole_load_bound": whole}


def _is_whole_trace(scenario: Scenario, assumptions: Assumptions) -> bool:
    """Whether there is only a trace, all of whose energy falls in the measured time under any policy."""
    return (
        bool(scenario.trace)
        and len(assumptions.failures) == 1
        and not (assumptions.sources or scenario.warmup_us)
        and max(demand.deadline_us for demand in scenario.trace) <= scenario.horizon_us
    )


def _solve(found: Theory, model: Model, policy: Policy | None) -> None:
    chain = Chain(model, STATES_FOR_THEORY)
    best = {family: best_constant(chain, family) for family in FAMILIES}
    optimal = {
        "bimodal": best_curve(chain, best["tp"], releases=False),
        "enhanced": best_curve(chain, best["cr"], releases=True),
    }
    found["best"] = {
        family: {"threshold": curve_kw(model, each.steps)[0], **_means(model, each.solution)}
        for family, each in best.items()
    }
    found["optimal"] = {
        kind: {"curve": curve_kw(model, each.steps), **_means(model, each.solution)}
        for kind, each in optimal.items()
    }
    solutions = [each.solution for each in (*best.values(), *optimal.values())]
    if policy is not None:
        name, threshold = found["policy"]["name"], threshold_of(policy)
        if threshold.steps:
            solution = chain.solve(rule_of(model, name, threshold))
            solutions.append(solution)
            steps = {str(queue): kw for queue, kw in threshold.steps}
            value = steps if len(steps) > 1 else steps["0"]
        elif name == "optimal":
            solution, value = optimal["enhanced"].solution, found["optimal.enhanced.curve"]
        else:
            solution, value = best[name].solution, found["best"][name]["threshold"]
        running, shares = solution.load
        load = _distribution(running * model.power_mw / MW_PER_KW, shares)
        found["policy"] |= {"threshold": value, **_means(model, solution), "load": load}
    found["chain"] = {
        "rate_per_h": model.rate_per_h,
        "duration_h": model.duration_h,
        "slack_h": model.slack_h,
        "power_kw": model.power_kw,
        "states": math.prod(chain.box.shape),
        "neglected_mass": max(sum(solution.edges) for solution in solutions),
    }


def _means(model: Model, solution: Solution) -> dict[str, float]:
    queue = solution.mean_queue
    return {"mean_cost": solution.mean_cost, "mean_queue": queue, "mean_wait_h": queue / model.rate_per_h}


def _distribution(load_kw: Floats, shares: Floats) -> dict[str, list[float]]:
    listed = shares >= _LISTED
    return {"kw": load_kw[listed].tolist(), "probability": shares[listed].tolist()}


def _too_large(found: Theory, model: Model, error: TooLargeError) -> str:
    text = (
        f"{found['scenario']}: the Markov chain is too large to solve. With {model.mean_running:,.6g} "
        f"demands running and up to {model.rate_per_h * model.slack_h:,.6g} waiting, it needs "
        f"{error.states:,} states or more, over the limit of {STATES_FOR_THEORY:,}. Lower a count, a rate or "
        "the slack; or measure the cost with `peakshift run`, which then tunes threshold=auto by trial."
    )
    if (plain := found["default.mean_cost"]) is None:
        return text
    return f"{text} The best mean cost lies between {found['lower_bound']:,.8g} and {plain:,.8g}."
