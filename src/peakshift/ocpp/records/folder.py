"""Writes an ordinary run's folder from the store. Each file is replaced whole."""

import csv
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from peakshift.model.text import counted
from peakshift.ocpp.clock import SiteClock
from peakshift.ocpp.records.store import FILE, Session, Store
from peakshift.ocpp.records.trace import demand_of, job_of
from peakshift.ocpp.scenario import ServedScenario, is_about_cover
from peakshift.results.folder import write_summary
from peakshift.results.metering import Metering
from peakshift.results.versions import versions
from peakshift.scenario.demands.trace import write_trace

_SHORTEST_US = 1_000_000
_UNKNOWN = ("unserved_kwh", "served_share", "on_time_share", "missed_deadline")  # they depend on the needs
_NOTE = (
    "These are real sessions. Each one's need is taken to be what its meter gave, so what a car lacked is "
    "not known. The base load is the stated one."
)


def write_folder(
    folder: Path, served: ServedScenario, clock: SiteClock, now_us: int, heading: dict[str, Any]
) -> dict[str, Any]:
    """It has its own connection to the store, so that it can run in a thread. Gives the summary."""
    draft, chargers = folder / ".draft", {each.name: each for each in served.chargers}
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    with closing(sqlite3.connect(folder / FILE)) as db:
        db.execute("BEGIN")  # one view of the store for all that is read
        store = Store(db)
        stored = store.sessions("TRUE ORDER BY start_us, 'session-' || id")
        sessions = [each for each in stored if each.charger in chargers]
        demands = [demand_of(each, chargers[each.charger], now_us) for each in sessions]
        end_us = max([now_us, _SHORTEST_US, *(each.deadline_us for each in demands)])
        trace = draft.resolve() / "trace.csv"
        if demands:
            write_trace(trace, demands)
        scenario = served.so_far(end_us, trace if demands else None)
        scenario.save(draft)
        metering = Metering(scenario.inputs(), draft, has_meters=False)
        for session, demand in zip(sessions, demands, strict=True):
            job, drawn = metering.ledger.add(demand), job_of(session, demand, store, clock.lag_us)
            job.changes, job.demand, job.finished = drawn.changes, drawn.demand, drawn.finished
    summary = heading | metering.close()
    summary["demands"] |= {key: None for key in _UNKNOWN if key in summary["demands"]}
    summary["notes"] = [*heading["notes"], *filter(is_about_cover, scenario.notes), _NOTE]
    if left_out := len(stored) - len(sessions):
        summary["notes"].append(
            f"{counted(left_out, 'session')} of chargers that the scenario no longer has are left out."
        )
    summary |= {
        "complete": True,
        "told": "nothing",
        "sessions": {
            "count": len(sessions),
            "open": sum(each.end_us is None for each in sessions),
            "delivered_kwh": sum(each.energy_wh for each in sessions) / 1000,
        },
        "versions": versions("ocpp"),
    }
    _add_meters(draft / "demands.csv", sessions)
    for path in sorted(draft.iterdir(), key=lambda path: path.suffix == ".yaml"):  # which names the others
        path.replace(folder / path.name)
    draft.rmdir()
    write_summary(folder, summary)
    return summary


def _add_meters(path: Path, sessions: list[Session]) -> None:
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    if "unserved_kwh" in header:
        for row in rows:
            row[header.index("unserved_kwh")] = ""
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*header, "delivered_kwh", "transaction", "open"])
        for row, each in zip(rows, sessions, strict=True):
            is_open = str(each.end_us is None).lower()
            table.writerow([*row, round(each.energy_wh / 1000, 6), each.transaction_id, is_open])
