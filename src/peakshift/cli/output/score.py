"""What the software chargers recorded."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from peakshift.cli.output import terminal
from peakshift.model.text import counted, number, percent, printable

if TYPE_CHECKING:
    from peakshift.ocpp.simulator.fleet import Fleet


@contextmanager
def scoring(fleet: "Fleet", *, shown: bool = True) -> Iterator[None]:
    """Prints the score after the block, also if Ctrl-C cuts that short."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if fleet.opened_us is not None:  # for --json, as of a run that is cut short
            interrupt.results = SimpleNamespace(summary=fleet.score())  # type: ignore[attr-defined]
        raise
    finally:
        if shown and fleet.opened_us is not None:
            _show(fleet.score())


def _show(score: dict[str, Any]) -> None:
    console, cars, asked_kwh = terminal.console(), score["cars"], score["asked_kwh"]
    lacks = {
        "short": "left short",
        "plugged_in": "still plugged in",
        "refused": "refused",
        "missed": "never plugged in",
    }
    share = f" ({percent(score['delivered_kwh'] / asked_kwh)})" if asked_kwh else ""
    console.print(terminal.heading(score["scenario"], seed=score["seed"]))
    rows = {
        "Cars": ", ".join(
            [f"{cars['arrived']:,}", *(f"{cars[key]:,} {text}" for key, text in lacks.items() if cars[key])]
        ),
        "Delivered": f"{number(score['delivered_kwh'])} of {number(asked_kwh)} kWh{share}",
        "Schema faults": f"{score['schema_faults']:,}",
    }
    console.print(terminal.facts(rows.items()))
    if not score["limits"]:
        return
    table = terminal.table("Highest", "At its tightest", "Over the limit")
    for row in score["limits"]:
        table.add_row(
            printable(f"{row['circuit']} {row['phase'] or ''}".strip()),
            f"{row['peak']:,.1f} {row['unit']}",
            f"{row['tightest_load']:,.1f} of {row['tightest_limit']:,.1f} {row['unit']}",
            f"{number(row['over_s'])} s" if row["over_s"] else "never",
        )
    console.print()
    console.print(table)
    console.print()
    broken = sum(bool(row["over_s"]) for row in score["limits"])
    verdict = f"the cars broke {counted(broken, 'limit')}" if broken else "every limit was kept"
    terminal.say(f"By the chargers' own record, {verdict}.", "bold red" if broken else "", stderr=False)
