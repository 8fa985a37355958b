"""The answer of a sweep."""

from math import inf, isclose

from peakshift.model.text import counted
from peakshift.model.units import read_quantity
from peakshift.results.charts.settings import bare_unit
from peakshift.results.display.dates import length, over_period
from peakshift.results.display.measures import CURTAILED, DISCOMFORT, UNSERVED, Measure, Summary, value_at
from peakshift.results.estimates import estimate_at, is_billed, leading_measure, mean_at
from peakshift.results.payback import YEAR_H, YEARLY_SAVING
from peakshift.results.study_tables import best_first
from peakshift.web.report.answers.reasons import Contrast, study_figure, why_bill, why_load

_NOUNS = {UNSERVED: "unserved energy", DISCOMFORT: "discomfort", CURTAILED: "curtailed solar"}


def sweep_answer(summary: Summary, policy: str) -> list[str]:
    """`policy` is empty if the sweep varies it."""
    points = [point for point in best_first(summary) if point["completed"]]
    if not points:
        return ["No run has finished, so there is no answer yet."]
    under = f"Under {policy}, the" if policy else "The"
    if bought := [point for point in points if value_at(point, "investment.verdict")]:
        return _payback(summary, bought, under)
    by, best, worst = leading_measure(summary), points[0], points[-1]
    subject = f"{under} {_NOUNS.get(by, by.name.lower())}{over_period(summary)}"
    lowest, highest = _amount(summary, by, best), _amount(summary, by, worst)
    tied = [each for each in points if isclose(mean_at(each, by.key) or 0, mean_at(best, by.key) or 0)]
    if len(tied) == len(points):
        first = f"{subject} is {lowest}{' at every point' * (len(points) > 1)}"
        if mean_at(best, by.baseline) is not None:
            first += f", against {_amount(summary, by, best, by.baseline)} with no scheduling"
        return [f"{first}."]
    others = f" and {counted(len(tied) - 1, 'other point')}" * (len(tied) > 1)
    contrast = Contrast(
        lambda measure: study_figure(best, measure, measure.key),
        lambda measure: study_figure(worst, measure, measure.key),
        summary.get("currency"),
        estimate_at(best, by.key)["ci95"],
    )
    return [
        f"{subject} is lowest with {place(summary, best)}{others}: {lowest}, "
        f"against {highest} with {place(summary, worst)}, the highest{_doubt(by, best, worst)}.",
        (is_billed(summary) and why_bill(contrast, "the lowest")) or why_load(contrast, [by], "the lowest"),
    ]


def place(summary: Summary, point: Summary) -> str:
    """A point's values, with the units that bare numbers stand for."""

    def value(key: str, label: str) -> str:
        is_bare = (quantity := read_quantity(label)) is not None and quantity[1] is None
        unit = bare_unit(key, summary.get("currency")) if is_bare else None
        return label if unit in (None, "count", "factor", "share of 1") else f"{label} {unit}"

    return " and ".join(f"{key} = {value(key, label)}" for key, label in point["values"].items())


def _amount(summary: Summary, measure: Measure, point: Summary, key: str | None = None) -> str:
    found = estimate_at(point, key or measure.key)
    return measure.amount(found["mean"] or 0.0, summary.get("currency"), found["ci95"])


def _doubt(by: Measure, best: Summary, worst: Summary) -> str:
    low, high = (estimate_at(point, by.key) for point in (best, worst))
    apart = (high["mean"] or 0) - (low["mean"] or 0)
    return ", though their intervals overlap" * (apart < (low["ci95"] or 0) + (high["ci95"] or 0))


def _payback(summary: Summary, bought: list[Summary], under: str) -> list[str]:
    def years(point: Summary) -> float:
        found: float | None = point["investment"]["payback_years"]
        return inf if found is None else found

    first = min(bought, key=years)
    hours = value_at(summary, "time.horizon_h")
    scaled = f", scaled up from {length(hours)}" if hours and hours < YEAR_H else ""
    if years(first) == inf:
        return [f"{under} investment never pays back: it saves nothing at any point{over_period(summary)}."]
    cost = YEARLY_SAVING.amount(first["investment"]["cost"], summary.get("currency"))
    late = ", which is past its lifetime" * (first["investment"]["verdict"] != "pays back")
    where = f" soonest with {place(summary, first)}:" if len(bought) > 1 else ""
    return [
        f"{under} investment pays back{where} in {years(first):,.1f} years{late}.",
        f"It costs {cost} and saves {_amount(summary, YEARLY_SAVING, first)} a year on the bill{scaled}.",
    ]
