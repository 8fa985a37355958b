"""The report of a sweep."""

from collections.abc import Mapping
from typing import Any

from peakshift.model.text import listed
from peakshift.results import wording
from peakshift.results.charts.drawing import Chart
from peakshift.results.charts.settings import titled
from peakshift.results.charts.sweep import sweep_chart
from peakshift.results.display.dates import period
from peakshift.results.display.measures import Measure, Summary, value_at
from peakshift.results.estimates import leading_measure, mean_at, shown_measures
from peakshift.results.folder import Results
from peakshift.results.payback import YEARLY_SAVING
from peakshift.results.study_tables import sweep_tables
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.axes import as_typed
from peakshift.web.report.answers.sweep import place, sweep_answer
from peakshift.web.report.answers.terms import home_policies, short_name, terms
from peakshift.web.report.markup import sentences, table, warnings
from peakshift.web.report.page import Page, Part
from peakshift.web.saved_scenario import read_settings

_MOST_ROWS = 500
_MOST_FAILURES = 50


def sweep_page(results: Results) -> Page:
    summary, settings = results.summary, read_settings(results.folder)
    runs, points, vary = summary["runs"], summary["points"], summary["vary"]
    policies = vary.get("policy") or [str(value_at(settings, "policy.name") or "default")]
    deciding = [each for each in policies if each != "default"] + home_policies(summary, settings)
    is_fixed = "policy" not in vary and "home_policy" not in vary
    answer = sweep_answer(summary, listed(map(short_name, deciding or policies)) if is_fixed else "")
    about = [
        f"Varying {', '.join(vary)}" * bool(vary),
        wording.seeds_in_words(summary["seeds"]),
        period(summary),
    ]
    is_bought = any(value_at(point, "investment.verdict") for point in points)
    lead = YEARLY_SAVING if is_bought else leading_measure(summary)
    picture = _plot(summary, lead) if _is_any(summary, lead) else None
    failed = [f"{runs['failed']:,} of {runs['planned']:,} runs failed."] * bool(runs["failed"])
    page = Page(
        results, " · ".join(filter(None, about)), answer, picture, warnings(failed), _command(summary)
    )
    page.sections["What was swept"] = [terms(results, policies), sentences(summary["notes"])]
    if runs["completed"]:
        page.sections["Points"] = _points(summary)
        page.sections["Plots"] = _plots(
            summary, [each for each in shown_measures(summary) if each is not lead]
        )
    page.sections["Failures"] = _failures(summary)
    return page


def _is_any(summary: Summary, measure: Measure) -> bool:
    return any(mean_at(point, measure.key) for point in summary["points"])


def _plot(summary: Summary, measure: Measure) -> Chart:
    return sweep_chart(summary, measure, measure.key.replace(".", "-").replace("_", "-"))


def _plots(summary: Summary, measures: list[Measure]) -> list[Part]:
    """A figure that never moves is left to the tables."""
    points = [point for point in summary["points"] if point["completed"]]
    flat = [each for each in measures if len({each.text(mean_at(point, each.key)) for point in points}) == 1]
    note = f"The same at every point, and so not plotted: {'; '.join(each.name for each in flat).lower()}."
    plots = [_plot(summary, each) for each in measures if each not in flat and _is_any(summary, each)]
    return [*plots, sentences([note] * bool(flat and len(points) > 1))]


def _points(summary: Summary) -> list[Part]:
    notes = [*wording.study_notes(summary), "results.csv has a row for every run."]
    if len(summary["seeds"]) > 1:
        notes.append(
            "± is a 95% interval over the seeds. The points share their seeds, "
            "so their differences are often surer than these intervals suggest."
        )
    if (count := len(summary["points"])) > _MOST_ROWS:
        notes.append(f"These are the {_MOST_ROWS} best of {count:,} points.")
    tables = sweep_tables(summary, _MOST_ROWS)
    currency = summary.get("currency")
    names = [titled(key, labels, currency, as_typed=True) for key, labels in summary["vary"].items()]
    made = (table("Points", [*names, *titles[len(names) :]], rows, len(names)) for titles, rows in tables)
    return [*made, sentences(notes)]


def _failures(summary: Summary) -> list[Part]:
    rows = [
        [place(summary, each), each["error"], str(each["failed"])]
        for each in summary["points"]
        if each["error"]
    ]
    if not rows:
        return []
    more = [f"results.csv has the errors of all {len(rows):,} points."] * (len(rows) > _MOST_FAILURES)
    return [
        table("Failures", ["Point", "First error", "Runs"], rows[:_MOST_FAILURES], names=2),
        sentences(more),
    ]


def _command(summary: Mapping[str, Any]) -> list[str]:
    words, seeds = ["sweep", SAVED_NAME], summary["seeds"]
    for key, labels in summary["vary"].items():
        words += ["--vary", as_typed(key, labels)]
    if seeds == list(range(seeds[0], seeds[0] + len(seeds))):
        words += ["--seed", str(seeds[0]), "--seeds", str(len(seeds))]
    else:
        words += ["--vary", f"seed={','.join(map(str, seeds))}"]
    return words + ["--optimum"] * summary["optimum"]
