"""Which columns of a time series hold its times and its values, and in which unit."""

import re
from dataclasses import dataclass

from peakshift.model.errors import InputError
from peakshift.tables import Table, is_missing
from peakshift.tables.dates import cell_form, column_form
from peakshift.tables.rows import shown
from peakshift.tables.titles import UNITS, named_unit, title_name, title_unit, title_words

_TIME = re.compile(r"time|date|datum|zeit|tid|heure|fecha|stamp|start|period|interval|utc|epoch|^ts?$|^mtu")
_LOAD = re.compile(r"load|demand|last\b|consum|consom|verbrauch|verbruik|forbruk|usage")
_DERIVED = re.compile(r"forecast|ahead|predict|progno|pr[eé]vision|residual|\bin[ck]l")
_SOLAR = re.compile(r"solar|\bpv|photovolt|generation|erzeugung|production")
_END = re.compile(r"\b(?:end|ending|bis|to|until|fin)\b|end$|^end")
_AMOUNT = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\s*([kKMG]?[wW][hH]?)?")


@dataclass(frozen=True)
class SeriesColumns:
    times: tuple[int, ...]  # one column, or a date's and a time's
    elapsed: str | None  # the unit, if the times count from the start of the run
    marks_end: bool  # each time is the end of its interval
    value: int
    unit: str
    note: str


def is_series_title(title: str) -> bool:
    words = title_words(title)
    return bool(_TIME.search(words) or _LOAD.search(words) or title_unit(title, "power", "energy"))


def interval_start(cell: str) -> str:
    """An interval may stand in one cell, as "from - to"."""
    return cell.partition(" - ")[0] if cell.count(":") > 1 and " - " in cell[14:] else cell


def series_columns(
    table: Table, column: str | None, time_column: str | None, unit: str | None
) -> SeriesColumns:
    place = f"{table.path}:{table.header_line}"
    if any(cell_form(title) in ("stamp", "day") for title in table.header[:2]):
        raise InputError(f"{place}: the file has no header. Add a first line such as time,load_kw.")
    sample = table.sample()
    if not sample:
        fault = next((f"{table.path}:{row.line}: {row.fault}" for row in table.rows()), None)
        raise InputError(fault or f"{place}: there are no rows under the header. Add one for each time.")
    cells = [[row[at] for row in sample if not is_missing(row[at])] for at in range(len(table.header))]
    forms = [column_form(map(interval_start, one[:30])) for one in cells]
    times, elapsed = _time_columns(table, forms, time_column)
    if column is None:
        spare = [at for at, form in enumerate(forms) if at not in times and form in (None, "number")]
        value, others = _value_column(table, cells, spare)
    else:
        value, others = table.named_column(column, "column"), []
    title = table.header[value]
    if unit is not None and named_unit(unit, "power", "energy") is None:
        units = ", ".join((*UNITS["power"], *UNITS["energy"]))
        raise InputError(f"{table.path}: unit is {shown(unit)}. Choose from: {units}.")
    # A unit may also stand in a row of its own under the header, or in each cell.
    inside = [match[1] for cell in cells[value][:1] if (match := _AMOUNT.fullmatch(cell)) and match[1]]
    chosen = (
        named_unit(unit or "", "power", "energy")
        or title_unit(title, "power", "energy")
        or named_unit(inside[0] if inside else sample[0][value], "power", "energy")
    )
    if chosen is None:
        raise InputError(
            f"{place}: the column {shown(title)} names no unit. Give it, as in unit: kW for power, "
            "or unit: kWh for the energy in each interval."
        )
    note = f"Read {shown(title)} in {chosen}{' per interval' * (chosen in UNITS['energy'])}"
    note += f", at the times in {table.titles(times)}."
    if others:
        note += f" The setting column chooses another: {table.titles(others)}."
    marks_end = not elapsed and _END.search(title_words(table.header[times[-1]])) is not None
    return SeriesColumns(times, elapsed, marks_end, value, chosen, note)


def _time_columns(
    table: Table, forms: list[str | None], name: str | None
) -> tuple[tuple[int, ...], str | None]:
    words = [title_words(title) for title in table.header]
    if name is not None:
        choices = [table.named_column(name, "time_column")]
    else:
        choices = sorted(range(len(words)), key=lambda at: _END.search(words[at]) is not None)
    for at in choices:
        if forms[at] == "clock" and name is not None and "day" in forms:
            return (forms.index("day"), at), None
        if forms[at] in ("stamp", "day") or (forms[at] == "number" and (name or _TIME.search(words[at]))):
            if forms[at + 1 : at + 2] == ["clock"] or (forms[at] == "day" and "clock" in forms):
                return (at, forms.index("clock", at if "clock" in forms[at:] else 0)), None
            return (at,), None
    for at in choices:
        unit = title_unit(table.header[at], "time")
        if unit and (name or title_name(table.header[at]) in ("", "t", "time", "elapsed", "elapsedtime")):
            return (at,), unit
    cause = f"{shown(table.header[choices[0]])} holds no" if name else "no column holds"
    raise InputError(
        f"{table.path}:{table.header_line}: {cause} dates such as 2024-03-25 16:30, or hours from the start "
        f"under the title time_h. Name the right one with time_column; there are {table.titles()}."
    )


def _value_column(table: Table, cells: list[list[str]], spare: list[int]) -> tuple[int, list[int]]:
    """The column of values, and the others that could have been meant."""
    header = table.header
    numeric = [
        at
        for at in spare
        if title_name(header[at]) not in ("", "id", "index", "row")
        or title_unit(header[at], "power", "energy")
        if sum(bool(_AMOUNT.fullmatch(cell)) for cell in cells[at]) * 2 >= len(cells[at])
    ]
    numeric = [at for at in numeric if title_unit(header[at], "power", "energy")] or numeric
    loads = [at for at in numeric if _LOAD.search(title_words(header[at]))]
    loads.sort(key=lambda at: _DERIVED.search(title_words(header[at])) is not None)
    if len(numeric) == 1:
        return numeric[0], []
    # With a column of solar beside one of load, only the scenario knows which it is after.
    if loads and not any(_SOLAR.search(title_words(header[at])) for at in numeric):
        return loads[0], [at for at in numeric if at != loads[0]]
    cause = "several columns could be the values" if numeric else "no column beside the times holds numbers"
    raise InputError(
        f"{table.path}:{table.header_line}: {cause}. "
        f"Name one with the setting column: {table.titles(numeric or None)}."
    )
