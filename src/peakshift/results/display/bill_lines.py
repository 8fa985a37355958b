"""A bill's lines as table cells, with enough digits to check each by hand."""

from collections.abc import Iterable

from peakshift.model.calendar import Calendar
from peakshift.model.units import to_us
from peakshift.results.display.dates import calendar_of, when
from peakshift.results.display.measures import Summary, Table, without_empty_columns


def to_the_cent(amount: float | None) -> str:
    return "" if amount is None else f"{round(amount, 2) + 0.0:,.2f}"


def rounding(total: float, amounts: Iterable[float]) -> float:
    """What the amounts lack of their total, once each has been rounded to the cent."""
    return round(round(total, 2) - sum(round(amount, 2) for amount in amounts), 2)


def lines_table(summary: Summary, most: int) -> Table:
    """The amounts add up to the last row. Lines beyond the first `most` are summed in one."""
    bill, calendar = summary["bill"], calendar_of(summary)
    lines = bill.get("lines", [])  # folders from before release 0.3.0 have none
    rows, amounts, last = [], [], ""
    for line in lines[:most]:
        period = _period(calendar, line["start_h"], line["end_h"])
        rate = f"{100 * line['rate']:.6g}%" if line["part"] == "tax" else _digits(line["rate"], 8)
        proration = f"{100 * line['proration']:.7g}%" if line["proration"] != 1 else ""
        quantity = f"{_digits(line['quantity'], 4)} {line['unit']}".rstrip()
        rows.append(
            [period * (period != last), line["name"], quantity, rate, proration, to_the_cent(line["amount"])]
        )
        amounts.append(line["amount"])
        last = period
    sums = {}
    if rest := lines[most:]:
        sums[f"The other {len(rest):,} lines, in summary.json"] = sum(line["amount"] for line in rest)
    if rounded := rounding(bill["total"], [*amounts, *sums.values()]):
        sums["Rounding"] = rounded
    sums[f"Total, {bill['currency']}" if bill["currency"] else "Total"] = bill["total"]
    rows += [["", name, "", "", "", to_the_cent(amount)] for name, amount in sums.items() if lines]
    return without_empty_columns(["Period", "Line", "Quantity", "Rate", "Proration", "Amount"], rows)


def _digits(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:,.{places}f}".rstrip("0").removesuffix(".")


def _period(calendar: Calendar | None, start_h: float, end_h: float) -> str:
    if calendar is None:
        return f"{when(None, start_h)} to {when(None, end_h)}"
    first, last = calendar.moment(to_us(start_h)).date(), calendar.moment(to_us(end_h) - 1).date()
    return str(first) if first == last else f"{first} to {last}"
