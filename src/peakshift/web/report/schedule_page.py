"""The report of a run or a plan."""

import math
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from peakshift.model.site.limits import SITE
from peakshift.model.text import number, percent
from peakshift.model.units import read_quantity
from peakshift.results.charts import drawing
from peakshift.results.charts.bounds import Mark, bars_chart
from peakshift.results.charts.demands import around, timeline_chart, waits_chart
from peakshift.results.charts.loads import UNSCHEDULED, Backdrop, duration_chart, is_thinned, load_chart
from peakshift.results.display.bills import bill_warnings
from peakshift.results.display.comfort import call_steps
from peakshift.results.display.dates import calendar_of
from peakshift.results.display.measures import (
    ACCEPTED,
    COST,
    COST_PER_HOUR,
    CYCLES,
    DELAY,
    DISCOMFORT,
    GAINED,
    HIGHEST,
    LOWEST,
    MONEY,
    PAID,
    PEAK,
    REBOUND,
    SERVED,
    SHED,
    UNSERVED,
    WAIT,
    Measure,
    has_only_houses,
    has_peak_saving,
    judged_by,
    money,
    share_saved,
    value_at,
)
from peakshift.results.display.site import adjustments, lateness, site_notes
from peakshift.results.folder import Results
from peakshift.results.profile import Charge, Steps, limit_steps, price_steps, waits_by
from peakshift.results.wording import optimum_notes
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.axes import label_of
from peakshift.web.report.bill_section import bill_section
from peakshift.web.report.comfort_sections import calls_section, comfort_section
from peakshift.web.report.markup import cards, join, sentences, table, warnings
from peakshift.web.report.page import Page, Part
from peakshift.web.report.site_sections import site_sections
from peakshift.web.saved_scenario import outages_h


class _Schedule:
    """A folder's content, of which a run that was cut short may lack any part."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.is_plan = results.kind == "plan"
        self.name = "This plan" if self.is_plan else "This run"
        self.complete = results.summary.get("complete", True)
        self._killed = not self.complete and self["cost"] is None
        self.load, self.baseline = self._steps("load"), self._steps("baseline")
        self.calendar = calendar_of(results.summary)
        self.demands = self.table("demands")

    def __getitem__(self, key: str) -> Any:
        return value_at(self.results.summary, key)

    def table(self, name: str) -> Any:
        if not self._killed:
            return getattr(self.results, name)
        path = self.results.folder / f"{name}.csv"
        if not path.exists() or path.read_bytes().count(b"\n") < 3:
            return None
        return getattr(self.results, name).iloc[:-1]  # the last line may be torn

    def _steps(self, name: str) -> Steps | None:
        rows = self.table(name)
        if rows is None or rows.empty:
            return None
        steps = Steps.of(rows, self["time.reached_h"] or float(rows.time_h.iloc[-1]))
        return steps if len(steps.loads_kw) else None


def schedule_page(results: Results) -> Page:
    run = _Schedule(results)
    if run.is_plan:
        choices = {key: run[key] for key in ("mode", "objective") if run[key]}
        subtitle = ", ".join(f"{key} {value}" for key, value in choices.items()).capitalize()
        command = ["plan", SAVED_NAME, *(word for key in choices for word in (f"--{key}", choices[key]))]
        command += ["--time-limit", f"{run['time_limit_s']:g}"] if run["time_limit_s"] else []
    else:
        options = (f"{key}={label_of(value)}" for key, value in (run["policy.options"] or {}).items())
        subtitle = "Policy " + ",".join([PurePath(run["policy.name"]).name, *options])
        command = ["run", SAVED_NAME, *["--optimum"] * bool(run["optimum"])]
    if run["seed"] is not None:
        subtitle += f" · seed {run['seed']}"
    if run["time.horizon_h"]:
        subtitle += f" · horizon {run['time.horizon_h']:,g} h"
    if not run.complete and run["time.reached_h"] is not None:
        subtitle += f" · stopped at {number(run['time.reached_h'])} h"
    summary = results.summary
    warned, notes = (
        [*adjustments(summary), *bill_warnings(summary)],
        [*(run["notes"] or []), *site_notes(summary)],
    )
    page = Page(results, subtitle, join(cards(_headlines(run)), warnings(warned), sentences(notes)), command)
    page.sections["Bill"] = bill_section(results.summary, run.name) if run["bill"] and run.complete else []
    demands, peak = run.demands, run.baseline or run.load
    shown = None if demands is None else around(demands, peak.peak_h() if peak else 0)
    page.sections["Load"] = list(_load_charts(run, shown))
    if run["calls"] and run.load and run.baseline:
        page.sections["Calls"] = calls_section(results, run.name, run.load, run.baseline)
    page.sections["Comfort"] = comfort_section(results)
    page.sections |= site_sections(results)
    # Demands still waiting have cost nothing yet, so a run cut short would boast of a saving it has not made.
    page.sections["Bounds"] = _bounds(run) if run.complete else []
    page.sections["Network"] = _network(run) if run["network"] else []
    if demands is not None and not has_only_houses(summary):
        warmup_h = run["time.warmup_h"] or 0
        page.sections["Waits"] = [
            waits_chart(by, waits_by(demands, by, warmup_h)) for by in ("appliance", "home")
        ]
        if (schedule := run.table("schedule")) is not None:
            end_h = float(run.load.edges_h[-1]) if run.load else 0.0
            page.sections["Timeline"] = [timeline_chart(shown, len(demands), schedule, end_h, run.calendar)]
    return page


def _headlines(run: _Schedule) -> Iterator[tuple[str, str, str]]:
    def against(measure: Measure) -> str:
        value, before = run[measure.key], run[str(measure.baseline)]
        if not run.complete:
            return "so far"
        if value is None or before is None:
            return ""
        if measure is PEAK and not has_peak_saving(run.results.summary):
            return f"against {measure.text(before)} with no scheduling"
        # A share of a bill says little where that is nothing or less.
        in_money = measure.unit == MONEY and before < 0.005
        change = money(abs(value - before)) if in_money else percent(share_saved(abs(value - before), before))
        if change in ("0.0%", "0.00"):
            return "as with no scheduling"
        return change and f"{change} {'below' if value < before else 'above'} no scheduling"

    for measure in (judged_by(run.results.summary), PEAK):
        yield measure.label(run["bill.currency"]), measure.text(run[measure.key]), against(measure)
    is_houses = has_only_houses(run.results.summary)
    if run["all_calls"]:
        yield REBOUND.label(), REBOUND.text(run[REBOUND.key]), f"after {number(run[SHED.key])} kWh was shed"
    if run["comfort"]:
        ends = f"from {run[LOWEST.key]:.1f} to {run[HIGHEST.key]:.1f} °C"
        yield DISCOMFORT.label(), DISCOMFORT.text(run[DISCOMFORT.key]), ends
    for measure, more, words in (
        (UNSERVED, SERVED, "was served"),
        (GAINED, CYCLES, "cycles"),
        (PAID, ACCEPTED, "accepted"),
    ):
        if measure.applies(run.results.summary) and not (measure is UNSERVED and is_houses):
            remark = more.text(run[more.key])
            yield (
                measure.label(run["bill.currency"]),
                measure.text(run[measure.key]),
                remark and f"{remark} {words}",
            )
    if run["gap"] is not None:
        proof = "proved optimal" if run["optimal"] else "not proved optimal"
        yield "Gap to the bound", f"{number(100 * run['gap'])}%", proof
    if is_houses:
        return
    for measure, about in ((WAIT, "to start"), (DELAY, "in finishing")):
        longest = run[measure.key.replace("mean", "max")]
        remark = f"{about}; the longest {number(longest)} h" if longest else about
        yield measure.label(), measure.text(run[measure.key]), remark
    if run["demands.completed"] is not None:
        late = lateness(run.results.summary)
        yield "Demands done", f"{run['demands.completed']:,}", f"of {run['demands.requested']:,}, {late}"


def _load_charts(run: _Schedule, shown: Any) -> Iterator[Part]:
    load, baseline = run.load, run.baseline
    if load is None:
        return
    whole, behind = load.envelope(), baseline.envelope() if baseline else None
    prices = price_steps(run.results)
    limit, charge = limit_steps(run.results).get(SITE), run["battery"] and Charge(run.results)

    def backdrop(start_h: float = 0.0, end_h: float = math.inf) -> Backdrop:
        return Backdrop(
            run.calendar,
            _threshold_kw(run),
            [] if run.is_plan else outages_h(run.results.folder),
            {name: steps.between(start_h, end_h).envelope() for name, steps in prices.items()},
            run["bill.currency"],
            limit.between(start_h, end_h).envelope() if limit else None,
            {run.name: charge.curve(start_h, end_h)} if charge else {},
            call_steps(run.results.summary),
        )

    caption = "No scheduling is the same demands, each started on arrival. Dots mark the peaks."
    yield load_chart("load", "Load curve", caption, {run.name: whole}, behind, backdrop())
    # Where the schedule has made a peak of its own, that is the one to look into.
    raised = baseline is not None and load.loads_kw.max() > baseline.loads_kw.max()
    if baseline and shown is not None and len(shown) and (prices or is_thinned(whole) or is_thinned(behind)):
        end_h = min(load.edges_h[-1], baseline.edges_h[-1])
        # Long enough to show postponed demands coming back.
        reach_h = max(
            end_h / 1000, (1 if prices else 3) * float((shown.deadline_h - shown.arrival_h).median())
        )
        peak_h = load.peak_h() - reach_h / 2 if raised else baseline.peak_h()
        span_h = max(0.0, peak_h - reach_h), min(end_h, peak_h + 2 * reach_h)
        if 0 < span_h[1] - span_h[0] < end_h / 2:
            near, behind = load.between(*span_h).envelope(), baseline.between(*span_h).envelope()
            whose = "" if raised else " with no scheduling"
            caption = f"The hours around the highest load{whose}. The peaks are those of these hours."
            around_peak = backdrop(*span_h)
            yield load_chart("load-detail", "Around the peak", caption, {run.name: near}, behind, around_peak)
    yield duration_chart({run.name: load.duration_curve()}, baseline.duration_curve() if baseline else None)


def _threshold_kw(run: _Schedule) -> float | None:
    """That of a built-in policy, if it is a constant."""
    if run["policy.name"] not in ("tp", "cr", "etp"):
        return None
    settings = (run["policy.threshold"], run["policy.options.threshold"])
    return next((found[0] for setting in settings if (found := read_quantity(str(setting)))), None)


def _network(run: _Schedule) -> list[Part]:
    network = run["network"]
    counts = cards(
        [
            ("Messages lost", f"{network['lost']:,}", f"of {network['sent']:,} sent"),
            ("Repeats", f"{network['retries']:,}", "sent for want of an answer"),
            ("Started unanswered", f"{network['self_started']:,}", "demands, at their latest start"),
        ]
    )
    if "extra_cost" not in network:
        return [counts]
    cost = judged_by(run.results.summary, COST)
    rows = [
        [measure, number(value), number(ideal), number(value - ideal)]
        for measure, value, ideal in [
            (cost.label(), run[cost.key], network[f"ideal_{cost.key.replace('.', '_')}"]),
            ("Peak load, kW", run["load.peak_kw"], network["ideal_peak_kw"]),
        ]
    ]
    return [counts, table("Network", ["Measure", run.name, "On a perfect network", "Difference"], rows)]


def _bounds(run: _Schedule) -> list[Part]:
    cost = judged_by(run.results.summary, COST)
    bounds = {measure: run[str(measure.best)] for measure in (cost, COST_PER_HOUR, PEAK)}
    if run.is_plan and (aim := {"cost": cost, "peak": PEAK}.get(run["objective"] or "cost")):
        bounds[aim] = run["lower_bound"]
    measures = {
        each.label(): (run[each.key], run[f"{each.key}_ci95"], run[str(each.baseline)], bound)
        for each, bound in bounds.items()
    }
    panels = {
        measure: [
            Mark(UNSCHEDULED, before, drawing.GREY),
            Mark(run.name, value),
            Mark("Lower bound", bound, drawing.GREEN),
        ]
        for measure, (value, _, before, bound) in measures.items()
        if bound is not None
    }
    if run["theory"]:
        exact = (run["theory.mean_cost"], None, run["theory.baseline_mean_cost"], run["theory.lower_bound"])
        measures["Cost per hour, exact in the long run"] = exact
    rows = [
        [measure, COST.text(value, margin), number(before), number(bound)]
        for measure, (value, margin, before, bound) in measures.items()
        if value is not None
    ]
    notes = []
    if run["cost.lower_bound"] is not None:
        notes.append(
            "The cost per hour is between warm-up and horizon. "
            "Its bound is the cost of a flat load with the same mean."
        )
    if run["cost.mean_ci95"]:
        notes.append("± is a 95% interval by batch means, which assumes a steady state.")
    notes += [] if run["bill"] else optimum_notes(run.results.summary)
    if not run.is_plan and not run["optimum"]:
        notes.append("Run with --optimum to add the off-line bounds on the total cost and the peak.")
    return [
        bars_chart(
            "bounds",
            "Distance from the bound",
            "No schedule of this kind goes below the bound."
            if run.is_plan
            else "The nearer the bound, the less is left to win.",
            panels,
        ),
        table("Bounds", ["Measure", run.name, UNSCHEDULED, "Lower bound"], rows),
        sentences(notes),
    ]
