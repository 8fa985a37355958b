"""Each phase's current against its limit, in words and table cells."""

from peakshift.model.text import number
from peakshift.results.display.measures import Summary, Table, value_at, without_empty_columns

_UNBALANCED = 1.5  # the busiest phase's mean current, over the quietest's


def phases_table(summary: Summary) -> Table:
    """The site's phases, and those of each circuit with a limit in amperes. No rows without a supply."""
    rows = []
    for where, phases in _by_place(summary).items():
        for phase, each in phases.items():
            limit_a, before = each.get("limit_a"), value_at(summary, f"baseline.phases.{phase}.peak_a")
            rows.append(
                [
                    f"{where} {phase}".strip(),
                    *map(number, (limit_a, each["peak_a"])),
                    f"{each['peak_a'] / limit_a:.0%}" if limit_a else "",
                    *map(number, (each["mean_a"], None if where else before, each.get("over_h"))),
                ]
            )
    titles = ["Phase", "Limit, A", "Peak, A", "Used", "Mean, A", "Unscheduled, A", "Over it, h"]
    return without_empty_columns(titles, rows)


def unbalance(summary: Summary) -> list[str]:
    """A sentence for the site if its phases are far from even, or else for the first circuit whose are."""
    for where, phases in _by_place(summary).items():
        (low_a, low), *others = sorted((each["mean_a"], phase) for phase, each in phases.items())
        if others and (high_a := others[-1][0]) > max(0.0, _UNBALANCED * low_a):
            return [
                f"The phases {f'of {where} ' * bool(where)}are unbalanced: {others[-1][1]} carries "
                f"{number(high_a)} A on average, and {low} {number(low_a)} A."
            ]
    return []


def _by_place(summary: Summary) -> dict[str, Summary]:
    """The site has no name."""
    places = {"": summary, **(summary.get("circuits") or {})}
    return {name: each["phases"] for name, each in places.items() if each.get("phases")}
