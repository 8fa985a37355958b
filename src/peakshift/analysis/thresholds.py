"""Chooses the threshold of tp, cr, etp and optimal, where the user has left it as `auto`."""

from contextlib import suppress
from typing import Any

from peakshift.analysis.assumptions import examine
from peakshift.analysis.long_run import policy_outside_chain, threshold_of
from peakshift.analysis.prepared import Prepared, Tell
from peakshift.analysis.samples import before_the_run, draws_demands
from peakshift.analysis.tuning import tune
from peakshift.model.errors import InputError
from peakshift.policies.policy import Policy
from peakshift.policies.threshold import AtMeanLoad
from peakshift.queueing.model import Model, TooLargeError
from peakshift.scenario.scenario import Scenario

POLICIES = ("tp", "cr", "etp", "optimal")
_QUICK_QUEUE = 100  # a chain in which fewer could wait is solved before a message could be read
_SHORT_CURVE = 10


def prepare(scenario: Scenario, tell: Tell) -> Prepared:
    policy = scenario.policy.build()
    if threshold_of(policy).steps:
        return Prepared(scenario, policy)
    name = scenario.policy.name
    if name == "optimal":
        return _optimal(scenario, tell)
    model = None if policy_outside_chain(scenario) else examine(scenario).model
    if model is not None:
        with suppress(TooLargeError):
            [kw] = _from_chain(model, name, tell)
            return _settled(
                scenario, kw, "chain", f"The threshold, {kw:,.10g} kW, is the Markov chain's best."
            )
    if scenario.trace and scenario.told != {"all"}:
        return _without_hindsight(scenario, policy, tell)
    tuned = tune(scenario, tell)
    seeds = "another seed" if tuned.seeds == 1 else f"{tuned.seeds} other seeds"
    note = f"The threshold, {tuned.threshold_kw:,.10g} kW, was tuned "
    if scenario.trace:
        note += (
            f"in hindsight, on {'a sample of ' * tuned.on_sample}this same trace. That flatters the saving."
        )
    elif not tuned.seeds:
        note += "on this same scenario, which draws nothing."
    else:
        note += f"on {'a sample from ' * tuned.on_sample}{seeds}."
        note += " The Markov chain is too large to solve for a run." * (model is not None)
    return _settled(scenario, tuned.threshold_kw, "hindsight" if scenario.trace else "tuned", note)


def _without_hindsight(scenario: Scenario, policy: Policy, tell: Tell) -> Prepared:
    """The trace holds departures and needs that the controller is not told, so nothing may be tuned on it."""
    known = before_the_run(scenario)
    sources = ["the history"] * bool(known.trace) + ["the stated rates, with other seeds"] * draws_demands(
        known
    )
    if not sources:
        note = (
            "The threshold is the mean load that requests have met so far. Give demands.history to tune one."
        )
        return Prepared(scenario, AtMeanLoad(policy), {"threshold_method": "running"}, (note,))
    kw = tune(known, tell).threshold_kw
    note = f"The threshold, {kw:,.10g} kW, was tuned on {' and '.join(sources)}."
    return _settled(scenario, kw, "history" if known.trace else "tuned", note)


def _optimal(scenario: Scenario, tell: Tell) -> Prepared:
    place, advice = scenario.policy.place(), "Use cr, which tunes its threshold on any scenario."
    assumptions = examine(scenario)
    if assumptions.model is None:
        reason = assumptions.failures[0].reason
        raise InputError(f"{place}: optimal needs the paper's Markov model, but {reason}. {advice}")
    try:
        curve = _from_chain(assumptions.model, "optimal", tell)
    except TooLargeError as error:
        raise InputError(f"{place}: optimal cannot find its curve. {error} {advice}") from None
    rise = f"{curve[0]:,.10g} kW"
    if len(curve) > 1:
        rise += f" with no queue and {curve[-1]:,.10g} kW once {len(curve) - 1} others wait"
    return _settled(scenario, curve, "chain", f"The Markov chain's optimal threshold is {rise}.")


def _from_chain(model: Model, name: str, tell: Tell) -> list[float]:
    from peakshift.analysis.chain import best_for_run, curve_kw

    if model.rate_per_h * model.slack_h > _QUICK_QUEUE:
        tell(f"Solving the Markov chain for the threshold of {name}.")
    return curve_kw(model, best_for_run(model, name))


def _settled(scenario: Scenario, threshold: float | list[float], method: str, note: str) -> Prepared:
    """The value goes into the scenario, so that the saved one repeats the run without choosing again."""
    written: Any = threshold
    if isinstance(threshold, list) and len(threshold) > _SHORT_CURVE:
        written = {queue: kw for queue, kw in enumerate(threshold) if not queue or kw != threshold[queue - 1]}
    scenario = scenario.with_policy({"policy.threshold": written})
    about = {"threshold": threshold, "threshold_method": method}
    return Prepared(scenario, scenario.policy.build(), about, (note,), ("scipy",) * (method == "chain"))
