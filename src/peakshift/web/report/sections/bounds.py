"""The parts of a run's or a plan's report that set it against what was possible."""

from functools import partial

from peakshift.results.charts import drawing
from peakshift.results.charts.bounds import Mark, bars_chart
from peakshift.results.charts.loads import UNSCHEDULED
from peakshift.results.display.measures import (
    COST,
    COST_PER_HOUR,
    PEAK,
    Summary,
    judged_by,
    shows_cost,
    value_at,
    without_empty_columns,
)
from peakshift.results.wording import optimum_notes
from peakshift.web.report.markup import cards, sentences, table
from peakshift.web.report.page import Part


def network_section(summary: Summary, name: str) -> list[Part]:
    network = summary["network"]
    counts = cards(
        [
            ("Messages lost", f"{network['lost']:,}", f"of {network['sent']:,} sent"),
            ("Repeats", f"{network['retries']:,}", "sent for want of an answer"),
            ("Started unanswered", f"{network['self_started']:,}", "demands, at their latest start"),
        ]
    )
    if "extra_cost" not in network:
        return [counts]
    cost = judged_by(summary, COST)
    ideals = {cost: network[f"ideal_{cost.key.replace('.', '_')}"]} if shows_cost(summary) else {}
    rows = [
        [measure.label(), *map(measure.text, (value := value_at(summary, measure.key), ideal, value - ideal))]
        for measure, ideal in (ideals | {PEAK: network["ideal_peak_kw"]}).items()
    ]
    return [counts, table("Network", ["Measure", name, "On a perfect network", "Difference"], rows)]


def bounds_section(summary: Summary, name: str) -> list[Part]:
    at, is_plan = partial(value_at, summary), summary.get("kind") == "plan"
    cost = judged_by(summary, COST)
    bounds = {each: at(each.best) for each in (*(cost, COST_PER_HOUR) * shows_cost(summary), PEAK)}
    if is_plan and (aim := {"cost": cost, "peak": PEAK}.get(at("objective") or "cost")):
        bounds[aim] = at("lower_bound")
    if all(bound is None for bound in bounds.values()):
        return []
    panels = {
        each.axis(): [
            Mark(UNSCHEDULED, at(each.baseline), drawing.GREY),
            Mark(name, at(each.key)),
            Mark("Lower bound", bound, drawing.GREEN),
        ]
        for each, bound in bounds.items()
        if bound is not None
    }
    rows = []
    for each, bound in bounds.items():
        if (value := at(each.key)) is not None:
            margin = at(f"{each.key}_ci95")
            others = (each.text(other, noise=margin) for other in (at(each.baseline), bound))
            rows.append([each.label(), each.text(value, margin), *others])
    if at("theory") and shows_cost(summary):
        exact = (at(f"theory.{key}") for key in ("mean_cost", "baseline_mean_cost", "lower_bound"))
        rows.append([f"{COST_PER_HOUR.name}, exact in the long run", *map(COST.text, exact)])
    caption = (
        "No schedule of this kind goes below the bound."
        if is_plan
        else "The nearer the bound, the less is left to win."
    )
    return [
        bars_chart("bounds", "Distance from the bound", caption, panels),
        table("Bounds", *without_empty_columns(["Measure", name, UNSCHEDULED, "Lower bound"], rows)),
        sentences(_notes(summary)),
    ]


def _notes(summary: Summary) -> list[str]:
    notes = []
    if shows_cost(summary) and value_at(summary, COST_PER_HOUR.best) is not None:
        notes.append(
            "The cost per hour is between warm-up and horizon. "
            "Its bound is the cost of a flat load with the same mean."
        )
        notes += ["± is a 95% interval by batch means, which assumes a steady state."] * bool(
            value_at(summary, "cost.mean_ci95")
        )
    notes += [] if summary.get("bill") else optimum_notes(summary)
    if summary.get("kind") != "plan" and not summary.get("optimum"):
        notes.append("Run with --optimum to add the off-line bounds.")
    return notes
