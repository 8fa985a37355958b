"""Traces: tables of demands to replay."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import cache, partial
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from peakshift.model.cost import Ints
from peakshift.model.demand import (
    KINDS,
    DemandSpec,
    Kind,
    Told,
    phases_text,
)
from peakshift.model.errors import InputError, suggestion
from peakshift.model.site.supply import Supply
from peakshift.model.units import MAX_HOURS, MAX_KW, MW_PER_KW, US_PER_H, Dimension
from peakshift.scenario.demands.cars import slowed
from peakshift.scenario.demands.periods import split_periods
from peakshift.scenario.demands.trace_cells import (
    ROUNDING_US,
    bad_amount,
    bad_car,
    flag_in,
    kind_in,
    name_in,
    phases_in,
    short_window,
    taper_in,
    told_in,
)
from peakshift.scenario.settings.appliance import CAR_KINDS
from peakshift.tables import Table, is_missing, number_columns, read_table
from peakshift.tables.cells import csv_cell
from peakshift.tables.rows import Row, shown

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
    "told": ("told", "all"),
    "stated_deadline_h": ("stated_deadline_us", None),
    "stated_kwh": ("stated_mwh", None),
    "charger_kw": ("charger_mw", 0),
    "taper": ("taper_ppm", 0),
    "phases": ("phases", ()),
}
COLUMNS = (*_REQUIRED, *_OPTIONAL, "period_h", "max_power_kw")
_OF_CARS = {"told", "stated_deadline_h", "stated_kwh", "charger_kw", "max_power_kw", "taper"}
# By the end of a column's name: what it measures, its whole steps to the unit, and the most of it.
_UNITS: dict[str, tuple[Dimension, int, int]] = {
    "h": ("time", US_PER_H, MAX_HOURS),
    "kw": ("power", MW_PER_KW, MAX_KW),
    "kwh": ("energy", MW_PER_KW, MAX_KW),
}
_FAULTS_LISTED = 5
_ROWS_AT_ONCE = 512


def read_trace(
    path: Path,
    *,
    kind: Kind | None = None,
    default_kind: Kind = "shiftable",
    told: Callable[[Kind, Told | None], Told] = lambda _, cell: cell or "all",
    supply: Supply | None = None,
    period_us: int = 0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[DemandSpec]:
    """The file's demands, in order of arrival and then id. `kind` overrides its column of that name.

    A cycling row gives a demand for each period: that in its `period_h`, or else `period_us`.
    `told` settles what the controller is told of a row, from its kind and its cell.
    """
    if kind is not None and kind not in KINDS:
        raise InputError(f"{path}: {shown(kind)} is not a kind of demand. {suggestion(kind, KINDS)}")
    table = read_table(path, expected=COLUMNS, encoding=encoding)
    reader = _Reader(table, kind, default_kind, told, supply, decimal)
    demands: list[DemandSpec] = []
    lines: dict[str, int] = {}
    faults: list[str] = []
    bad = 0
    for count, (row, demand, own_period_us) in enumerate(reader.rows(), 1):
        if count > MAX_TRACE_ROWS:
            raise InputError(
                f"{path}:{row.line}: a trace may have at most {MAX_TRACE_ROWS:,} rows. Split it."
            )
        try:
            if row.fault:
                raise ValueError(row.fault)
            parts = [demand]
            if demand.kind == "cycling" and (each_us := own_period_us or period_us):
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


def write_trace(path: Path, demands: Iterable[DemandSpec], always: Sequence[str] = ()) -> None:
    """Writes a CSV file that `read_trace` reads back exactly, with only the optional columns in use."""
    rows = list(demands)
    used = {
        column: field
        for column, (field, default) in _OPTIONAL.items()
        if column in always or any(getattr(demand, field) != default for demand in rows)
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
    if value is None:
        return ""
    if field == "phases":
        return phases_text(value)
    if isinstance(value, str):
        return csv_cell(value)
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value / (US_PER_H if field.endswith("_us") else MW_PER_KW))


def _find_columns(table: Table) -> dict[str, int]:
    found = {name: at for name in COLUMNS if (at := table.column(name)) is not None}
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


class _Reader:
    """Turns rows into demands, a column of many rows at a time. A row's first bad cell sets its `fault`."""

    def __init__(
        self,
        table: Table,
        kind: Kind | None,
        default_kind: Kind,
        told: Callable[[Kind, Told | None], Told],
        supply: Supply | None,
        decimal: str | None,
    ) -> None:
        self._table, self._at, self._told = table, _find_columns(table), cache(told)
        units = {index: name.rpartition("_")[2] for name, index in self._at.items()}
        dimensions = {index: _UNITS[unit][0] for index, unit in units.items() if unit in _UNITS}
        self._numbers = number_columns(table, dimensions, decimal)
        # Homes, appliances and kinds recur, so each is checked once and its demands share one string.
        self._home = cache(partial(name_in, "home"))
        self._appliance = cache(lambda cell: name_in("appliance", cell or "load"))
        self._phases = cache(partial(phases_in, supply))
        self._kind = cache(lambda cell: kind or kind_in(cell, default_kind))

    def rows(self) -> Iterator[tuple[Row, DemandSpec, int]]:
        """Each row with its demand and its own period, or 0. Both mean nothing if the row has a fault."""
        source = self._table.rows()
        while rows := list(islice(source, _ROWS_AT_ONCE)):
            demands = self._demands(rows)
            cycling = [at for at, demand in enumerate(demands) if demand.kind == "cycling"]
            periods_us = np.zeros(len(rows), np.int64)
            periods_us[cycling] = self._optional_amounts([rows[at] for at in cycling], "period_h")
            yield from zip(rows, demands, periods_us.tolist(), strict=True)

    def _demands(self, rows: list[Row]) -> list[DemandSpec]:
        ids = self._words(rows, "id", partial(name_in, "id"))
        homes = self._words(rows, "home", self._home)
        appliances = self._words(rows, "appliance", self._appliance)
        arrival_us, duration_us, power_mw, deadline_us = (self._amounts(rows, name) for name in _REQUIRED[2:])
        kinds = self._words(rows, "kind", self._kind)
        finish_us = arrival_us + duration_us
        for at in np.flatnonzero(finish_us > deadline_us):
            if finish_us[at] > min(deadline_us[at] + ROUNDING_US, MAX_HOURS * US_PER_H):
                window = short_window(ids[at] or "", arrival_us[at], duration_us[at], deadline_us[at])
                rows[at].fault = rows[at].fault or window
        deadline_us = np.maximum(deadline_us, finish_us)
        least_mw, on_us, off_us = (
            self._optional_amounts(rows, name) for name in ("min_power_kw", "min_on_h", "min_off_h")
        )
        flags = [self._words(rows, name, partial(flag_in, name)) for name in ("hidden", "refused")]
        for at in np.flatnonzero(least_mw > power_mw):
            rows[at].fault = rows[at].fault or (
                f"min_power_kw ({least_mw[at] / MW_PER_KW:.12g}) is above power_kw "
                f"({power_mw[at] / MW_PER_KW:.12g}). Lower it: power_kw is the most that the demand draws."
            )
        needs = (each.tolist() for each in (arrival_us, duration_us, power_mw, deadline_us))
        minimums = (each.tolist() for each in (least_mw, on_us, off_us))
        demands = list(map(DemandSpec, ids, homes, appliances, *needs, kinds, *minimums, *flags))
        if "phases" in self._at:
            named = zip(demands, self._words(rows, "phases", self._phases), strict=True)
            demands = [replace(demand, phases=phases) for demand, phases in named]
        if _OF_CARS.isdisjoint(self._at) and all(self._told(kind, None) == "all" for kind in set(kinds)):
            return demands
        return self._cars(rows, demands)

    def _cars(self, rows: list[Row], demands: list[DemandSpec]) -> list[DemandSpec]:
        cars = []
        for row, demand, told, deadline_us, mwh, charger_mw, most_mw, taper_ppm in zip(
            rows,
            demands,
            self._words(rows, "told", told_in),
            *(self._amounts_or_none(rows, name) for name in ("stated_deadline_h", "stated_kwh")),
            *(self._optional_amounts(rows, name).tolist() for name in ("charger_kw", "max_power_kw")),
            self._words(rows, "taper", taper_in),
            strict=True,
        ):
            car = replace(
                demand, told=self._told(demand.kind, told), stated_deadline_us=deadline_us, stated_mwh=mwh
            )
            if demand.kind in CAR_KINDS:
                row.fault = row.fault or bad_car(car, charger_mw, most_mw)
                car = replace(car, charger_mw=charger_mw * (charger_mw > car.power_mw), taper_ppm=taper_ppm)
            cars.append(car if row.fault or car.kind not in CAR_KINDS else slowed(car, most_mw).with_device())
        return cars

    def _words(self, rows: list[Row], name: str, read: Callable[[str], Any]) -> list[Any]:
        """What `read` makes of each cell, or None where it fails. An absent column is read as empty."""
        if name not in self._at:
            return [read("")] * len(rows)
        index, values = self._at[name], []
        for row in rows:
            try:
                values.append(read(row.cells[index]))
            except ValueError as error:
                row.fault = row.fault or str(error)
                values.append(None)
        return values

    def _amounts(self, rows: list[Row], name: str) -> Ints:
        """In whole microseconds or milliwatts, and 0 for a bad cell."""
        index = self._at[name]
        _, scale, limit = _UNITS[name.rpartition("_")[2]]
        values = self._numbers[index].read_all([row.cells[index] for row in rows])
        in_range = (values >= 0) & (values <= limit)
        whole: Ints = np.rint(np.where(in_range, values, 0) * scale).astype(np.int64)
        for at in np.flatnonzero(whole == 0 if name in ("duration_h", "power_kw") else ~in_range):
            row = rows[at]
            row.fault = row.fault or bad_amount(name, self._numbers[index], row.cells[index], limit)
        return whole

    def _optional_amounts(self, rows: list[Row], name: str) -> Ints:
        """As `_amounts`, with 0 where the cell or the column is absent."""
        amounts = np.zeros(len(rows), np.int64)
        if name in self._at:
            given = [at for at, row in enumerate(rows) if not is_missing(row.cells[self._at[name]])]
            amounts[given] = self._amounts([rows[at] for at in given], name)
        return amounts

    def _amounts_or_none(self, rows: list[Row], name: str) -> list[int | None]:
        empty = self._words(rows, name, is_missing)
        amounts = self._optional_amounts(rows, name).tolist()
        return [None if is_empty else amount for is_empty, amount in zip(empty, amounts, strict=True)]
