"""Writes a run's CSV files as it goes. Numbers keep full precision."""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import CurveSink
from peakshift.model.demand import phases_text
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.ledger import Batch
from peakshift.tables.cells import csv_cell

# The optional columns of demands.csv, by the field of DemandSpec that each shows, with any unit.
_RULES = {
    "min_power_mw": ("min_power_kw", MW_PER_KW),
    "min_on_us": ("min_on_h", US_PER_H),
    "min_off_us": ("min_off_h", US_PER_H),
    "hidden": ("hidden", None),
    "refused": ("refused", None),
    "told": ("told", None),
    "stated_deadline_us": ("stated_deadline_h", US_PER_H),
    "stated_mwh": ("stated_kwh", MW_PER_KW),
    "charger_mw": ("charger_kw", MW_PER_KW),
    "taper_ppm": ("taper", 1_000_000),
    "phases": ("phases", None),
}
_TRACE = ("id", "home", "arrival_h", "duration_h", "power_kw", "deadline_h", "appliance", "kind")
_ROWS = 2048  # printed at once, so that their text stays in the processor's cache

Column = NDArray[Any] | Sequence[str]


def _lines(*columns: Column) -> bytes:
    """A line for each row."""
    parts: list[Any] = []
    for kind, alike in groupby(columns, lambda each: each.dtype.kind if isinstance(each, np.ndarray) else ""):
        if kind:
            parts.append(_numbers(*alike).decode().split("\n")[:-1])
        else:
            parts += [_names(each) for each in alike]
    return "\n".join([*map(",".join, zip(*parts, strict=True)), ""]).encode()


def _numbers(*columns: Column) -> bytes:
    """A line for each row of arrays of one type. NaN is an empty cell."""
    # orjson prints the shortest text that reads back as the same float, as repr does, but much faster.
    rows = orjson.dumps(np.column_stack(columns), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
    return rows.replace(b"],[", b"\n").replace(b"]", b"\n").replace(b"null", b"")[1:]


def _names(names: Column) -> list[str]:
    cells = {name: csv_cell(name) for name in set(names)}
    return [cells[name] for name in names]


def _hours(times_us: Ints) -> Floats:
    return np.where(times_us < 0, np.nan, times_us / US_PER_H)


class _Table:
    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self._path = path
        path.write_bytes(",".join(header).encode() + b"\n")

    def write(self, rows: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(rows)

    def add(self, *columns: Column) -> None:
        for first in range(0, len(columns[0]), _ROWS):
            self.write(_lines(*(column[first : first + _ROWS] for column in columns)))


class CurveTable:
    def __init__(self, path: Path) -> None:
        self._table = _Table(path, ["time_h", "load_kw"])

    def __call__(self, times_us: Ints, loads_mw: Ints) -> None:
        self._table.write(_numbers(times_us / US_PER_H, loads_mw / MW_PER_KW))


class CurvesTable:
    """A power over time for each of several things, one after another. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None, name: str, thing: str, title: str) -> None:
        self._path, self._header = folder and folder / name, [thing, "time_h", title]
        self._rows: dict[str, list[bytes]] = {}

    def sink(self, name: str) -> CurveSink:
        rows = self._rows.setdefault(name, [])

        def keep(times_us: Ints, mw: Ints) -> None:
            if self._path:
                rows.append(_lines([name] * len(mw), times_us / US_PER_H, mw / MW_PER_KW))

        return keep

    def close(self) -> None:
        if self._path and self._rows:
            _Table(self._path, self._header).write(b"".join(map(b"".join, self._rows.values())))


def write_table(path: Path, columns: Mapping[str, Column]) -> None:
    _Table(path, list(columns)).add(*columns.values())


def extend_table(path: Path, columns: Mapping[str, Column]) -> None:
    """For a table that exists only once it has a row."""
    if not path.exists():
        _Table(path, list(columns))
    with path.open("ab") as file:
        file.write(_lines(*columns.values()))


class DemandTables:
    """demands.csv and schedule.csv. A time that the run did not reach is an empty cell."""

    def __init__(self, folder: Path, rules: Collection[str] = (), *, limited: bool = False) -> None:
        self._limited = limited
        self._rules = [rule for rule in _RULES if rule in rules]
        titles = [*_TRACE, *(_RULES[rule][0] for rule in self._rules), "start_h", "finish_h"]
        self._demands = _Table(folder / "demands.csv", titles + ["unserved_kwh"] * limited)
        self._schedule = _Table(folder / "schedule.csv", ["id", "start_h", "end_h", "power_kw"])

    def __call__(self, batch: Batch) -> None:
        ids = batch.ids
        self._demands.add(
            ids,
            batch.homes,
            batch.arrival_us / US_PER_H,
            batch.duration_us / US_PER_H,
            batch.power_mw / MW_PER_KW,
            batch.deadline_us / US_PER_H,
            [demand.appliance for demand in batch.demands],
            [demand.kind for demand in batch.demands],
            *(_rule_column(batch, rule) for rule in self._rules),
            _hours(batch.start_us),
            _hours(batch.finish_us),
            *([_unserved_kwh(batch)] if self._limited else []),
        )
        ends_us = np.roll(batch.times_us, -1)
        ends_us[batch.firsts() - 1] = -1
        on = np.flatnonzero(batch.drawn_mw)
        owners = [ids[at] for at in batch.owners[on].tolist()]
        self._schedule.add(
            owners, _hours(batch.times_us[on]), _hours(ends_us[on]), batch.drawn_mw[on] / MW_PER_KW
        )


def _unserved_kwh(batch: Batch) -> Floats:
    kwh = np.zeros(len(batch.ids))
    kwh[list(batch.unserved)] = [energy / (MW_PER_KW * US_PER_H) for energy in batch.unserved.values()]
    return kwh


def _rule_column(batch: Batch, rule: str) -> Column:
    values, unit = [getattr(demand, rule) for demand in batch.demands], _RULES[rule][1]
    if rule == "phases":
        return list(map(phases_text, values))
    return [str(each).lower() for each in values] if unit is None else np.array(values, float) / unit
