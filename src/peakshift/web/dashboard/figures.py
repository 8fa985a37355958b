"""The answer and the row of figures: from the messages while a run lasts, and then from its summary."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from peakshift.model.text import counted
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.display import measures
from peakshift.results.display.dates import length
from peakshift.results.display.headlines import Headline, headline, headlines
from peakshift.results.display.measures import Measure, Summary
from peakshift.results.display.messages import power_in_words
from peakshift.web.dashboard.heading import MISSHAPEN, Heading
from peakshift.web.dashboard.heard.demands import Demands
from peakshift.web.report.answers.schedule import schedule_answer

View = Mapping[str, Any]  # that of `RunState.view`


def chart_labels(heading: Heading) -> dict[str, dict[str, str]]:
    """A chart that is low has room on its axis for the unit alone."""
    currency = heading.tariff.currency if heading.tariff else None
    drawn = {
        "load": measures.LOAD,
        "price": measures.PRICE,
        "stored": measures.STORED,
        "temperature": measures.TEMPERATURE,
        "queue": measures.QUEUE,
        "cost": measures.COST,
    }
    return {
        chart: {"name": each.name, "unit": each.unit_in(currency) or each.unit, "axis": each.axis(currency)}
        for chart, each in drawn.items()
    }


def final_answer(summary: Summary) -> str:
    with suppress(*MISSHAPEN):
        return " ".join(schedule_answer(summary))
    return ""


def final_figures(summary: Summary) -> list[Headline]:
    with suppress(*MISSHAPEN):
        return headlines(summary)
    return []


def live_answer(view: View, heading: Heading) -> str:
    """It names no saving, since a demand that still waits has cost nothing yet."""
    load, baseline = view["load"], view["baseline"]
    now_us = load["points"][-1][0]
    if load["peak_mW"] is None:
        return ""
    # Where homes decide for themselves, the result is not that of the operator's policy alone.
    under = f"Under {heading.policy}, after" if heading.policy and not heading.deciding else "After"
    words = f"{under} {length(now_us / US_PER_H)}, the peak is {measures.PEAK.amount(_peak_kw(load))}"
    if baseline["peak_mW"] is not None and not heading.is_served:
        at_least = "at least " * (baseline["points"][-1][0] < now_us)
        words += f", against {at_least}{measures.PEAK.amount(_peak_kw(baseline))} with no scheduling"
    waiting = view["queue"][-1][1]
    queue = f" {counted(waiting, 'demand')} {'is' if waiting == 1 else 'are'} waiting." * bool(waiting)
    return f"{words}.{queue}"


def live_figures(view: View, heading: Heading, demands: Demands) -> list[Headline]:
    return [*_of_the_load(view, heading), *_of_devices(view), *_of_demands(view, heading, demands)]


def heard_figures(view: View) -> list[Headline]:
    """For a page that has missed messages. No total can be known, and the load is of some homes only."""
    now_kw, remark = _kw(view["load"]["points"][-1][1]), "Of the homes that have been heard"
    return [headline(measures.LOAD, now_kw, label=f"{measures.LOAD.name} heard", remark=remark)]


def _of_the_load(view: View, heading: Heading) -> Iterator[Headline]:
    load, baseline = view["load"], view["baseline"]
    (now_us, load_mw, _), (known_us, baseline_mw, _) = load["points"][-1], baseline["points"][-1]
    # With hidden durations, no scheduling is known only up to the oldest such demand that is still open.
    lag = f", {length((now_us - known_us) / US_PER_H)} ago" if known_us < now_us else ""
    currency = heading.tariff.currency if heading.tariff else None

    def beside(measure: Measure, value: float | None, before: float | None, when: str = "so far") -> Headline:
        before = None if heading.is_served else before
        remark = "" if before is None else lag
        return headline(
            measure, value, currency, before=before, remark=remark, label=f"{measure.name} {when}"
        )

    if heading.tariff:
        yield beside(measures.BILL, load["bill"], baseline["bill"])
    yield beside(measures.LOAD, _kw(load_mw), _kw(baseline_mw), "now")
    yield beside(measures.PEAK, _peak_kw(load), _peak_kw(baseline))
    if heading.shows_cost and load["cost"] is not None:
        yield beside(measures.COST, load["cost"], baseline["cost"])


def _of_devices(view: View) -> Iterator[Headline]:
    if stored := view["stored"]:
        power_mw = stored["power_mW"]
        flow = f"{'Charging' if power_mw > 0 else 'Discharging'} at {power_in_words(abs(power_mw))}"
        yield headline(measures.STORED, _kw(stored["points"][-1][1]), remark=flow if power_mw else "Resting")
    for appliance in view["temperatures"][:1]:
        _, lowest_c, mean_c, highest_c = appliance["points"][-1]
        remark = f"{appliance['name']}: from {lowest_c:.1f} to {highest_c:.1f}\u00a0°C"
        yield headline(measures.TEMPERATURE, mean_c, label="Mean temperature", remark=remark)


def _of_demands(view: View, heading: Heading, demands: Demands) -> Iterator[Headline]:
    if heading.has_thermals and not demands.requested:
        return
    if (heading.limit or demands.short) and not heading.is_served:
        short, unserved = demands.short.total(), measures.UNSERVED
        if demands.lacks_kwh is None or (demands.has_untold and not short):
            yield headline(measures.SHORT, short, remark="By how much is known at the end" * bool(short))
        else:
            lacking_kwh, remark = sum(demands.lacks_kwh.values()), f"{short:,} left short"
            yield headline(unserved, lacking_kwh, label=f"{unserved.name} so far", remark=remark)
    yield headline(measures.WAIT, demands.mean_wait_h, remark=f"{len(demands.waiting):,} waiting now")
    if not heading.is_served:
        yield headline(measures.COMPLETED, demands.completed, remark=f"of {demands.requested:,} requested")


def _peak_kw(curve: View) -> float:
    """The present load counts, though it has not yet been held for any time."""
    now_mw = curve["points"][-1][1]
    return _kw(now_mw if curve["peak_mW"] is None else max(curve["peak_mW"], now_mw))


def _kw(power_mw: int) -> float:
    return power_mw / MW_PER_KW
