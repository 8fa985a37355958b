"""The part of a run's or a plan's report that shows its bill."""

from peakshift.results.charts.bounds import bills_chart
from peakshift.results.charts.drawing import Chart
from peakshift.results.charts.loads import UNSCHEDULED
from peakshift.results.display.bill_lines import lines_table
from peakshift.results.display.bills import bill_table, periods_table
from peakshift.results.display.measures import BILL_PARTS, Summary, judged_by, money, value_at
from peakshift.results.wording import optimum_notes
from peakshift.web.report.markup import sentences, table
from peakshift.web.report.page import Part

_MOST_PERIODS, _MOST_LINES = 60, 200


def bill_picture(summary: Summary, name: str) -> Chart | None:
    bills = {
        UNSCHEDULED: [value_at(summary, part.baseline) for part in BILL_PARTS],
        name: [value_at(summary, part.key) for part in BILL_PARTS],
        "Off-line optimum": [value_at(summary, part.best) for part in BILL_PARTS],
    }
    known = {label: parts for label, parts in bills.items() if parts[0] is not None}
    return bills_chart(known, summary["bill"]["currency"], "The same demands, on the same tariff.")


def bill_section(summary: Summary) -> list[Part]:
    notes = optimum_notes(summary)
    if summary.get("objective") == "bill":
        least = f"{judged_by(summary).name.lower()} is below {money(summary['lower_bound'])}"
        notes.append(f"With this freedom, no schedule's {least}.")
    elif summary.get("kind") != "plan" and not summary.get("optimum"):
        notes.append("Run with --optimum to add the least bill that foresight allows.")
    parts: list[Part] = [table("Bill", *bill_table(summary)), sentences(notes)]
    titles, rows = lines_table(summary, _MOST_LINES)
    if rows:
        about = "Each amount is the quantity times the rate, times the proration if there is one."
        parts += [table("Lines of the bill", titles, rows, names=2, is_titled=True), sentences([about])]
    titles, rows = periods_table(summary)
    if rows:
        about = (
            "Each period is charged on its highest mean import over an interval, which began at that time."
        )
        about += f" These are the first {_MOST_PERIODS} of {len(rows):,}." * (len(rows) > _MOST_PERIODS)
        parts += [
            table(
                "Demand charge", titles, rows[:_MOST_PERIODS], names=2 * ("Name" in titles), is_titled=True
            ),
            sentences([about]),
        ]
    return parts
