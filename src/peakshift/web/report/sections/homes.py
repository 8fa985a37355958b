"""The part of a run's or a plan's report that goes home by home."""

from collections import Counter
from typing import Any

from peakshift.model.text import counted
from peakshift.results.charts.homes import homes_chart
from peakshift.results.display.measures import (
    ADJUSTED_BILL,
    BILL,
    GAINED,
    MONEY,
    NO_KWH,
    PEAK,
    UNSERVED,
    Measure,
    money,
    rough,
    value_at,
)
from peakshift.results.folder import Results
from peakshift.web.report.markup import sentences, table, tag
from peakshift.web.report.page import Part

_MOST_ROWS = 500
_ENERGY = Measure("energy_kwh", "Energy", "kWh")
_UNSCHEDULED = Measure("baseline_bill", "No scheduling", MONEY)
_SAVED = Measure("saved", "Saved on its bill", MONEY)
_QUOTED = Measure("quoted", "Bookings at the quoted prices", MONEY)


def homes_section(results: Results, unserved_kwh: Counter[str]) -> list[Part]:
    homes, currency = results.homes, value_at(results.summary, "bill.currency")
    if len(homes) < 2:
        return []
    is_billed = bool(results.summary.get("bill"))
    listed, drawn = {_ENERGY: homes.energy_kwh, PEAK: homes.peak_kw}, {PEAK: homes.peak_kw}
    if is_billed:
        bill = ADJUSTED_BILL if "adjusted_bill" in homes else BILL
        bills, before = (
            homes.get("adjusted_bill", homes.bill),
            homes.get("baseline_adjusted_bill", homes.baseline_bill),
        )
        listed |= {bill: bills, _UNSCHEDULED: before}
        drawn = {_SAVED: before - bills}
    drawn |= _further(results, unserved_kwh)
    first = next(iter(drawn.values()))
    order = first.sort_values(ascending=False, kind="stable").index
    chart = homes_chart(
        "Who gains and who loses" if is_billed else "Home by home",
        _tally(first, "incentive" in results.summary)
        if is_billed
        else "With no tariff, the homes have no bills.",
        [*homes.home[order]],
        {measure: values[order].to_numpy(float) for measure, values in drawn.items()},
        currency,
    )
    each_end = _MOST_ROWS // 2
    shown = order if len(order) <= _MOST_ROWS else order[:each_end].append(order[-each_end:])
    columns = listed | drawn
    rows = [[homes.home[at], *(each.text(values[at]) for each, values in columns.items())] for at in shown]
    rows.append(
        [f"All {len(homes):,}, added up", *(each.text(values.sum()) for each, values in columns.items())]
    )
    more = f"These are the first and last {each_end}. homes.csv has them all."
    return [
        tag("p", _why_apart(results, homes)) if is_billed else None,
        chart,
        table("Homes", ["Home", *(each.label(currency) for each in columns)], rows),
        sentences([more] * (len(shown) < len(order))),
    ]


def _further(results: Results, unserved_kwh: Counter[str]) -> dict[Measure, Any]:
    homes, columns = results.homes, {}
    if "quoted" in homes:
        columns[_QUOTED] = homes.quoted.fillna(0)
    if unserved_kwh:
        columns[UNSERVED] = homes.home.map(dict(unserved_kwh)).fillna(0)
    if "battery" in results.summary:
        stored_kwh = results._table("batteries.csv").groupby("battery").stored_kwh
        gained_kwh = homes.home.map(stored_kwh.last() - stored_kwh.first()).fillna(0)
        columns |= {GAINED: gained_kwh} if gained_kwh.abs().max() >= NO_KWH else {}
    return columns


def _why_apart(results: Results, homes: Any) -> str:
    """Why the homes' bills do not add up to the site's."""
    summary = results.summary
    bill, total = summary["bill"], float(homes.bill.sum())
    theirs, ours = (money(each, bill["currency"]) for each in (total, bill["total"]))
    own_meter = "Each home is billed as if it had a meter of its own."
    if theirs == ours:
        return f"{own_meter} At their meters the bills add up to the site's, {ours}."
    words = [f"{own_meter} At their meters the bills add up to {theirs}, and not to the site's {ours}."]
    if bill["demand"]:
        words.append("Each pays a demand charge on its own peak.")
        if (sum_kw := homes.peak_kw.sum()) > (site_kw := summary["load"]["peak_kw"]):
            words.append(
                f"The homes do not all peak at once, so their peaks add up to {rough(sum_kw)} kW, "
                f"where the site's is {rough(site_kw)} kW."
            )
    if bill.get("fixed"):
        words.append("Each pays the fixed charges, which the site pays once.")
    if any("tier" in line["name"] for line in bill.get("lines", ())):
        words.append("Each starts again from the tariff's first tier.")
    has_battery = "battery" in summary and results._table("batteries.csv").battery.isin(homes.home).any()
    if has_battery or ("solar" in summary and "base_of" in homes and homes.base_of.notna().any()):
        words.append("At the site's meter, but not at its own, a home's export offsets others' import.")
    if abs(rest_kwh := summary["energy_kwh"] - homes.energy_kwh.sum()) >= 0.05:
        verb = "draws" if rest_kwh > 0 else "supplies"
        words.append(f"What the site itself {verb}, {rough(abs(rest_kwh))} kWh, is in no home's bill.")
    return " ".join(words)


def _tally(saved: Any, has_incentive: bool) -> str:
    gain, lose = int((saved >= 0.005).sum()), int((saved <= -0.005).sum())
    return (
        f"Against no scheduling, the bill is lower in {counted(gain, 'home')}, higher in {lose:,} and "
        f"the same in {len(saved) - gain - lose:,}{', before the incentive' * has_incentive}."
    )
