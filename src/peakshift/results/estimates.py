"""Means over seeds, with Student's 95% intervals."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from math import sqrt
from statistics import fmean, median, stdev
from typing import Any, TypedDict

from peakshift.results.display.measures import (
    ADJUSTED,
    BILL,
    COST,
    COSTS,
    CURTAILED,
    DISCOMFORT,
    MONEY,
    OF_DEMANDS,
    PEAK,
    STUDIED,
    UNSERVED,
    WAIT,
    Measure,
    Summary,
    is_adjusted,
    shows_cost,
    to_its_noise,
    value_at,
)
from peakshift.results.recorded import FIGURES


class Estimate(TypedDict):
    mean: float | None
    ci95: float | None  # the interval's half-width; None with fewer than two values


def estimate(values: Iterable[float | None]) -> Estimate:
    known = [value for value in values if value is not None]
    if len(set(known)) < 2:
        return {"mean": known[0] if known else None, "ci95": 0.0 if len(known) > 1 else None}
    from scipy.special import stdtrit  # slow to import

    error = stdev(known) / sqrt(len(known))
    return {"mean": fmean(known), "ci95": float(stdtrit(len(known) - 1, 0.975)) * error}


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


def mean_at(entry: Summary, key: str | None) -> float | None:
    return estimate_at(entry, key)["mean"]


def rounded_at(entry: Summary, key: str | None) -> float | None:
    """The mean as a table shows it, so that a sentence gives the same figure."""
    found = estimate_at(entry, key)
    return found["mean"] and to_its_noise(found["mean"], found["ci95"])


def measured(ranked_by: Measure, runs: Iterable[Summary]) -> list[Measure]:
    """What a study of these runs estimates. One with no tariff has no bills, and so on."""
    keys = dict.fromkeys(key for run in runs for key in run)
    built_in = [
        measure
        for measure in STUDIED
        if measure.applies(keys) and (ranked_by.unit == MONEY or not measure.key.startswith("bill."))
    ]
    names = sorted({key.split(".")[1] for key in keys if key.startswith("recorded.")})
    return [*built_in, *(recorded_measure(name, figure) for name in names for figure in FIGURES)]


def recorded_measure(name: str, figure: str = "mean") -> Measure:
    """Of a name that a policy gave to `grid.record`."""
    return Measure(f"recorded.{name}.{figure}", f"{name}, {figure}", needs="recorded", constant=None)


def is_billed(summary: Summary) -> bool:
    """Whether a comparison or a sweep is ranked by its bills."""
    return str(summary.get("ranked_by")).startswith("bill.")


def ranking_measure(summary: Summary) -> Measure:
    """The measure that it is ranked by, under the plain name if nothing was there to adjust."""
    total = BILL if is_billed(summary) else COST
    return ADJUSTED[total] if any_adjusted(entries_of(summary)) else total


def is_priced(summary: Summary) -> bool:
    """Whether the measure that it is ranked by is shown: a bill, or a convex cost that applies."""
    return is_billed(summary) or shows_cost(summary)


def leading_measure(summary: Summary) -> Measure:
    """What a study's answer is given in. Less is better."""
    if is_priced(summary):
        return ranking_measure(summary)
    losses = UNSERVED, DISCOMFORT, CURTAILED
    return next((each for each in losses if any(mean_at(e, each.key) for e in entries_of(summary))), PEAK)


def entries_of(summary: Summary) -> Sequence[Summary]:
    """A comparison's policies, or a sweep's points."""
    entries: Sequence[Summary] = summary.get("policies") or summary.get("points", ())
    return entries


def shown_measures(summary: Summary) -> list[Measure]:
    return [each for each in worth_showing(entries_of(summary)) if shows_cost(summary) or each not in COSTS]


def usual_noise(entries: Iterable[Summary], key: str) -> float | None:
    """What to round a figure by where it has no interval of its own, and its neighbours have."""
    margins = [margin for entry in entries if (margin := estimate_at(entry, key)["ci95"])]
    return median(margins) if margins else None


def any_adjusted(entries: Iterable[Summary]) -> bool:
    return any(is_adjusted(partial(mean_at, entry)) for entry in entries)


def worth_showing(entries: Sequence[Summary]) -> list[Measure]:
    """The measures that some policy or point has."""
    hidden = [] if any_adjusted(entries) else [*ADJUSTED.values()]
    if all(mean_at(each, DISCOMFORT.key) is not None and mean_at(each, WAIT.key) is None for each in entries):
        hidden += OF_DEMANDS  # there are only houses
    names = sorted({name for entry in entries for name in entry.get("recorded", ())})
    measures = [*(each for each in STUDIED if each not in hidden), *map(recorded_measure, names)]
    means = {each: [mean_at(entry, each.key) for entry in entries] for each in measures}
    return [
        each
        for each, found in means.items()
        if set(found) - ({None, 0} if each.part or each.rare else {None})
    ]
