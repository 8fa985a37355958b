"""Runs several policies on the same demands."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from peakshift.analysis.samples import draws_demands, follows_seed
from peakshift.model.demand import told_in_a_word
from peakshift.model.errors import InputError, PeakshiftError, RunError
from peakshift.model.text import listed
from peakshift.model.units import US_PER_H
from peakshift.policies.loader import BUILT_IN
from peakshift.results.display.dates import time_section
from peakshift.results.display.measures import ADJUSTED_BILL, ADJUSTED_COST
from peakshift.results.folder import Results
from peakshift.results.wording import raised_peaks
from peakshift.scenario.load import Source, load_scenario
from peakshift.scenario.policy import PolicyGiven, is_own_policy, python_policy
from peakshift.scenario.scenario import Scenario
from peakshift.studies.axes import label_of, repeated
from peakshift.studies.batch import Batch, Case, Outcomes, choose_seeds
from peakshift.studies.execution import Placement, execute
from peakshift.studies.ranking import rank
from peakshift.studies.workers.package import Blobs, Variant, pack

DEFAULT_SEEDS = 10
NO_SCHEDULING = "default"
# One needs a broker, one knows the future, and two need a threshold price to be chosen.
_ONLY_BY_NAME = ("remote", "planned", "price-threshold", "broadcast")
_FOLLOW_PRICES = ("cheapest", "mpc")
_SHARE_ROOM = ("edf", "llf", "fair")


def compare(
    scenario: Source,
    policies: PolicyGiven | Sequence[PolicyGiven] = (),
    *,
    seeds: int | Sequence[int] | None = None,
    set: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
    optimum: bool = True,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Run policies on the same demands, and rank them by adjusted bill or cost, with paired 95% intervals.

    - `policies`: each as for `run`; by default the scenario's own and the built-in ones. No scheduling is
      always among them.
    - `seeds`: how many from the scenario's seed up, or a list. 10 by default, or 1 if nothing is drawn.
    - `optimum`: whether to solve for the off-line optimum too.
    - `set`, `seed`: as for `run`.
    - `out`, `jobs`, `scheduler`: as for `sweep`.

    The summary holds `policies` and `pairs`, and `.runs` is a data frame with a row a run. Raises InputError
    for bad input, and RunError, with the others' `.results`, if a policy fails.
    """
    return run_comparison(scenario, policies, seeds, set, seed, optimum, Placement(out, jobs, scheduler))


def run_comparison(
    source: Source,
    policies: PolicyGiven | Sequence[PolicyGiven],
    seeds: int | Sequence[int] | None,
    overrides: Sequence[str] | Mapping[str, Any],
    seed: int | None,
    optimum: bool,
    placement: Placement,
) -> Results:
    for key in [overrides] if isinstance(overrides, str) else overrides:
        if key.replace("=", ".").split(".")[0].strip() == "policy":
            raise InputError(f"--set {key}: give each policy its own options, as in --policy cr,threshold=8.")
    scenario = load_scenario(source, overrides=overrides, seed=seed)
    several = isinstance(policies, Iterable) and not isinstance(policies, str | Mapping)
    named: list[Any] = list(policies) if several else [policies]  # type: ignore[arg-type]
    suited = [_own_name(scenario), *(name for name in BUILT_IN if _suits(name, scenario))]
    chosen = named or list(dict.fromkeys(suited))
    if (twice := repeated(map(_label, chosen))) is not None:
        raise InputError(f'--policy: "{twice}" is given twice. Keep one of them.')
    chosen = [NO_SCHEDULING, *(policy for policy in chosen if _label(policy) != NO_SCHEDULING)]
    if seeds is None:
        seeds = DEFAULT_SEEDS if follows_seed(scenario) else 1
    blobs: Blobs = {}
    cases: list[Case] = []
    unsuited = {}  # built-in policies that cannot apply, and why
    for policy in chosen:
        try:
            package = pack(Variant(load_scenario(scenario, policy=policy), python_policy(policy)), blobs)
        except InputError as error:
            if named or not cases:
                raise
            unsuited[_label(policy)] = str(error).removeprefix("--policy: ")
        else:
            cases.append(Case({"policy": _label(policy)}, package, optimum=optimum and not cases))
    batch = Batch("comparison", scenario, cases, choose_seeds(scenario.seed, seeds, len(cases)), blobs)
    results = execute(batch, placement, lambda outcomes: _findings(batch, unsuited, outcomes))
    for entry in results["left_out"]:
        if entry["failed"] or named:
            kind: type[PeakshiftError] = RunError if entry["failed"] else InputError
            failure = kind(f"{entry['policy']} is left out. {entry['reason']}")
            failure.results = results  # type: ignore[attr-defined]
            raise failure
    return results


def _own_name(scenario: Scenario) -> str:
    """The scenario's policy as one would type it here."""
    return scenario.policy.name.removeprefix(f"{Path.cwd()}{os.sep}")


def _suits(name: str, scenario: Scenario) -> bool:
    """Whether a built-in policy is compared when none is named."""
    lacking = _FOLLOW_PRICES * (scenario.tariff is None) + _SHARE_ROOM * (not scenario.limits_import)
    deciding = sum(kind.policy is not None for kind in scenario.homes.values())
    if name == "quote":
        return deciding > 0
    if deciding and deciding == len(scenario.home_names()) and not scenario.settings.battery:
        return name == NO_SCHEDULING  # the others would have nothing to move
    return name not in (*_ONLY_BY_NAME, *lacking, *["self-consumption"] * (not scenario.batteries))


def _label(policy: PolicyGiven) -> str:
    if isinstance(policy, Mapping):
        options = (f"{key}={label_of(value)}" for key, value in policy.items() if key != "name")
        return ",".join([str(policy.get("name")), *options])
    return label_of(policy).strip()


def _findings(batch: Batch, unsuited: Mapping[str, str], outcomes: Outcomes) -> dict[str, Any]:
    left_out = [{"policy": name, "reason": why, "failed": False} for name, why in unsuited.items()]
    by_seed, figures, notes = {}, {}, list(batch.scenario.notes)
    noted_of: dict[str, list[str]] = {}  # the policies that each note is about
    if options := batch.scenario.policy.options:
        given = ", ".join(f"{key}={label_of(value)}" for key, value in options.items())
        names = [case.labels["policy"] for case in batch.cases]
        own = [name for name in names if is_own_policy(batch.scenario.document, name)]
        notes += [f"{name} has the scenario's options: {given}." for name in own]
    for index, case in enumerate(batch.cases):
        numbers = zip(batch.seeds, batch.runs_of(index), strict=True)
        done = {seed: outcomes[number] for seed, number in numbers if number in outcomes}
        name = case.labels["policy"]
        seed = next((seed for seed, outcome in done.items() if outcome.error), None)
        if seed is None:
            by_seed[name] = done
        else:
            refused, error = done[seed].refused, done[seed].error
            reason = (
                str(error).removeprefix("policy: ") if refused else f"It failed with seed {seed}: {error}"
            )
            left_out.append({"policy": name, "reason": reason, "failed": not refused})
        for note in dict.fromkeys(note for outcome in done.values() for note in outcome.notes):
            noted_of.setdefault(note, []).append(name)
        figures[name] = [outcome.figures for outcome in done.values() if not outcome.error]
        which = "Seed {}: " * (len(batch.seeds) > 1)
        notes += [which.format(seed) + each.no_optimum for seed, each in done.items() if each.no_optimum][:1]
    notes += [f"{listed(names)}: {note}" for note, names in noted_of.items()] + raised_peaks(figures)
    if any(outcome.figures.get("optimum.bill_bound") is not None for outcome in outcomes.values()):
        notes.append(
            "The optimum's bill is the best found, and a lower one is not ruled out. See results.csv."
        )
    shared = [seed for seed in batch.seeds if by_seed and all(seed in done for done in by_seed.values())]
    runs = {name: [done[seed].figures for seed in shared] for name, done in by_seed.items() if shared}
    tariff = batch.scenario.tariff
    # Unlike the mean up to the horizon, a total gives no credit for work that was only pushed past it.
    by = ADJUSTED_COST if tariff is None else ADJUSTED_BILL
    if all(len({run[by.key] for run in each}) == 1 for each in runs.values()):
        # Copies of one run are no more evidence than the run, and would give an interval of no width.
        runs = {name: each[:1] for name, each in runs.items()}
        notes += [_no_noise(follows_seed(batch.scenario), len(shared))] if runs else []
    elif not draws_demands(batch.scenario):
        notes.append("Every seed has the trace's demands, so the intervals do not cover other demands.")
    return {
        "vary": {"policy": [case.labels["policy"] for case in batch.cases]},
        "paired_seeds": shared,
        "modelled_network": batch.scenario.settings.network is not None,
        "told": told_in_a_word(batch.scenario.told),
        "cost_applies": batch.scenario.cost_applies(),
        "limited": batch.scenario.limits_import,
        **batch.scenario.deciding(),
        "time": {"horizon_h": batch.scenario.horizon_us / US_PER_H, **time_section(batch.scenario.calendar)},
        "currency": None if tariff is None else tariff.currency,
        **rank(runs, by),
        "left_out": left_out,
        "notes": list(dict.fromkeys(notes)),
    }


def _no_noise(drawn: bool, seeds: int) -> str:
    if drawn and seeds == 1:
        return "One seed gives no measure of the noise, so the ranking is untested. Use --seeds 10."
    return (
        "The demands do not change with the seed. The differences are exact for these demands, "
        "and there is no interval to say how they would hold for others."
    )
