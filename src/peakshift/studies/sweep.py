"""Runs a scenario at every combination of some settings."""

import os
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

from peakshift.model.errors import InputError, RunError
from peakshift.policies.policy import Policy
from peakshift.results.display.measures import ADJUSTED_BILL, ADJUSTED_COST, BILL
from peakshift.results.estimates import estimates, leading_measure, measured
from peakshift.results.folder import Results
from peakshift.results.payback import payback_notes, point_figures
from peakshift.results.wording import raised_peaks
from peakshift.scenario.load import Source, load_scenario
from peakshift.scenario.policy import PolicyGiven, is_own_policy, policy_setting, python_policy
from peakshift.studies.axes import Axis, Vary, read_axes, steps_of
from peakshift.studies.batch import Batch, Case, Outcomes, choose_seeds
from peakshift.studies.battery_use import BatteryUse
from peakshift.studies.execution import Placement, execute
from peakshift.studies.investment import with_purchases
from peakshift.studies.workers.package import Blobs, Variant, pack


def sweep(
    scenario: Source,
    vary: Vary = (),
    *,
    seeds: int | Sequence[int] | None = None,
    policy: PolicyGiven | None = None,
    set: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
    optimum: bool = False,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Run a scenario at every combination of values. `.runs` is a data frame with a row a run.

    - `vary`: the values of each setting, as {"policy.threshold": [6, 7, 8]} or ["policy.threshold=6,7,8"].
    - `seeds`: how many, counting up from the scenario's seed, or a list of them. One by default.
    - `policy`, `set`, `seed`, `optimum`: as for `run`.
    - `out`: the sweep's folder, by default a temporary one. An unfinished sweep in it resumes.
    - `jobs`: how many processes; by default one a core.
    - `scheduler`: the address of a Dask scheduler to run on instead.

    A failed run is a row with its error. Raises InputError before anything runs, and RunError, with
    `.results` so far, if every run fails or the cluster does.
    """
    placement = Placement(out, jobs, scheduler)
    return run_sweep(plan_sweep(scenario, vary, seeds, policy, set, seed, optimum), placement)


def plan_sweep(
    source: Source,
    vary: Vary,
    seeds: int | Sequence[int] | None,
    policy: PolicyGiven | None,
    overrides: Sequence[str] | Mapping[str, Any],
    seed: int | None,
    optimum: bool,
) -> Batch:
    axes = read_axes(vary)
    if not axes and seeds is None:
        raise InputError("There is nothing to sweep. Add --vary, as in policy.threshold=6,7,8, or --seeds.")
    for axis in [axis for axis in axes if axis.key == "seed"]:
        if seeds is not None or seed is not None:
            raise InputError("--vary seed lists the seeds itself. Leave out --seeds and --seed.")
        axes.remove(axis)
        seeds = [int(text) if text.isdecimal() else text for text in axis.labels]  # type: ignore[misc]
    scenario = load_scenario(source, policy=policy, overrides=overrides, seed=seed)
    base = Variant(scenario, python_policy(policy))
    chosen = choose_seeds(scenario.seed, 1 if seeds is None else seeds, prod(len(a.values) for a in axes))
    blobs: Blobs = {}
    cases, variants, battery_use = [], list[Variant | None](), BatteryUse()
    for point in product(*(zip(axis.labels, axis.values, strict=True) for axis in axes)):
        labels = {axis.key: label for axis, (label, _) in zip(axes, point, strict=True)}
        try:
            variant = _variant(base, [(axis, value) for axis, (_, value) in zip(axes, point, strict=True)])
            cost_applies = variant.scenario.cost_applies()
            cases.append(Case(labels, pack(variant, blobs), optimum=optimum, cost_applies=cost_applies))
            variants.append(variant if variant.scenario.settings.investment else None)
            battery_use.add(variant.scenario)
        except InputError as error:
            cases.append(Case(labels, None, _blaming_vary(str(error), axes)))
            variants.append(None)
    if not any(case.package for case in cases):
        raise InputError(str(cases[0].error))
    battery_use.check([axis.key for axis in axes if "battery" in steps_of(axis.key)])
    return Batch("sweep", scenario, with_purchases(cases, variants, blobs), chosen, blobs)


def run_sweep(batch: Batch, placement: Placement) -> Results:
    from peakshift.results.charts.sweep import sweep_chart

    if wrong := [case for case in batch.cases if case.package is None]:
        points = sum(case.is_listed for case in batch.cases)
        placement.observer.tell(f"{len(wrong):,} of {points:,} points cannot run. {wrong[0].error}")
    results = execute(batch, placement, lambda outcomes: _findings(batch, outcomes))
    if not results["runs.completed"]:
        failure = RunError(f"Every run failed. The first: {results['points'][0]['error']}")
        failure.results = results
        raise failure
    sweep_chart(results.summary, leading_measure(results.summary), "plot").save(results.folder)
    return results


def _variant(variant: Variant, point: list[tuple[Axis, Any]]) -> Variant:
    # A whole is set before its parts, or `policy` would undo `policy.threshold`.
    settings = sorted(point, key=lambda pair: len(steps_of(pair[0].key)))
    texts, values, own_policy = [], {}, variant.policy
    for axis, value in settings:
        if axis.key == "policy":
            own_policy = python_policy(value)
            if is_own_policy(variant.scenario.document, value):
                continue
            value = policy_setting(value)
        elif axis.key.startswith("policy.") and isinstance(own_policy, Policy):
            raise InputError(f"{axis.key} cannot be set in a policy that is already made. Give its class.")
        if axis.typed:
            texts.append(f"{axis.key}={value}")
        else:
            values[axis.key] = value
    return Variant(load_scenario(variant.scenario, overrides=texts or values), own_policy)


def _blaming_vary(error: str, axes: list[Axis]) -> str:
    """The values were applied as overrides, which is what their errors call them."""
    for axis in axes:
        error = error.replace(f"--set {axis.key}=", f"--vary {axis.key}=")
        error = error.replace(f"override {axis.key}:", f"vary {axis.key}:")
    return error


def _findings(batch: Batch, outcomes: Outcomes) -> dict[str, Any]:
    points, notes = [], list(batch.scenario.notes)
    currencies = {each.figures["bill.currency"] for each in outcomes.values() if BILL.key in each.figures}
    by = ADJUSTED_BILL if currencies else ADJUSTED_COST
    measures = measured(by, (each.figures for each in outcomes.values()))
    keys = [key for measure in measures for key in (measure.key, measure.baseline)]
    if len(currencies) > 1:
        notes.append("The bills are in different currencies, which are not converted.")
    cases, bought = [case for case in batch.cases if case.is_listed], []
    for index, case in enumerate(cases):
        done = [outcomes[number] for number in batch.runs_of(index) if number in outcomes]
        good = [outcome.figures for outcome in done if outcome.error is None]
        points.append(
            {
                "values": case.labels,
                "completed": len(good),
                "failed": len(done) - len(good),
                "error": next((outcome.error for outcome in done if outcome.error), None),
                **estimates(good, [*keys, *([BILL.best, by.best] if case.optimum and currencies else [])]),
            }
        )
        if case.purchase is not None:
            points[-1]["investment"] = point_figures(case.purchase, good)
            bought += [(case.purchase, figures) for figures in good if case.purchase.assets]
        if any(figures.get("policy.threshold_method") == "hindsight" for figures in good):
            notes.append("An automatic threshold is tuned in hindsight, on this trace. That flatters it.")
        notes += [outcome.no_optimum for outcome in done if outcome.no_optimum][:1]
    if bought or batch.scenario.settings.investment:
        notes += payback_notes(bought)
    notes += raised_peaks(
        {"the schedule": [each.figures for _, each in sorted(outcomes.items()) if not each.error]}
    )
    told = {each.figures["told"] for each in outcomes.values() if not each.error}
    horizons = {each.figures["time.horizon_h"] for each in outcomes.values() if not each.error}
    vary = {key: list(dict.fromkeys(case.labels[key] for case in cases)) for key in batch.cases[0].labels}
    return {
        "vary": vary,
        "optimum": any(case.optimum for case in batch.cases),
        "told": told.pop() if len(told) == 1 else "varied" if told else None,
        "cost_applies": any(case.cost_applies for case in cases),
        "time": {"horizon_h": horizons.pop() if len(horizons) == 1 else None},
        "ranked_by": by.key,
        "currency": currencies.pop() if len(currencies) == 1 else None,
        "points": points,
        "notes": list(dict.fromkeys(notes)),
    }
