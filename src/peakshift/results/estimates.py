"""Means over seeds, with Student's 95% intervals."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from math import fsum, sqrt
from typing import Any, TypedDict

# The figures that comparisons and sweeps summarise, with their names for people.
MEASURES = {
    "cost.total": "Total cost",
    "cost.mean": "Cost per hour",
    "load.peak_kw": "Peak load, kW",
    "wait.mean_h": "Mean wait, h",
}
# The same with no scheduling, under which nothing waits.
BASELINES = {
    "cost.total": "baseline.cost_total",
    "cost.mean": "baseline.cost_mean",
    "load.peak_kw": "baseline.peak_kw",
}


class Estimate(TypedDict):
    mean: float | None
    ci95: float | None  # the interval's half-width; None with fewer than two values


def estimate(values: Iterable[float | None]) -> Estimate:
    known = [value for value in values if value is not None]
    if len(set(known)) < 2:
        return {"mean": known[0] if known else None, "ci95": 0.0 if len(known) > 1 else None}
    mean = fsum(known) / len(known)
    variance = fsum((value - mean) ** 2 for value in known) / (len(known) - 1)
    return {"mean": mean, "ci95": _student_95(len(known) - 1) * sqrt(variance / len(known))}


def estimates(runs: Sequence[Mapping[str, Any]], keys: Iterable[str] = MEASURES) -> dict[str, Any]:
    """Each figure over the runs, nested as in a run's summary: `cost.total` is at ["cost"]["total"]."""
    nested: dict[str, Any] = {}
    for key in keys:
        group, name = key.split(".")
        nested.setdefault(group, {})[name] = estimate(run.get(key) for run in runs)
    return nested


def estimate_at(entry: Mapping[str, Any], key: str) -> Estimate:
    group, name = key.split(".")
    found: Estimate = entry[group][name]
    return found


@cache
def _student_95(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))
