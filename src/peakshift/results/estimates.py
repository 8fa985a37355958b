"""Means over seeds, with Student's 95% intervals."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from math import fsum, sqrt
from typing import Any, TypedDict

from peakshift.results.display.measures import BILL, COST, STUDIED, Measure, Summary, value_at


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


def estimates(runs: Sequence[Mapping[str, Any]], keys: Iterable[str | None]) -> dict[str, Any]:
    """Each figure over the runs, nested as in a run's summary: `cost.total` is at ["cost"]["total"]."""
    nested: dict[str, Any] = {}
    for key in filter(None, keys):
        *groups, name = key.split(".")
        place: Any = nested
        for group in groups:
            place = place.setdefault(group, {})
        place[name] = estimate(run.get(key) for run in runs)
    return nested


def estimate_at(entry: Summary, key: str | None) -> Estimate:
    found: Estimate = value_at(entry, key) or estimate(())
    return found


def measured(ranked_by: Measure, runs: Iterable[Summary]) -> list[Measure]:
    """What a study of these runs estimates. One with no tariff has no bills, and so on."""
    keys = dict.fromkeys(key for run in runs for key in run)
    return [
        measure
        for measure in STUDIED
        if measure.applies(keys) and (ranked_by is BILL or not measure.key.startswith("bill."))
    ]


def shortfall(unserved_kwh: float | None) -> float:
    """By which policies and points are ordered before their cost, so that none wins by serving less."""
    return round(unserved_kwh or 0, 3)


def ranking_measure(summary: Summary) -> Measure:
    return BILL if summary.get("ranked_by") == BILL.key else COST


def worth_showing(entries: Sequence[Summary]) -> list[Measure]:
    """The measures that some policy or point has."""
    means = {each: [estimate_at(entry, each.key)["mean"] for entry in entries] for each in STUDIED}
    return [
        each
        for each, found in means.items()
        if set(found) - ({None, 0} if each.part or each.rare else {None})
    ]


@cache
def _student_95(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))
