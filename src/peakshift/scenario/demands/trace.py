"""Traces: tables of demands to replay."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from itertools import repeat
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from peakshift.model.demand import KINDS, MAX_ID_LENGTH, MAX_NAME_LENGTH, DemandSpec, Kind
from peakshift.model.errors import InputError, suggestion
from peakshift.model.units import MAX_HOURS, MAX_KW, MW_PER_KW, US_PER_H, Dimension
from peakshift.scenario.demands.periods import split_periods
from peakshift.tables import NumberColumn, Table, is_missing, number_columns, read_table
from peakshift.tables.cells import csv_cell, unguard_cell
from peakshift.tables.columns import plain_columns
from peakshift.tables.rows import shown

MAX_TRACE_ROWS = 10_000_000

_REQUIRED = ("id", "home", "arrival_h", "duration_h", "power_kw", "deadline_h")
# Each optional column's field of DemandSpec, and its value where the cell or the column is absent.
_OPTIONAL: dict[str, tuple[str, object]] = {
    "appliance": ("appliance", "load"),
    "kind": ("kind", "shiftable"),
    "min_power_kw": ("min_power_mw", 0),
    "min_on_h": ("min_on_us", 0),
    "min_off_h": ("min_off_us", 0),
    "hidden": ("hidden", False),
    "refused": ("refused", False),
}
_COLUMNS = (*_REQUIRED, *_OPTIONAL, "period_h")
_IN_FIELD_ORDER = ("id", "home", "appliance", *_REQUIRED[2:], *list(_OPTIONAL)[1:])
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False),
}
_ROUNDING_US = 2  # arrival, duration and deadline are each rounded to a microsecond
_FAULTS_LISTED = 5


def read_trace(
    path: Path,
    *,
    kind: Kind | None = None,
    default_kind: Kind = "shiftable",
    period_us: int = 0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[DemandSpec]:
    """The file's demands, in order of arrival and then id. `kind` overrides its column of that name.

    A cycling row gives a demand for each period: that in its `period_h`, or else `period_us`.
    """
    if kind is not None and kind not in KINDS:
        raise InputError(f"{path}: {shown(kind)} is not a kind of demand. {suggestion(kind, KINDS)}")
    table = read_table(path, expected=_COLUMNS, encoding=encoding)
    if decimal in (None, ".") and not period_us:
        with suppress(ValueError):  # row by row, a fault gets its line and its cure
            return _read_at_once(table, kind, default_kind)
    demand_from, period_from = _row_reader(table, kind, default_kind, decimal)
    demands: list[DemandSpec] = []
    lines: dict[str, int] = {}
    faults: list[str] = []
    bad = 0
    for count, row in enumerate(table.rows(), 1):
        if count > MAX_TRACE_ROWS:
            raise InputError(
                f"{path}:{row.line}: a trace may have at most {MAX_TRACE_ROWS:,} rows. Split it."
            )
        try:
            if row.fault:
                raise ValueError(row.fault)
            demand = demand_from(row.cells)
            parts = [demand]
            if demand.kind == "cycling" and (each_us := period_from(row.cells) or period_us):
                parts = split_periods(demand, each_us, MAX_TRACE_ROWS - len(demands))
            for part in parts:
                if part.id in lines:
                    raise ValueError(
                        f"the id {shown(part.id)} is already used on line {lines[part.id]}. "
                        "Give each demand an id of its own."
                    )
                lines[part.id] = row.line
        except ValueError as error:
            bad += 1
            if bad <= _FAULTS_LISTED:
                faults.append(f"{path}:{row.line}: {error}")
        else:
            demands += parts
    if bad > _FAULTS_LISTED:
        faults.append(f"{path}: {bad:,} of {count:,} rows are wrong; these are the first.")
    if faults:
        raise InputError("\n".join(faults))
    if not demands:
        raise InputError(
            f"{path}:{table.header_line}: there are no rows under the header. Add one per demand."
        )
    demands.sort(key=attrgetter("arrival_us", "id"))
    return demands


def write_trace(path: Path, demands: Iterable[DemandSpec]) -> None:
    """Writes a CSV file that `read_trace` reads back exactly, with only the optional columns in use."""
    rows = list(demands)
    used = {
        column: field
        for column, (field, default) in _OPTIONAL.items()
        if any(getattr(demand, field) != default for demand in rows)
    }
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join((*_REQUIRED, *used)) + "\n")
        for demand in rows:
            file.write(
                f"{csv_cell(demand.id)},{csv_cell(demand.home)},{demand.arrival_us / US_PER_H!r},"
                f"{demand.duration_us / US_PER_H!r},{demand.power_mw / MW_PER_KW!r},"
                f"{demand.deadline_us / US_PER_H!r}"
                + "".join(f",{_written(demand, field)}" for field in used.values())
                + "\n"
            )


def _written(demand: DemandSpec, field: str) -> str:
    value = getattr(demand, field)
    if isinstance(value, str):
        return csv_cell(value)
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value / (US_PER_H if field.endswith("_us") else MW_PER_KW))


def _find_columns(table: Table) -> dict[str, int]:
    found = {name: at for name in _COLUMNS if (at := table.column(name)) is not None}
    missing = [name for name in _REQUIRED if name not in found]
    if not missing:
        return found
    spare = {title.lower(): title for at, title in enumerate(table.header) if at not in found.values()}
    advice = []
    for name in missing:
        if near := get_close_matches(name, spare, n=1, cutoff=0.7) or [key for key in spare if name in key]:
            unit = {"h": " and give it in hours", "kw": " and give it in kW"}.get(name.rpartition("_")[2], "")
            advice.append(f'Did you mean "{name}" by {shown(spare.pop(near[0]))}? Rename it{unit}.')
    if len(advice) < len(missing):
        titles = ", ".join(map(shown, table.header[:8])) + ", …" * (len(table.header) > 8)
        advice.append(f"A trace's header names {', '.join(_REQUIRED)}; this one has {titles}.")
    names = ", ".join(f'"{name}"' for name in missing)
    cause = f"the column {names} is missing" if len(missing) == 1 else f"the columns {names} are missing"
    raise InputError(f"{table.path}:{table.header_line}: {cause}. {' '.join(advice)}")


def _read_at_once(table: Table, kind: Kind | None, default_kind: Kind) -> list[DemandSpec]:
    """Several times as fast as by rows. Raises ValueError unless the table is plain and sound."""
    at = _find_columns(table)
    if "period_h" in at:
        raise ValueError("periods")
    numeric = {index for name, index in at.items() if name.endswith(("_h", "_kw"))}
    names: dict[str, str] = {}

    def each_once(cells: list[str], read: Callable[[str], Any]) -> Iterator[Any]:
        return map({cell: read(cell) for cell in set(cells)}.__getitem__, cells)

    def column(name: str, cells: Any) -> Any:
        if at[name] in numeric:
            scale, limit, least = _range(name)
            if cells.min() < 0 or cells.max() > limit or round(cells.min() * scale) < least:
                raise ValueError(name)
            return np.rint(cells * scale).astype(np.int64)
        if name in ("home", "appliance"):
            return each_once(cells, lambda cell: names.setdefault(cell, _name(name, cell)))
        if name == "kind":
            return each_once(cells, lambda cell: kind or _kind(cell, default_kind))
        return cells if name == "id" else each_once(cells, lambda cell: _flag(name, cell))

    demands: list[DemandSpec] = []
    arrivals_us, id_hashes = [], []
    for cells in plain_columns(table, numeric):
        found = {name: column(name, cells[index]) for name, index in at.items()}
        id_hashes.append(np.fromiter(map(hash, found["id"]), np.int64))  # a set of them is slow to grow
        if max(map(len, found["id"])) > MAX_ID_LENGTH or not all(found["id"]):
            raise ValueError("ids")
        arrivals_us.append(found["arrival_h"])
        impossible = found["arrival_h"] + found["duration_h"] > found["deadline_h"]
        if (impossible | (found.get("min_power_kw", 0) > found["power_kw"])).any():
            raise ValueError("impossible")
        found.setdefault("kind", repeat(kind or default_kind))
        given = _IN_FIELD_ORDER[: max(map(_IN_FIELD_ORDER.index, found)) + 1]
        fields = [found[name] if name in found else repeat(_OPTIONAL[name][1]) for name in given]
        demands += map(
            DemandSpec, *(each.tolist() if isinstance(each, np.ndarray) else each for each in fields)
        )
    if not 0 < len(demands) <= MAX_TRACE_ROWS or not np.diff(np.sort(np.concatenate(id_hashes))).all():
        raise ValueError("ids")
    if np.diff(np.concatenate(arrivals_us)).min(initial=1) <= 0:
        demands.sort(key=attrgetter("arrival_us", "id"))
    return demands


def _row_reader(
    table: Table, kind: Kind | None, default_kind: Kind, decimal: str | None
) -> tuple[Callable[[list[str]], DemandSpec], Callable[[list[str]], int]]:
    """Functions from a row's cells to its demand and its period. They raise ValueError with what to do."""
    at = _find_columns(table)
    if kind is not None:
        at.pop("kind", None)
    dimensions: dict[int, Dimension] = {
        index: "time" if name.endswith("_h") else "power"
        for name, index in at.items()
        if name.endswith(("_h", "_kw"))
    }
    numbers = number_columns(table, dimensions, decimal)
    amounts = {name: _amount_reader(name, numbers[index]) for name, index in at.items() if index in numbers}
    arrival, duration, power, deadline = (amounts[name] for name in _REQUIRED[2:])
    id_at, home_at, arrival_at, duration_at, power_at, deadline_at = (at[name] for name in _REQUIRED)
    appliance_at, kind_at = at.get("appliance"), at.get("kind")
    extras = [(name, at[name]) for name in _OPTIONAL if name in at and name not in ("appliance", "kind")]
    names: dict[str, str] = {}  # homes and appliances recur: check each once, and keep one copy

    def demand_from(cells: list[str]) -> DemandSpec:
        home = cells[home_at]
        appliance = "load" if appliance_at is None else cells[appliance_at] or "load"
        demand = DemandSpec(
            _name("id", cells[id_at]),
            names.get(home) or names.setdefault(home, _name("home", home)),
            names.get(appliance) or names.setdefault(appliance, _name("appliance", appliance)),
            arrival(cells[arrival_at]),
            duration(cells[duration_at]),
            power(cells[power_at]),
            deadline(cells[deadline_at]),
            kind or (default_kind if kind_at is None else _kind(cells[kind_at], default_kind)),
        )
        if demand.deadline_us - demand.arrival_us < demand.duration_us:
            demand = _with_rounded_window(demand)
        for name, index in extras:
            if not is_missing(cell := cells[index]):
                value = amounts[name](cell) if name in amounts else _flag(name, cell)
                demand = replace(demand, **{_OPTIONAL[name][0]: value})
        if demand.min_power_mw > demand.power_mw:
            raise ValueError(
                f"min_power_kw ({demand.min_power_mw / MW_PER_KW:.12g}) is above power_kw "
                f"({demand.power_mw / MW_PER_KW:.12g}). Lower it: power_kw is the most that the demand draws."
            )
        return demand

    def period_from(cells: list[str]) -> int:
        cell = cells[at["period_h"]] if "period_h" in at else ""
        return 0 if is_missing(cell) else amounts["period_h"](cell)

    return demand_from, period_from


def _range(name: str) -> tuple[int, int, int]:
    """Microseconds or milliwatts to the column's unit, the most in that unit, and the least in them."""
    scale, limit = (US_PER_H, MAX_HOURS) if name.endswith("_h") else (MW_PER_KW, MAX_KW)
    return scale, limit, int(name in ("duration_h", "power_kw"))


def _amount_reader(name: str, column: NumberColumn) -> Callable[[str], int]:
    """A function from a cell to whole microseconds or milliwatts."""
    scale, limit, least = _range(name)
    unit, step = ("hours", "1 µs") if name.endswith("_h") else ("kW", "1 mW")
    read = column.read

    def amount(cell: str) -> int:
        try:
            value = read(cell)
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
        if 0 <= value <= limit and (whole := round(value * scale)) >= least:
            return whole
        moment = name in ("arrival_h", "deadline_h")
        from_start = "Count hours from the start of the run, which is 0."
        if value > limit:
            problem = f"is over the limit of {limit:,} {unit}. {from_start if moment else 'Check its unit.'}"
        elif value < 0:
            problem = f"is negative. {from_start if moment else 'Correct it, or remove the row.'}"
        else:
            problem = f"uses no energy. Give at least {step}, or remove the row."
        raise ValueError(f"{name} is {shown(cell)}, which {problem}")

    return amount


def _with_rounded_window(demand: DemandSpec) -> DemandSpec:
    finish_us = demand.arrival_us + demand.duration_us
    if finish_us - demand.deadline_us <= _ROUNDING_US and finish_us <= MAX_HOURS * US_PER_H:
        return replace(demand, deadline_us=finish_us)
    arrival, duration, deadline, finish = (
        f"{us / US_PER_H:.10f}".rstrip("0").rstrip(".")
        for us in (demand.arrival_us, demand.duration_us, demand.deadline_us, finish_us)
    )
    raise ValueError(
        f"the window from arrival_h {arrival} to deadline_h {deadline} is shorter than "
        f"duration_h {duration}, so demand {shown(demand.id)} is impossible. The deadline is for finishing: "
        f"make it at least {finish}."
    )


def _name(column: str, cell: str) -> str:
    name = unguard_cell(str(cell))
    if not name:
        raise ValueError(
            f"{column} is empty. Fill it in, or remove the row if it holds totals, units or notes."
        )
    limit = MAX_ID_LENGTH if column == "id" else MAX_NAME_LENGTH
    if len(name) > limit:
        raise ValueError(f"{column} has {len(name):,} characters, over the limit of {limit:,}. Shorten it.")
    return name


def _kind(cell: str, default: Kind) -> Kind:
    word = cell.lower()
    if word in KINDS:
        return KINDS[KINDS.index(word)]
    if is_missing(cell):
        return default
    raise ValueError(f"kind is {shown(cell)}, which is not a kind of demand. {suggestion(cell, KINDS)}")


def _flag(column: str, cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError(f"{column} is {shown(cell)}, which is neither true nor false. Write one of those.")
    return _FLAGS[cell.lower()]
