"""A sizing in words and table cells, the same on a terminal and on a page."""

import math

from peakshift.model.text import number
from peakshift.results.display.measures import Summary, Table


def policy_label(summary: Summary) -> str:
    policy = summary["policy"]
    return ",".join([policy["name"], *(f"{key}={value}" for key, value in policy["options"].items())])


def verdict(summary: Summary) -> str:
    name, limit_kw = summary["policy"]["name"], summary["limit_kw"]
    served = "every demand" if summary["serve"] == 1 else f"{100 * summary['serve']:g}% of the energy"
    if limit_kw is None:
        return f"Under no limit on the site does {name} serve {served} in time."
    return f"Under a limit of {limit_kw:,.1f} kW, {name} serves {served} in time."


def connections(summary: Summary) -> list[tuple[str, str]]:
    """Each way to run the site, and the kW that it needs."""
    limit_kw = summary["limit_kw"]
    return [
        ("With no scheduling", number(summary["baseline_kw"])),
        (f"With {summary['policy']['name']}", "" if limit_kw is None else f"{limit_kw:,.1f}"),
        ("With foresight", number(summary["floor_kw"])),
    ]


def limits_tried(summary: Summary) -> Table:
    rows = [
        [
            f"{point['limit_kw']:,.1f}",
            f"{math.floor(point['on_time_share'] * 1e5) / 1e3:.3f}%",  # never rounded up to all
            number(point["unserved_kwh"]),
            f"{point['missed_deadline']:,}",
            number(point["over_kwh"]),
            "yes" if point["enough"] else "no",
        ]
        for point in summary["points"]
    ]
    return ["Limit, kW", "In time", "Unserved, kWh", "Missed", "Over, kWh", "Enough"], rows
