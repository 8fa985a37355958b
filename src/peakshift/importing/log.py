"""Puts an import together."""

import dataclasses
import os
from collections.abc import Collection, Mapping
from datetime import date, datetime
from operator import attrgetter
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from peakshift.importing.account import Account
from peakshift.importing.cars import about_told, demand_rules
from peakshift.importing.files import free_outputs, scenario_text
from peakshift.importing.layout import Layout
from peakshift.importing.options import Request, checked_request, with_options
from peakshift.importing.sessions import Sessions
from peakshift.importing.trial import tried_layout
from peakshift.importing.vocabulary import is_log_title
from peakshift.importing.warnings import about_demands, about_options
from peakshift.model.demand import KINDS, TOLD, DemandSpec
from peakshift.model.errors import InputError, suggestion
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_H
from peakshift.scenario.demands.cars import moved
from peakshift.scenario.settings.appliance import CAR_KINDS
from peakshift.tables import read_table
from peakshift.tables.reader import SHEET_TITLE
from peakshift.tables.rows import listing, shown
from peakshift.tables.zones import WallClock

FORMAT = 1


def import_log(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] = "trace.csv",
    *,
    power: str | float | None = None,
    timezone: str | None = None,
    slack: str | float | None = None,
    from_date: str | date | None = None,
    to_date: str | date | None = None,
    kind: str | None = None,
    told: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    units: Mapping[str, str] | None = None,
    where: Mapping[str, str | Collection[str]] | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    swapped_dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Turns a log of charging sessions or appliance runs into a trace, a scenario and the rejected rows.

    The options are those of `peakshift import`, and the result is what its `--json` prints.
    """
    log = Path(file)
    request = checked_request(columns or {}, units or {}, power, slack, timezone, from_date, to_date)
    request = dataclasses.replace(
        request, date_order=date_order, swapped_dates=swapped_dates, decimal=decimal
    )
    if kind is not None and kind not in KINDS:
        raise InputError(f"--kind is {shown(kind)}, which is not a kind of demand. {suggestion(kind, KINDS)}")
    if told is not None and told not in TOLD:
        raise InputError(f"--told is {shown(told)}. Choose from: {', '.join(TOLD)}.")
    if told not in (None, "all") and kind not in (None, *CAR_KINDS):
        raise InputError(f"--told {told} means nothing to a {kind} demand. Leave out --told or --kind.")
    outputs = free_outputs(Path(out), log, force)
    try:
        table = read_table(log, expected=is_log_title, encoding=encoding, sheet=sheet, spare_sound_rows=True)
        table = table.where(where, "--where")
        layout, most_kw = tried_layout(table, request)
        sessions = Sessions(layout, request, most_kw)
        sessions.read(table.rows())
    except InputError as error:
        raise InputError(with_options(str(error))) from None
    account = sessions.account
    if not sessions.demands:
        raise _nothing_kept(log, account)
    demands = sorted(sessions.demands.values(), key=attrgetter("arrival_us", "home"))
    sessions.demands.clear()
    start = _count_from_start(demands, layout.moments.clock, sessions.since_us)
    warnings = [*layout.warnings, *account.warnings(), *about_options(layout, request, account)]
    warnings += about_demands(demands)
    if table.other_sheets and sheet is None:
        others = listing(list(table.other_sheets))
        warnings.append(
            f"Only the sheet {shown(str(table.sheet))} is read. --sheet chooses from: {others}, or all."
        )
    elif table.other_sheets and table.header[-1] == SHEET_TITLE:
        warnings.append(
            f"These sheets have other columns, and are not read: {listing(list(table.other_sheets))}."
        )
    notes = [*layout.notes, *layout.moments.dates.notes.values(), *_zone_notes(start), *account.notes()]
    rules = demand_rules(layout, demands, kind, told)
    notes += account.about_power(request.power_kw) + about_told(rules.get("told"), demands)
    outputs.write(demands, scenario_text(log, outputs.trace, start, rules), table.header, account.lines)
    return {
        "format": FORMAT,
        "file": str(log),
        "sheet": table.sheet,
        "header_line": table.header_line,
        "columns": layout.mapping(),
        "units": layout.units(),
        "power_from": _power_source(layout, request),
        "kind": rules.get("kind", "shiftable"),
        "told": rules.get("told", "all"),
        "rows": account.rows,
        "kept": len(demands),
        "rejected": dict(account.rejected.most_common()),
        "adjusted": dict(account.adjusted.most_common()),
        "homes": len({demand.home for demand in demands}),
        "energy_kwh": sum(demand.power_mw * demand.duration_us for demand in demands)
        / (MW_PER_KW * US_PER_H),
        "start": start.isoformat(),
        "timezone": None if start.tzinfo is None else str(start.tzinfo),
        "horizon_h": max(demand.deadline_us for demand in demands) / US_PER_H,
        "notes": list(map(with_options, notes)),
        "warnings": warnings,
        "trace": str(outputs.trace),
        "scenario": str(outputs.scenario),
        "rejected_file": str(outputs.rejected),
    }


def _nothing_kept(log: Path, account: Account) -> InputError:
    counts = ", ".join(f"{count:,} {reason}" for reason, count in account.rejected.most_common())
    advice = account.warnings() or [f"First, {detail}" for detail in account.first_rejected.values()]
    if account.rejected["outside_range"] == account.rows:
        advice = ["Check --from and --to."]
    return InputError("\n".join([f"{log}: no row can be kept ({counts}), so nothing was written.", *advice]))


def _count_from_start(demands: list[DemandSpec], clock: WallClock, since_us: int | None) -> datetime:
    """Moves the demands so that time 0 is `--from`, or else the midnight before the first. Returns it."""
    first_us = demands[0].arrival_us
    if since_us is None:
        midnight = clock.calendar(first_us).replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
        since_us = min(clock.moment(midnight.replace(fold=0)), first_us)
    if max(demand.deadline_us for demand in demands) - since_us > MAX_HOURS * US_PER_H:
        raise InputError(f"The trace would last over {MAX_HOURS:,} hours. Give a later --from.")
    for at, demand in enumerate(demands):
        demands[at] = moved(demand, -since_us)
    return clock.calendar(since_us)


def _zone_notes(start: datetime) -> list[str]:
    if start.tzinfo is None:
        return ["With no --timezone, the times are read as if the clocks never changed."]
    if not isinstance(start.tzinfo, ZoneInfo):
        return [f"The calendar keeps to {start.tzinfo}. --timezone gives it the local time of day."]
    return []


def _power_source(layout: Layout, request: Request) -> str:
    if "power" in layout.amounts:
        return "column"
    return "energy and duration" if layout.has_energy and layout.has_run else f"{request.power_kw:g} kW"
