"""The parts of a run's or a plan's report on its limits, its batteries and solar, and who went short."""

from collections import Counter

from peakshift.model.site.limits import SITE
from peakshift.model.text import counted, listed, number
from peakshift.results.charts.bounds import Mark, bars_chart
from peakshift.results.charts.drawing import VERMILION
from peakshift.results.charts.loads import circuits_chart
from peakshift.results.display import site
from peakshift.results.display.dates import calendar_of, when
from peakshift.results.display.measures import GAIN_MEANS, UNSERVED, without_empty_columns
from peakshift.results.display.phases import phases_table, unbalance
from peakshift.results.folder import Results
from peakshift.results.profile import Steps, limit_steps
from peakshift.web.report.markup import sentences, table, warnings
from peakshift.web.report.page import Part
from peakshift.web.report.sections.homes import homes_section

_MOST_CIRCUITS = 8
_MOST_ROWS = 20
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
        title = listed(used).capitalize()
        notes = sentences([GAIN_MEANS] * ("battery" in summary))
        sections[title] = [table(title, *site.site_table(summary)), notes, *_circuits(results)]
    if "phases" in summary:
        sections["Phases"] = _phases(results)
    if UNSERVED.applies(summary) and results["demands.missed_deadline"]:
        sections["Who went short"] = _shortfalls(results, unserved_kwh)
    if results.complete and (results.folder / "homes.csv").exists():
        sections["Homes"] = homes_section(results, unserved_kwh)
    return sections


def _circuits(results: Results) -> list[Part]:
    if "limit" not in results.summary:
        return []
    titles, rows = site.limits_table(results.summary, site.limit_ranges(results.folder))
    parts: list[Part] = [table("Circuits", titles, rows[:500], is_titled=True)]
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
            *map(number, (each.power_kw * each.duration_h, each.unserved_kwh or None, each.late_h or None)),
        ]
        for each in missed.nlargest(_MOST_ROWS, ["unserved_kwh", "late_h"]).itertuples()
    ]
    titles = ["Demand", "Home", "Deadline", "Asked, kWh", UNSERVED.label(), "Late by, h"]
    more = f"These are the worst {_MOST_ROWS} of {len(missed):,}. demands.csv has them all."
    return [
        bars_chart("unserved", "Unserved energy by home", caption, {UNSERVED.label(): marks}),
        table("Short or late demands", *without_empty_columns(titles, rows), names=3, is_titled=True),
        sentences([more] * (len(missed) > _MOST_ROWS)),
    ]
