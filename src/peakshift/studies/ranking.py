"""Ranks policies that faced the same demands, and says which differences stand out from the noise."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import fsum, isclose
from typing import Any

from peakshift.results.display.measures import COST, MONEY, Measure, share_saved
from peakshift.results.estimates import estimate, estimates, measured

Runs = Sequence[Mapping[str, Any]]  # a policy's figures, seed by seed
_BEATEN = ("lower", "untested")
_STRAYING = (".missed_deadline", ".over_kwh")
_NO_SAVING = 1e-6  # of the figure with no scheduling: the solvers' tolerance
_ROUNDING = 1e-4  # the optimum's powers are whole milliwatts, which shows beside a small load


def rank(runs: Mapping[str, Runs], by: Measure = COST) -> dict[str, Any]:
    """Every policy must have the same seeds, in the same order."""
    order = sorted(runs, key=lambda name: _mean(runs[name], by.key))
    measures = measured(by, (run for each in runs.values() for run in each))
    pairs = [_pair(first, second, runs, by.key) for first, second in combinations(order, 2)]
    solved = next(
        (each for each in runs.values() if all(run.get(str(by.best)) is not None for run in each)), None
    )
    least = None if solved is None else _least(solved, by)
    policies = []
    for policy in order:
        beaten_by = [p for p in pairs if p["second"] == policy and p["verdict"] in _BEATEN]
        saving = _saving(runs[policy], by.key, str(by.baseline))
        policies.append(
            {
                "policy": policy,
                "rank": 1 + len(beaten_by),
                "settled": _settled(runs[policy]),
                **estimates(runs[policy], [measure.key for measure in measures]),
                **saving,
                "share_of_saving": _share(runs[policy], least, by),
                "missed_deadline": sum(run["demands.missed_deadline"] for run in runs[policy]),
            }
        )
    return {
        "ranked_by": by.key,
        "policies": policies,
        "pairs": pairs,
        "optimum": solved and _optimum(solved, by, measures),
        **estimates(next(iter(runs.values()), ()), [measure.baseline for measure in measures]),
    }


def _pair(first: str, second: str, runs: Mapping[str, Runs], key: str) -> dict[str, Any]:
    """The first is ranked higher. Differences seed by seed cancel the luck of the demands."""
    costs = [(a[key], b[key]) for a, b in zip(runs[first], runs[second], strict=True)]
    difference = estimate(a - b for a, b in costs)
    assert difference["mean"] is not None
    if all(isclose(a, b, rel_tol=1e-12) for a, b in costs):  # sums in another order differ in the last bits
        verdict = "equal"
    elif difference["ci95"] is None:
        verdict = "untested"
    else:
        verdict = "lower" if difference["mean"] + difference["ci95"] < 0 else "within noise"
    return {"first": first, "second": second, "difference": difference, "verdict": verdict}


def _optimum(runs: Runs, by: Measure, measures: list[Measure]) -> dict[str, Any]:
    saving = _saving(runs, str(by.best), str(by.baseline))
    found = estimates(runs, [measure.best for measure in measures])["optimum"]
    return {**found, "saved": saving["saved"], "saving": saving["saving"]["mean"]}


def _least(runs: Runs, by: Measure) -> float:
    """The mean of what no schedule can go below: the optimum, or its bound where it is not proven."""
    keys = ("optimum.bill_bound", str(by.best)) if by.unit == MONEY else (str(by.best),)
    return fsum(next(run[key] for key in keys if run.get(key) is not None) for run in runs) / len(runs)


def _share(runs: Runs, least: float | None, by: Measure) -> float | None:
    """Of the possible saving. A policy that passed the bound by running late or breaking a limit has none."""
    unscheduled = _mean(runs, str(by.baseline))
    if least is None or unscheduled - least <= _NO_SAVING * abs(unscheduled):
        return None
    share: float = _saving(runs, by.key, str(by.baseline))["saved"]["mean"] / (unscheduled - least)
    if share > 1 and isclose(
        _mean(runs, by.key), least, rel_tol=_ROUNDING, abs_tol=_ROUNDING * (unscheduled - least)
    ):
        return 1.0
    strayed = any(value for run in runs for key, value in run.items() if key.endswith(_STRAYING))
    return None if share > 1 and strayed else share


def _mean(runs: Runs, key: str) -> float:
    return fsum(run[key] for run in runs) / len(runs)


def _saving(runs: Runs, key: str, baseline: str) -> dict[str, Any]:
    # Rounded, so that no scheduling saves nothing, rather than the last bits of two sums.
    saved = [
        0.0 if isclose(run[baseline], run[key], rel_tol=1e-12) else run[baseline] - run[key] for run in runs
    ]
    unscheduled = _mean(runs, baseline)
    return {"saved": estimate(saved), "saving": estimate(share_saved(each, unscheduled) for each in saved)}


def _settled(runs: Runs) -> dict[str, list[Any]]:
    """What the policy worked out for itself, such as a threshold: each value that any seed gave."""
    settled: dict[str, list[Any]] = {}
    for run in runs:
        for key, value in run.items():
            if key.startswith("policy.") and value not in settled.setdefault(key[len("policy.") :], []):
                settled[key[len("policy.") :]].append(value)
    return settled
