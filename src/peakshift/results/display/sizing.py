"""A sizing in words and table cells, the same on a terminal and on a page."""

import math
from collections.abc import Sequence
from itertools import islice

from peakshift.model.text import number, shorten
from peakshift.results.display.measures import MISSED, OVER_KWH, UNSERVED, Summary, Table, value_at

_TOLD = {"all": "Told all", "nothing": "Told nothing", "stated": "As drivers state", "mixed": "Told in part"}
_NAMED = 3


def policy_label(summary: Summary) -> str:
    policy = summary["policy"]
    return ",".join([policy["name"], *(f"{key}={value}" for key, value in policy["options"].items())])


def ways(summary: Summary) -> dict[str, str]:
    """Each way to run the site, by the name of its answer, as in `told_kw`. The scenario's own is first."""
    own = f"{_TOLD[summary.get('told', 'all')]}, {summary['policy']['name']}"
    others = {"learned": "Told nothing, llf", "told": "Told all, llf"}
    ran = {name: label for name, label in others.items() if name in summary.get("curves", ())}
    return {"limit": own, **ran} | ({} if "thermals" in summary else {"floor": "With foresight"})


def unit_of(summary: Summary) -> str:
    return "A" if "limit_a" in summary else "kW"


def limit_text(row: Summary, way: str) -> str:
    """With no unit; empty if no limit is enough."""
    if (limit := row[f"{way}_{unit_of(row).lower()}"]) is None:
        return ""
    return f"{limit:,}" if unit_of(row) == "A" else f"{limit:,.1f}"


def unscheduled_peak(summary: Summary) -> str:
    """With its unit. In amperes it is that of the busiest phase."""
    unit = unit_of(summary)
    return f"{summary[f'baseline_{unit.lower()}']:,.1f} {unit}"


def verdict(summary: Summary) -> str:
    name, limit_kw = summary["policy"]["name"], summary["limit_kw"]
    served = "every demand" if summary["serve"] == 1 else f"{100 * summary['serve']:g}% of the energy"
    served += " in time" + ", with no house less comfortable than without a limit" * ("thermals" in summary)
    if limit_kw is None:
        return f"No limit on the site is high enough for {name} to serve {served}."
    lower = [point for point in summary["points"] if point["limit_kw"] < limit_kw]
    why = " Load that cannot be held back goes over a lower limit." * bool(lower and lower[-1]["over_kwh"])
    if unit_of(summary) == "kW":
        return f"Under a limit of {limit_kw:,.1f} kW, {name} serves {served}.{why}"
    fuse = f" The next standard fuse is {summary['fuse_a']:,} A." if summary["fuse_a"] else ""
    limit = f"{summary['limit_a']:,} A on each phase ({limit_kw:,.1f} kW)"
    return f"Under a limit of {limit}, {name} serves {served}.{why}{fuse}"


def least_limits(summary: Summary) -> Table:
    """A row for each way, and a column for each share of the energy."""
    shares = _shares(summary)
    rows = [
        [label, *(limit_text(each, way) or "none" for each in shares)] for way, label in ways(summary).items()
    ]
    if unit_of(summary) == "A":
        rows.insert(1, ["  its standard fuse", *(f"{each['fuse_a'] or ''}" for each in shares)])
    return [f"Least limit, {unit_of(summary)}, to serve", *map(_share_title, shares)], rows


def who_goes_short(summary: Summary) -> Table:
    """At each limit of `least_limits` that leaves some demand short or late."""
    rows = [
        [
            f"{label}, at {limit_text(each, way)} {unit_of(each)}",
            ", ".join(
                f"{shorten(home)} ({number(kwh)})" for home, kwh in islice(short["homes"].items(), _NAMED)
            ),
            f"{short['demands']:,}",
            f"{len(short['homes']):,}",
        ]
        for way, label in ways(summary).items()
        for each in _shares(summary)
        if (short := value_at(each, f"short.{way}")) and short["demands"]
    ]
    return ["Who goes short", "Most of all (kWh)", "Demands", "Homes"], rows


def limits_tried(summary: Summary) -> Table:
    rows = [
        [
            limit_text(point, "limit"),
            f"{math.floor(point['on_time_share'] * 1e5) / 1e3:.3f}%",  # never rounded up to all
            number(point["unserved_kwh"]),
            f"{point['missed_deadline']:,}",
            number(point["over_kwh"]),
            *([f"{point['less_comfortable']:,}"] if "thermals" in summary else []),
            "yes" if point["enough"] else "no" if point.get("keeps_up", True) else "no: under the mean load",
        ]
        for point in summary["points"]
    ]
    labels = [each.label() for each in (UNSERVED, MISSED, OVER_KWH)]
    labels += ["Less comfortable"] * ("thermals" in summary)
    return [f"Limit, {unit_of(summary)}", "Served in time", *labels, "Enough"], rows


def _shares(summary: Summary) -> Sequence[Summary]:
    """A folder from release 0.2.0 has only the share that was asked for."""
    rows: Sequence[Summary] = summary.get("table", [summary])
    return rows


def _share_title(row: Summary) -> str:
    return "All" if row["serve"] == 1 else f"{100 * row['serve']:g}%"
