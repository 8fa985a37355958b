"""Ranks policies that faced the same demands, and says which differences stand out from the noise."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import fsum, isclose
from typing import Any

from peakshift.results.estimates import BASELINES, estimate, estimates

# Unlike the mean up to the horizon, it gives no credit for work that was only pushed past the horizon.
RANKED_BY = "cost.total"

Runs = Sequence[Mapping[str, Any]]  # a policy's figures, seed by seed


def rank(runs: Mapping[str, Runs]) -> dict[str, Any]:
    """Every policy must have the same seeds, in the same order."""
    order = sorted(runs, key=lambda policy: sum(run[RANKED_BY] for run in runs[policy]))
    pairs = [_pair(first, second, runs) for first, second in combinations(order, 2)]
    optimum = _optimum(runs)
    policies = []
    for policy in order:
        beaten_by = [p for p in pairs if p["second"] == policy and p["verdict"] in ("lower", "untested")]
        policies.append(
            {
                "policy": policy,
                "rank": 1 + len(beaten_by),
                "settled": _settled(runs[policy]),
                **estimates(runs[policy]),
                **_saving(runs[policy], optimum),
                "missed_deadline": sum(run["demands.missed_deadline"] for run in runs[policy]),
            }
        )
    return {
        "ranked_by": RANKED_BY,
        "policies": policies,
        "pairs": pairs,
        "optimum": optimum,
        **estimates(next(iter(runs.values()), ()), BASELINES.values()),
    }


def _pair(first: str, second: str, runs: Mapping[str, Runs]) -> dict[str, Any]:
    """The first has the lower mean. Differences seed by seed cancel the luck of the demands."""
    costs = [(a[RANKED_BY], b[RANKED_BY]) for a, b in zip(runs[first], runs[second], strict=True)]
    difference = estimate(a - b for a, b in costs)
    assert difference["mean"] is not None
    if all(isclose(a, b, rel_tol=1e-12) for a, b in costs):  # sums in another order differ in the last bits
        verdict = "equal"
    elif difference["ci95"] is None:
        verdict = "untested"
    else:
        verdict = "lower" if difference["mean"] + difference["ci95"] < 0 else "within noise"
    return {"first": first, "second": second, "difference": difference, "verdict": verdict}


def _optimum(runs: Mapping[str, Runs]) -> dict[str, Any] | None:
    for each in runs.values():
        if all(run.get("optimum.cost_total") is not None for run in each):
            found = estimates(each, ["optimum.cost_total", "optimum.peak_kw"])["optimum"]
            baseline = _baseline(each)
            return {**found, "saving": 1 - found["cost_total"]["mean"] / baseline if baseline > 0 else None}
    return None


def _baseline(runs: Runs) -> float:
    return fsum(run["baseline.cost_total"] for run in runs) / len(runs)


def _saving(runs: Runs, optimum: Mapping[str, Any] | None) -> dict[str, Any]:
    baseline = _baseline(runs)
    # Rounded, so that no scheduling saves nothing, rather than the last bits of two sums.
    saved = [
        0.0 if isclose(run["baseline.cost_total"], run[RANKED_BY], rel_tol=1e-12)
        else run["baseline.cost_total"] - run[RANKED_BY]
        for run in runs
    ]  # fmt: skip
    possible = baseline - optimum["cost_total"]["mean"] if optimum else 0
    return {
        "saving": estimate(each / baseline for each in saved if baseline > 0),
        "share_of_saving": sum(saved) / len(saved) / possible if possible > 1e-9 * abs(baseline) else None,
    }


def _settled(runs: Runs) -> dict[str, list[Any]]:
    """What the policy worked out for itself, such as a threshold: each value that any seed gave."""
    settled: dict[str, list[Any]] = {}
    for run in runs:
        for key, value in run.items():
            if key.startswith("policy.") and value not in settled.setdefault(key[len("policy.") :], []):
                settled[key[len("policy.") :]].append(value)
    return settled
