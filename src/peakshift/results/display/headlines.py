"""The few figures that head a run or a plan, the same in a report and on the dashboard."""

from collections.abc import Iterator
from typing import NamedTuple

from peakshift.model.text import percent
from peakshift.results.display import measures
from peakshift.results.display.measures import Measure, Summary, judged_by, share_saved, value_at
from peakshift.results.display.site import lateness

_NO_MONEY = 0.005


class Headline(NamedTuple):
    key: str
    label: str
    value: float | None
    text: str  # the value, rounded
    unit: str
    change: str  # from no scheduling, as in "−12.5%", where that is a fair measure
    remark: str


def headline(
    measure: Measure,
    value: float | None,
    currency: str | None = None,
    *,
    before: float | None = None,
    remark: str = "",
    label: str | None = None,
) -> Headline:
    """`before` is the figure with no scheduling."""
    unit = measure.unit_in(currency)
    if before is not None:
        remark = f"No scheduling: {measure.text(before)}\u00a0{unit}".rstrip() + remark
    return Headline(measure.key, label or measure.name, value, measure.text(value), unit, "", remark)


def headlines(summary: Summary) -> list[Headline]:
    """A run that was cut short has only those that reached its summary."""
    return [
        each for each in (*_outcomes(summary), *_of_the_site(summary), *_of_demands(summary)) if each.text
    ]


def gap_text(gap: float) -> str:
    """A plan's distance from its bound, which a solver seldom leaves at exactly nothing."""
    return "under 0.01%" if 0 < gap < 1e-4 else f"{gap:.2%}" if gap else "0%"


def _outcomes(summary: Summary) -> Iterator[Headline]:
    is_complete = summary.get("complete", True)
    totals = [measures.BILL] * bool(summary.get("bill")) + [measures.COST] * measures.shows_cost(summary)
    # Demands still waiting have cost nothing yet, so a run cut short would boast of a saving it has not made.
    for measure in (*(judged_by(summary, each) if is_complete else each for each in totals), measures.PEAK):
        value, before = value_at(summary, measure.key), measure.unscheduled(summary)
        made = headline(measure, value, value_at(summary, "bill.currency"), before=before)
        if not is_complete:
            yield made._replace(label=f"{measure.name} so far")
        elif measure is measures.PEAK and not measures.has_peak_saving(summary):
            yield made
        else:
            yield made._replace(change=_change(measure, value, before))


def _change(measure: Measure, value: float | None, before: float | None) -> str:
    # A share of a bill says little where that is nothing or less.
    if value is None or before is None or (measure.unit == measures.MONEY and before < _NO_MONEY):
        return ""
    size = percent(share_saved(abs(value - before), before))
    return "" if size in ("", "0.0%") else f"{'−' if value < before else '+'}{size}"


def _with(summary: Summary, measure: Measure, more: Measure, words: str) -> Headline:
    """`words` has a place for a second figure."""
    other = more.text(value_at(summary, more.key))
    value, currency = value_at(summary, measure.key), value_at(summary, "bill.currency")
    return headline(measure, value, currency, remark=other and words.format(other))


def _of_the_site(summary: Summary) -> Iterator[Headline]:
    if measures.REBOUND.applies(summary):
        yield _with(summary, measures.REBOUND, measures.SHED, "After {}\u00a0kWh was shed")
    if (lowest_c := value_at(summary, measures.LOWEST.key)) is not None:
        remark = f"From {lowest_c:.1f} to {value_at(summary, measures.HIGHEST.key):.1f}\u00a0°C"
        yield headline(measures.DISCOMFORT, value_at(summary, measures.DISCOMFORT.key), remark=remark)
    if measures.CYCLES.applies(summary):
        yield headline(measures.CYCLES, value_at(summary, measures.CYCLES.key), remark="No scheduling: idle")
    if measures.CURTAILED.applies(summary):
        curtailed = measures.CURTAILED
        yield headline(curtailed, value_at(summary, curtailed.key), before=curtailed.unscheduled(summary))
    if measures.PAID.applies(summary):
        yield _with(summary, measures.PAID, measures.ACCEPTED, "{} accepted")


def _of_demands(summary: Summary) -> Iterator[Headline]:
    if not (requested := value_at(summary, "demands.requested")):
        return
    if sessions := summary.get("sessions"):  # nobody knows what a real car needed, or lacked
        yield headline(measures.DELIVERED, sessions["delivered_kwh"], remark="By the chargers' meters")
        yield headline(measures.SESSIONS, sessions["count"], remark=f"{sessions['open']:,} still open")
    elif measures.UNSERVED.applies(summary):
        yield _with(summary, measures.UNSERVED, measures.SERVED, "{} was served")
    yield _with(summary, measures.WAIT, measures.LONGEST_WAIT, "To start. Longest: {}\u00a0h")
    yield _with(summary, measures.DELAY, measures.LONGEST_DELAY, "In finishing. Longest: {}\u00a0h")
    if not sessions:
        remark = f"of {requested:,}, {lateness(summary)}"
        yield headline(measures.COMPLETED, value_at(summary, measures.COMPLETED.key), remark=remark)
