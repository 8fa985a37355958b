"""The report of a sweep."""

from collections.abc import Mapping
from math import inf
from typing import Any

from peakshift.results import wording
from peakshift.results.charts.sweep import sweep_chart
from peakshift.results.display.measures import BESIDE_A_SAVING, value_at
from peakshift.results.estimates import mean_at, ranking_measure, worth_showing
from peakshift.results.folder import Results
from peakshift.results.payback import YEARLY_SAVING, payback_text
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.axes import as_typed
from peakshift.web.report.markup import cards, join, sentences, table
from peakshift.web.report.page import Page

_MOST_ROWS = 500
_MOST_FAILURES = 50


def sweep_page(results: Results) -> Page:
    summary = results.summary
    runs, points = summary["runs"], summary["points"]
    measured = [point for point in points if point["completed"]]
    headlines = [
        ("Runs completed", f"{runs['completed']:,}", f"of {runs['planned']:,}; {runs['failed']:,} failed")
    ]
    if measured:
        best, by = wording.cheapest_first(summary)[0], ranking_measure(summary)
        label = by.label(summary.get("currency"))
        lowest = by.text(mean_at(best, by.key))
        headlines.append((f"Lowest {label[0].lower()}{label[1:]}", lowest, _place(best)))
        for each in BESIDE_A_SAVING:
            value = each.text(mean_at(best, each.key))
            headlines.append((each.label(summary.get("currency")), value, "at that point"))
    purchases = [point for point in measured if value_at(point, "investment.verdict")]
    if purchases:
        first = min(purchases, key=_payback_years)
        place = _place(first) if _payback_years(first) < inf else "at every point"
        headlines.append(("Fewest years to pay back", payback_text(first["investment"]), place))
    varied = f"Varying {', '.join(summary['vary'])} · " if summary["vary"] else ""
    lead = join(cards(headlines), sentences([*wording.study_notes(points), *summary["notes"]]))
    page = Page(results, varied + wording.seeds_in_words(summary["seeds"]), lead, _command(summary))
    if measured:
        page.sections["Plots"] = [
            sweep_chart(summary, measure, measure.key.replace(".", "-").replace("_", "-"))
            for measure in [YEARLY_SAVING] * bool(purchases) + worth_showing(points)
        ]
        tables = wording.sweep_tables(summary, _MOST_ROWS)
        notes = ["results.csv has a row for every run."]
        if len(summary["seeds"]) > 1:
            notes.append(
                "± is a 95% interval over the seeds. The points share their seeds, "
                "so their differences are often surer than these intervals suggest."
            )
        if len(points) > _MOST_ROWS:
            notes.append(f"These are the {_MOST_ROWS} cheapest of {len(points):,} points.")
        page.sections["Points"] = [
            *(table("Points", *each, names=len(summary["vary"])) for each in tables),
            sentences(notes),
        ]
    failures = [[_place(point), point["error"], str(point["failed"])] for point in points if point["error"]]
    if failures:
        more = [f"results.csv has the errors of all {len(failures):,} points."] * (
            len(failures) > _MOST_FAILURES
        )
        listed = table("Failures", ["Point", "First error", "Runs"], failures[:_MOST_FAILURES], names=2)
        page.sections["Failures"] = [listed, sentences(more)]
    return page


def _payback_years(point: Mapping[str, Any]) -> float:
    years: float | None = point["investment"]["payback_years"]
    return inf if years is None else years


def _place(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point["values"].items())


def _command(summary: Mapping[str, Any]) -> list[str]:
    words, seeds = ["sweep", SAVED_NAME], summary["seeds"]
    for key, labels in summary["vary"].items():
        words += ["--vary", as_typed(key, labels)]
    if seeds == list(range(seeds[0], seeds[0] + len(seeds))):
        words += ["--seed", str(seeds[0]), "--seeds", str(len(seeds))]
    else:
        words += ["--vary", f"seed={','.join(map(str, seeds))}"]
    return words + ["--optimum"] * summary["optimum"]
