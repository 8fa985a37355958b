"""The part of a run's report that shows what its policies recorded."""

from peakshift.results.charts.recorded import recorded_chart
from peakshift.results.display.dates import calendar_of
from peakshift.results.display.measures import value_at
from peakshift.results.display.recorded import recorded_table
from peakshift.results.folder import Results
from peakshift.web.report.markup import sentences, table
from peakshift.web.report.page import Part

_PANELS, _MOST_DRAWN = 4, 16


def recorded_section(results: Results) -> list[Part]:
    summary, end_h = results.summary, value_at(results.summary, "time.reached_h")
    if not summary.get("recorded") or not end_h:
        return []
    names = [name for name, figures in summary["recorded"].items() if figures["min"] or figures["max"]]
    parts: list[Part] = [table("Recorded", *recorded_table(summary))]
    rows = results.recorded
    for first in range(0, min(len(names), _MOST_DRAWN), _PANELS):
        panels = {name: rows[rows.name == name] for name in names[first : first + _PANELS]}
        parts.append(recorded_chart(f"recorded-{first // _PANELS + 1}", panels, end_h, calendar_of(summary)))
    more = f"The first {_MOST_DRAWN} are drawn. recorded.csv has every value."
    return [*parts, sentences([more] * (len(names) > _MOST_DRAWN))]
