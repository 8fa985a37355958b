"""`peakshift import`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from peakshift.cli import options
from peakshift.model.errors import InputError


def _text(name: str, metavar: str, help_text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text)


def import_log(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The log: CSV, TSV, xlsx or JSON.")],
    out: Annotated[
        Path, _text("--out", "TRACE", "The trace to write. A scenario and the rejected rows go beside it.")
    ] = Path("trace.csv"),
    power: Annotated[
        str | None, _text("--power", "P", "The power, such as 7.2kW, of rows with none.")
    ] = None,
    timezone: Annotated[str | None, _text("--timezone", "Z", "The local zone, such as Europe/Oslo.")] = None,
    slack: Annotated[
        str | None, _text("--slack", "T", "How long a start may wait, such as 4h, in rows with no deadline.")
    ] = None,
    from_date: Annotated[str | None, _text("--from", "DATE", "The first day, such as 2019-11-01.")] = None,
    to_date: Annotated[str | None, _text("--to", "DATE", "The last day, which is included.")] = None,
    kind: Annotated[str | None, _text("--kind", "K", "The demands' kind; for cars, adjustable.")] = None,
    told: Annotated[
        str | None, _text("--told", "WHAT", "What the controller learns on arrival: all, nothing or stated.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        _text(
            "--column",
            "ROLE=TITLE",
            "Give a role to a column, or with no title to none: id, home, appliance, start, end, start_date, "
            "end_date, start_zone, end_zone, stay, duration, idle, slack, run_start, run_end, energy, "
            "meter_start, meter_end, power, stated_end, stated_stay or stated_energy. Repeatable.",
        ),
    ] = None,
    units: Annotated[
        list[str] | None, _text("--unit", "ROLE=UNIT", "A column's unit, as in energy=Wh. Repeatable.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _text("--where", "TITLE=VALUE", "Read only the rows with this value, as in Site=North. Repeatable."),
    ] = None,
    sheet: Annotated[str | None, _text("--sheet", "NAME", "The workbook's sheet to read, or all.")] = None,
    date_order: Annotated[str | None, _text("--date-order", "ORDER", "dmy, mdy or ymd.")] = None,
    swapped_dates: Annotated[
        str | None,
        _text("--swapped-dates", "HOW", "mend or keep dates whose day and month a spreadsheet swapped."),
    ] = None,
    decimal: Annotated[str | None, _text("--decimal", "MARK", 'The decimal mark, "." or ",".')] = None,
    encoding: Annotated[str | None, _text("--encoding", "NAME", "The encoding, such as cp1250.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the files of an earlier import.")] = False,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Turn a charging or appliance log into a trace and a scenario."""
    from peakshift.cli.output.terminal import suggest_run, warn
    from peakshift.importing import log

    report = log.import_log(
        file,
        out,
        power=power,
        timezone=timezone,
        slack=slack,
        from_date=from_date,
        to_date=to_date,
        kind=kind,
        told=told,
        columns=_pairs("--column", columns, "start=Arrival"),
        units=_pairs("--unit", units, "energy=Wh"),
        where=_wanted(where),
        sheet=sheet,
        date_order=date_order,
        swapped_dates=swapped_dates,
        decimal=decimal,
        encoding=encoding,
        force=force,
    )
    if not as_json:
        _show(report)
    for warning in report["warnings"]:
        warn(warning)
    if not as_json:
        suggest_run(report["scenario"])
    return report


def _pairs(option: str, words: list[str] | None, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words or ():
        role, equals, value = word.partition("=")
        if not equals:
            raise InputError(f'{option} is "{word}", with no role. Write it like {option} {example}.')
        if pairs.setdefault(role, value) != value:
            raise InputError(f"{option} gives {role} twice. Keep one.")
    return pairs


def _wanted(words: list[str] | None) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for word in words or ():
        title, equals, value = word.partition("=")
        if not equals:
            raise InputError(f'--where is "{word}", with no value. Write it like --where Site=North.')
        wanted.setdefault(title, []).append(value)
    return wanted


def _show(report: dict[str, Any]) -> None:
    from peakshift.cli.output.terminal import ACCENT, console, facts, say
    from peakshift.model.text import counted

    def section(heading: str, rows: dict[str, str]) -> None:
        say(heading, "bold", stderr=False)
        console().print(facts(((f"  {label}", value) for label, value in rows.items()), ACCENT))

    units = report["units"]
    mapping = {
        role: f"{title}, in {units[role]}" if role in units else title
        for role, title in report["columns"].items()
    }
    source = report["power_from"]
    mapping.setdefault("power", f"{source}, from --power" if source[0].isdigit() else f"from {source}")
    sheet = f", sheet {report['sheet']}" if report["sheet"] else ""
    section(f"Read {report['file']}{sheet}:", mapping)
    kept = f"{report['kept']:,} ({counted(report['homes'], 'home')}, {report['energy_kwh']:,.2f} kWh)"
    rejected = {f"rejected: {reason}": f"{count:,}" for reason, count in report["rejected"].items()}
    section(f"\n{counted(report['rows'], 'row')}:", {"kept": kept, **rejected})
    start = f"{report['start'][:16].replace('T', ' ')} {report['timezone'] or ''}".strip()
    files = {
        "trace": f"{report['trace']} ({report['horizon_h'] / 24:,.1f} days from {start})",
        "scenario": report["scenario"],
        "rejected rows": report["rejected_file"],
    }
    section("\nWrote:", files)
    console().print()
    for note in report["notes"]:
        say(note, "bold", label="Note:", stderr=False)
