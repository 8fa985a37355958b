"""The report of a sizing."""

from peakshift.results.charts.sizing import sizing_chart
from peakshift.results.display.dates import over_period, period
from peakshift.results.display.sizing import (
    least_limits,
    limit_text,
    limits_tried,
    policy_label,
    unit_of,
    unscheduled_peak,
    verdict,
    ways,
    who_goes_short,
)
from peakshift.results.folder import Results
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.web.report.answers.terms import short_name, terms
from peakshift.web.report.markup import cards, join, sentences, table, warnings
from peakshift.web.report.page import Page

_MEANINGS = {
    "limit": "the least limit that is enough",
    "learned": "by learning the drivers' habits",
    "told": "if each deadline and need is known",
    "floor": "the least for any policy",
}


def sizing_page(results: Results) -> Page:
    summary, unit = results.summary, unit_of(results.summary)
    figures = [
        (label, (limit := limit_text(summary, way)) and f"{limit} {unit}", _MEANINGS[way])
        for way, label in ways(summary).items()
    ]
    titles, short = who_goes_short(summary)
    lead = join(
        warnings(summary.get("warnings", ())),
        cards([*figures, ("No scheduling", unscheduled_peak(summary), "the peak")]),
    )
    why = f"No scheduling peaks at {unscheduled_peak(summary)}{over_period(summary)}"
    if floor := limit_text(summary, "floor"):
        why += f", and even with foresight no policy could do with less than {floor} {unit}"
    command = [
        "size",
        SAVED_NAME,
        "--policy",
        policy_label(summary),
        "--serve",
        f"{100 * summary['serve']:.10g}%",
    ]
    about = [f"Policy {short_name(policy_label(summary))}", f"seed {summary['seed']}", period(summary)]
    answer, picture = [verdict(summary), f"{why}."], sizing_chart(summary, "served")
    page = Page(results, " · ".join(filter(None, about)), answer, picture, lead, command)
    policies = [policy_label(summary), *["llf"] * bool(summary.get("curves"))]
    page.sections["What was sized"] = [terms(results, policies), sentences(summary["notes"])]
    page.sections["Least limits"] = [table("Least limits", *least_limits(summary))]
    page.sections["Who goes short"] = [table("Who goes short", titles, short, names=2)]
    page.sections["Limits tried"] = [table("Limits tried", *limits_tried(summary), names=0)]
    return page
