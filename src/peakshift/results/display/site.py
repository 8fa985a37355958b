"""What a run's limits, batteries, incentive and deciding homes came to, in words and table cells."""

import csv
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from peakshift.model.site.limits import SITE
from peakshift.model.text import counted, number, shorten
from peakshift.results.display import measures
from peakshift.results.display.comfort import discomfort
from peakshift.results.display.measures import Summary, Table, money, value_at, without_empty_columns
from peakshift.tables.cells import unguard_cell

_NAMED = 3


def adjustments(summary: Summary) -> list[str]:
    """What went unserved and what the batteries lost, and what each adds. The summary may be anyone's."""

    def figure(key: str) -> float:
        value = value_at(summary, key)
        return value if isinstance(value, float) and abs(value) < 1e18 else 0.0

    def adds(part: str) -> str:
        if not (summary.get("bill") or measures.shows_cost(summary)):
            return ""
        if by not in measures.ADJUSTED.values():
            return "The saving does not count that, since these results are from before release 0.3.0."
        amount = round(figure(by.key.replace("adjusted", part)), 4)
        verb = "takes {} off" if amount < 0 else "adds {} to" if amount else "does not change"
        size = f"{by.text(abs(amount))} {by.unit_in(value_at(summary, 'bill.currency'))}".rstrip()
        return f"That {verb.format(size)} the {by.name.lower()}."

    by, words = measures.judged_by(summary), []
    lacks, stores = [], []
    if (unserved_kwh := figure(measures.UNSERVED.key)) > 0:
        served = measures.SERVED.text(figure(measures.SERVED.key))
        lacks.append(f"{number(unserved_kwh)} kWh went unserved, and {served} was served.")
    if outside := discomfort(summary):
        lacks.append(outside)
    if abs(gained_kwh := figure(measures.GAINED.key)) >= measures.NO_KWH:
        change = f"{number(abs(gained_kwh))} kWh {'fuller' if gained_kwh > 0 else 'emptier'}"
        stores.append(f"Storage ends {change} than it began.")
    if abs(heat_kwh := figure("comfort.gained_kwh")) >= measures.NO_KWH:
        change = f"{number(abs(heat_kwh))} kWh {'more' if heat_kwh > 0 else 'less'}"
        stores.append(f"Heating and cooling end with {change} in store than at the start.")
        if heat_kwh > 0 <= gained_kwh and figure(by.key.replace("adjusted", "stored")) > 0:
            stores.append("But some end with less, and a loss is priced higher than a gain.")
    words += [
        " ".join([*said, adds(part)]).rstrip()
        for said, part in ((lacks, "unserved"), (stores, "stored"))
        if said
    ]
    return words


def site_notes(summary: Summary) -> list[str]:
    notes = [measures.IDLE_BATTERIES] * ("battery" in summary)
    if deciding := summary.get("deciding"):
        names = ", ".join(Path(name).name for name in summary.get("home_policies", ()))
        how = f", by {names}" * bool(names)
        notes.append(f"Homes that decide for themselves: {deciding['homes']:,} of {deciding['of']:,}{how}.")
    if summary.get("incentive") and summary.get("complete", True):
        by, currency = measures.judged_by(summary), value_at(summary, "bill.currency")
        saved = by.unscheduled(summary) - value_at(summary, by.key)
        change = f"{money(abs(saved), currency)} {'lower' if saved >= 0 else 'higher'}"
        paid = f"The operator paid {money(summary['incentive']['paid'], currency)} in incentives"
        is_shown = summary.get("bill") or measures.shows_cost(summary)
        notes.append(
            paid + f", and the {by.name.lower()} is {change} than with no scheduling" * bool(is_shown) + "."
        )
    return notes


def network_line(summary: Summary) -> str:
    """What a modelled network lost, and what that cost."""
    network = summary["network"]
    text = (
        f"The network lost {network['lost']:,} of {counted(network['sent'], 'message')}, and homes started "
        f"{counted(network['self_started'], 'demand')} unanswered."
    )
    if "extra_cost" not in network:
        return text
    peak = f"{number(network['ideal_peak_kw'])} kW"
    if not measures.shows_cost(summary):
        return f"{text} On a perfect one the peak is {peak}."
    extra, ideal = network["extra_cost"], network.get("ideal_cost_adjusted", network["ideal_cost_total"])
    share = f" ({extra / ideal:+.1%})" if ideal > 0 else ""
    name = measures.judged_by(summary, measures.COST).name.lower()
    return (
        f"{text} It {'added' if extra >= 0 else 'took off'} {number(abs(extra))}{share}: "
        f"on a perfect one the {name} is {number(ideal)} and the peak {peak}."
    )


def lateness(summary: Summary) -> str:
    """As in "none late", or "3 left short, 1 late"."""
    demands = summary["demands"]
    missed = demands.get("missed_deadline")  # the first release's plans have none
    if not demands.get("unserved_kwh"):
        return f"{missed:,} late" if missed else "none late"
    if not summary.get("complete", True):  # those still open cannot be told from those that left
        return f"{missed:,} short or late"
    short = demands["requested"] - demands["completed"]
    return f"{short:,} left short, {f'{missed - short:,}' if missed > short else 'none'} late"


def site_table(summary: Summary) -> Table:
    """It has no rows for a run that uses none of these features."""
    rows = [
        [
            measure.label(value_at(summary, "bill.currency")),
            *map(measure.text, (value, measure.unscheduled(summary), value_at(summary, measure.best))),
        ]
        for measure in measures.OF_THE_SITE
        if not (measure in measures.OF_DEMANDS and measures.has_only_houses(summary))
        if measure.applies(summary) and (value := value_at(summary, measure.key)) is not None
    ]
    subject = "This plan" if summary.get("kind") == "plan" else "This run"
    return without_empty_columns(["", subject, "No scheduling", "Optimum"], rows)


def limits_table(summary: Summary, ranges: Mapping[str, str]) -> Table:
    """The site's connection and each circuit. `ranges` are those of `limit_ranges`."""
    circuits = dict(summary.get("circuits") or {})
    if summary.get("limit"):
        circuits = {SITE: summary["limit"] | {"peak_kw": summary["load"]["peak_kw"]}} | circuits
    rows = [
        [name, ranges.get(name, ""), *(number(each[key]) for key in ("peak_kw", "over_h", "over_kwh"))]
        for name, each in circuits.items()
    ]
    return without_empty_columns(["Circuit", "Limit, kW", "Peak, kW", "Over it, h", "Over it, kWh"], rows)


def read_limits(folder: Path) -> dict[str, list[tuple[float, float]]]:
    """The times in hours and limits in kW of the site and each circuit. Empty if there are none."""
    limits: dict[str, list[tuple[float, float]]] = {}
    with suppress(OSError, ValueError, csv.Error), _opened(folder / "limits.csv") as file:
        for name, time_h, limit_kw in list(csv.reader(file))[1:]:
            limits.setdefault(unguard_cell(name), []).append((float(time_h), float(limit_kw)))
    return limits


def limit_ranges(folder: Path) -> dict[str, str]:
    return {
        name: " to ".join(dict.fromkeys(f"{end(kw for _, kw in steps):,.6g}" for end in (min, max)))
        for name, steps in read_limits(folder).items()
    }


def unserved_by_home(summary: Summary, folder: Path) -> Counter[str]:
    """In kWh, for the homes that went short. A command reads it sooner than it could import pandas."""
    found: dict[str, float] = {}
    if value_at(summary, measures.UNSERVED.key):
        with _opened(folder / "demands.csv") as file:
            rows = csv.reader(file)
            home_at, kwh_at = map(next(rows).index, ("home", "unserved_kwh"))
            for row in rows:
                if kwh := float(row[kwh_at]):
                    home = unguard_cell(row[home_at])
                    found[home] = found.get(home, 0.0) + kwh
    return Counter(found)


def who_went_short(unserved_kwh: Mapping[str, float]) -> list[str]:
    named = ", ".join(
        f"{shorten(home)} ({number(kwh)} kWh)" for home, kwh in Counter(unserved_kwh).most_common(_NAMED)
    )
    most = ", most of all" * (len(unserved_kwh) > _NAMED)
    return [f"{counted(len(unserved_kwh), 'home')} went short{most}: {named}."] if named else []


def _opened(path: Path) -> TextIO:
    return path.open(encoding="utf-8", newline="")
