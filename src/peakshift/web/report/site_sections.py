"""The parts of a run's or a plan's report on its limits, its batteries and solar, and its homes."""

from collections import Counter
from typing import Any

from peakshift.model.site.limits import SITE
from peakshift.model.text import counted, number
from peakshift.results.charts.bounds import Mark, bars_chart
from peakshift.results.charts.drawing import VERMILION
from peakshift.results.charts.homes import homes_chart
from peakshift.results.charts.loads import circuits_chart
from peakshift.results.display import site
from peakshift.results.display.dates import calendar_of, when
from peakshift.results.display.measures import GAIN_MEANS, GAINED, NO_KWH, UNSERVED, money, value_at
from peakshift.results.display.phases import phases_table, unbalance
from peakshift.results.folder import Results
from peakshift.results.profile import Steps, limit_steps
from peakshift.web.report.markup import sentences, table, warnings
from peakshift.web.report.page import Part

_MOST_CIRCUITS = 8
_MOST_ROWS = 20
_AT_EACH_END = 5
_FEATURES = {"limit": "limits", "battery": "batteries", "solar": "solar", "incentive": "incentives"}


def site_sections(results: Results) -> dict[str, list[Part]]:
    """Those of the features that it uses."""
    summary = results.summary
    used = [name for key, name in _FEATURES.items() if key in summary]
    if "limit" not in summary and UNSERVED.applies(summary):
        used.insert(0, "charging")
    unserved_kwh = site.unserved_by_home(summary, results.folder)
    sections: dict[str, list[Part]] = {}
    if used:
        title = " and ".join(filter(None, [", ".join(used[:-1]), used[-1]])).capitalize()
        notes = sentences([GAIN_MEANS] * ("battery" in summary))
        titles, rows = site.site_table(summary)
        sections[title] = [table(title, titles, rows) if rows else None, notes, *_circuits(results)]
    if "phases" in summary:
        sections["Phases"] = _phases(results)
    if UNSERVED.applies(summary) and results["demands.missed_deadline"]:
        sections["Who went short"] = _shortfalls(results, unserved_kwh)
    if results.complete and (results.folder / "homes.csv").exists():
        sections["Homes"] = _homes(results, unserved_kwh)
    return sections


def _circuits(results: Results) -> list[Part]:
    if "limit" not in results.summary:
        return []
    titles, rows = site.limits_table(results.summary, site.limit_ranges(results.folder))
    parts: list[Part] = [table("Circuits", titles, rows[:500])]
    circuits, end_h = results["circuits"], results["time.reached_h"]
    if circuits and end_h:
        names = sorted(circuits, key=lambda name: -circuits[name]["over_kwh"])[:_MOST_CIRCUITS]
        loads, limits = results._table("circuits.csv"), limit_steps(results)
        curves = {
            name: (Steps.of(own, end_h).envelope(), limits[name].envelope())
            for name in names
            if name != SITE and len(own := loads[loads.circuit == name])
        }
        caption = "Only what cannot be held back takes a load over its limit."
        if len(names) < len(circuits):
            caption += (
                f" Of {len(circuits):,} circuits, these are the first, or those that went furthest over."
            )
        parts.append(circuits_chart(curves, calendar_of(results.summary), caption) if curves else None)
    return parts


def _phases(results: Results) -> list[Part]:
    phases, (titles, rows) = results["phases"], phases_table(results.summary)
    panels = {
        label: [Mark(phase, each[key]) for phase, each in phases.items()]
        for label, key in (("Peak current, A", "peak_a"), ("Mean current, A", "mean_a"))
    }
    if (limit_a := phases["L1"].get("limit_a")) is not None:
        panels["Peak current, A"].append(Mark("Limit", limit_a, VERMILION))
    return [
        warnings(unbalance(results.summary)),
        bars_chart(
            "phases", "Current on each phase", "A fuse heeds the current on its own phase alone.", panels
        ),
        table("Phases", titles, rows[:500]),
    ]


def _shortfalls(results: Results, unserved_kwh: Counter[str]) -> list[Part]:
    marks = [Mark(home, kwh, VERMILION) for home, kwh in unserved_kwh.most_common(_MOST_ROWS)]
    caption = f"{counted(len(unserved_kwh), 'home')} went short."
    caption += f" These {_MOST_ROWS} lacked the most." * (len(unserved_kwh) > _MOST_ROWS)
    demands, calendar = results.demands, calendar_of(results.summary)
    demands = demands.assign(late_h=(demands.finish_h - demands.deadline_h).fillna(0).clip(lower=0))
    missed = demands[(demands.unserved_kwh > 0) | (demands.late_h > 0)]
    rows = [
        [
            each.id,
            each.home,
            when(calendar, each.deadline_h),
            *map(number, (each.power_kw * each.duration_h, each.unserved_kwh, each.late_h)),
        ]
        for each in missed.nlargest(_MOST_ROWS, ["unserved_kwh", "late_h"]).itertuples()
    ]
    titles = ["Demand", "Home", "Deadline", "Asked, kWh", UNSERVED.label(), "Late by, h"]
    more = f"These are the worst {_MOST_ROWS} of {len(missed):,}. demands.csv has them all."
    return [
        bars_chart("unserved", "Unserved energy by home", caption, {UNSERVED.label(): marks}),
        table("Short or late demands", titles, rows, names=3),
        sentences([more] * (len(missed) > _MOST_ROWS)),
    ]


def _homes(results: Results, unserved_kwh: Counter[str]) -> list[Part]:
    homes, currency = results.homes, value_at(results.summary, "bill.currency")
    if len(homes) < 2:
        return []
    unit, billed = f", {currency}" if currency else "", bool(results.summary.get("bill"))
    name, bills = ("Adjusted bill", homes.adjusted_bill) if "adjusted_bill" in homes else ("Bill", homes.bill)
    before = homes.get("baseline_adjusted_bill", homes.baseline_bill)
    columns = {f"Saved on its bill{unit}": before - bills} if billed else {}
    if "quoted" in homes:
        columns["Bookings at the quoted prices"] = homes.quoted.fillna(0)
    in_money = len(columns)
    if not billed:
        columns["Peak, kW"] = homes.peak_kw
    if unserved_kwh:
        columns[UNSERVED.label()] = homes.home.map(dict(unserved_kwh)).fillna(0)
    if "battery" in results.summary:
        stored_kwh = results._table("batteries.csv").groupby("battery").stored_kwh
        gained_kwh = homes.home.map(stored_kwh.last() - stored_kwh.first()).fillna(0)
        columns |= {GAINED.label(): gained_kwh} if gained_kwh.abs().max() >= NO_KWH else {}
    first = next(iter(columns.values()))
    order = first.sort_values(ascending=False, kind="stable").index
    caption = _tally(first) if billed else "With no tariff, the homes have no bills."
    panels = {label: values[order].to_numpy(float) for label, values in columns.items()}
    chart = homes_chart(
        "Who gains and who loses" if billed else "Home by home", caption, [*homes.home[order]], panels
    )
    ends = order if len(order) <= _MOST_ROWS else order[:_AT_EACH_END].append(order[-_AT_EACH_END:])
    cells: dict[str, Any] = {"Home": homes.home[ends], "Energy, kWh": map(number, homes.energy_kwh[ends])}
    if billed:
        cells |= {
            name: map(money, bills[ends]),
            "No scheduling": map(money, before[ends]),
        }
    for index, (label, values) in enumerate(columns.items()):
        cells[label] = map(money if index < in_money else number, values[ends])
    more = f"These are the first and last {_AT_EACH_END}. homes.csv has them all."
    listed = table("Homes", list(cells), zip(*cells.values(), strict=True))
    return [chart, listed, sentences([more] * (len(ends) < len(order)))]


def _tally(saved: Any) -> str:
    gain, lose = int((saved >= 0.005).sum()), int((saved <= -0.005).sum())
    return (
        f"Against no scheduling, the bill is lower in {counted(gain, 'home')}, higher in {lose:,} and "
        f"the same in {len(saved) - gain - lose:,}. Each is billed on its own meter, before any incentive."
    )
