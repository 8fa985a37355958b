"""The report of a sizing."""

from peakshift.results.charts.sizing import sizing_chart
from peakshift.results.display.sizing import connections, limits_tried, policy_label, verdict
from peakshift.results.folder import Results
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.web.report.markup import cards, join, sentences, table
from peakshift.web.report.page import Page

_MEANINGS = ("the peak", "the least limit that is enough", "the least for any policy")


def sizing_page(results: Results) -> Page:
    summary = results.summary
    figures = [
        (label, kw and f"{kw} kW", meaning)
        for (label, kw), meaning in zip(connections(summary), _MEANINGS, strict=True)
    ]
    lead = join(cards(figures), sentences([verdict(summary), *summary["notes"]]))
    command = [
        "size",
        SAVED_NAME,
        "--policy",
        policy_label(summary),
        "--serve",
        f"{100 * summary['serve']:.10g}%",
    ]
    page = Page(results, f"Policy {policy_label(summary)} · seed {summary['seed']}", lead, command)
    page.sections["Energy served"] = [sizing_chart(summary, "served")]
    page.sections["Limits tried"] = [table("Limits tried", *limits_tried(summary), names=0)]
    return page
