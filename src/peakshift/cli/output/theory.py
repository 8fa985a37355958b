"""The answer of `peakshift theory` on a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.table import Table

from peakshift.cli.output.terminal import ACCENT, console, describe_policy, heading, say, table
from peakshift.model.text import number, printable

Found = Mapping[str, Any]

_MOST_REASONS = 6


def show_theory(found: Found) -> None:
    screen, chain, policy = console(), found["chain"], found["policy"]
    screen.print(heading(found["scenario"], policy=describe_policy(policy["name"], policy["options"])))
    if chain:
        screen.print(
            f"{chain['rate_per_h']:,.6g} requests an hour of {chain['power_kw']:,.6g} kW, with a mean "
            f"duration of {chain['duration_h']:,.6g} h and slack of {chain['slack_h']:,.6g} h."
        )
    elif found["mean_load_kw"] is not None:
        screen.print(f"The mean load is {number(found['mean_load_kw'])} kW under any policy.")
    if found["lower_bound"] is not None:
        screen.print()
        screen.print(_table(found))
    screen.print()
    if reasons := found["failed_assumptions"]:
        say(
            f"The Markov chain does not describe this {'policy' if chain else 'scenario'}:",
            "yellow",
            stderr=False,
        )
        for reason in reasons[:_MOST_REASONS]:
            say(f"  - {reason}", stderr=False)
        if len(reasons) > _MOST_REASONS:
            say(f"  - and {len(reasons) - _MOST_REASONS:,} more, which --json lists", stderr=False)
        screen.print("Measure it with `peakshift run`, which tunes a threshold that is left out.")
    for note in found["notes"]:
        screen.print(printable(note))
    if chain:
        neglected = f"{chain['neglected_mass']:.0e}"
        screen.print(f"Solved on {chain['states']:,} states; the neglected mass is {neglected}.", style="dim")


def _table(found: Found) -> Table:
    titles = ("Threshold, kW", "Cost per hour", "Mean queue", "Mean wait, h")
    costs = table(*titles) if found["chain"] else table("Cost per hour")
    for label, row in _rows(found):
        if row["mean_cost"] is None:
            continue
        cells = [f"{row['mean_cost']:,.8g}"]
        if found["chain"]:
            means = (
                number(round(row[key], 6)) if key in row else "" for key in ("mean_queue", "mean_wait_h")
            )
            cells = [_threshold(row.get("threshold", row.get("curve"))), *cells, *means]
        costs.add_row(label, *cells, style=f"bold {ACCENT}" if row is found["policy"] else "")
    return costs


def _rows(found: Found) -> Iterator[tuple[str, Found]]:
    if found["policy"]["name"] != "default":
        yield "This policy", found["policy"]
    yield "No scheduling", found["default"]
    for family, best in (found["best"] or {}).items():
        yield f"Best {family}", best
    for kind, optimal in (found["optimal"] or {}).items():
        yield f"Optimal, {kind}", optimal
    yield "Whole-load bound", {"mean_cost": found["whole_load_bound"]}
    yield "Lower bound", {"mean_cost": found["lower_bound"]}


def _threshold(value: float | list[float] | dict[str, float] | None) -> str:
    if not isinstance(value, list | dict):
        return "" if value is None else f"{value:,.10g}"
    levels = list(value.values()) if isinstance(value, dict) else value
    ends = dict.fromkeys((levels[0], levels[-1]))
    return " to ".join(f"{kw:,.10g}" for kw in ends)
