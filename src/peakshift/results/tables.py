"""Writes a run's CSV files as it goes. Numbers keep full precision."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import CurveSink
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.ledger import Batch
from peakshift.tables.cells import all_ordinary, csv_cell

# The optional columns of demands.csv, by the field of DemandSpec that each shows. Flags have no unit.
_RULES = {
    "min_power_mw": ("min_power_kw", MW_PER_KW),
    "min_on_us": ("min_on_h", US_PER_H),
    "min_off_us": ("min_off_h", US_PER_H),
    "hidden": ("hidden", None),
    "refused": ("refused", None),
}
_TRACE = ("id", "home", "arrival_h", "duration_h", "power_kw", "deadline_h", "appliance", "kind")
_ROWS = 8192  # written at once
_SAMPLE = 256  # rows
_EMPTY = msgspec.Raw(b"")
_encode_rows = msgspec.json.Encoder().encode_lines
# JSON's marks are deleted from its text. Those of a name hide meanwhile as bytes that UTF-8 never uses.
_MARKS, _HIDDEN = b'[]"', b"\xf8\xf9\xfa"
_HIDE, _SHOW = bytes.maketrans(_MARKS, _HIDDEN), bytes.maketrans(_HIDDEN, _MARKS)

Column = NDArray[Any] | Sequence[str | msgspec.Raw]


def _lines(*columns: Column) -> bytes:
    """A line for each row. NaN is an empty cell, and names must have been through `_names`."""
    # msgspec prints the shortest text that reads back as the same float, as repr does, but much faster.
    cells = [_numbers(column) if isinstance(column, np.ndarray) else column for column in columns]
    return _encode_rows(zip(*cells, strict=True)).translate(_SHOW, _MARKS)


def _numbers(column: NDArray[Any]) -> list[Any]:
    cells: list[Any] = column.tolist()
    for index in np.flatnonzero(np.isnan(column)).tolist():
        cells[index] = _EMPTY
    return cells


def _kw(powers_mw: Ints) -> list[Any]:
    """Round numbers are the slowest to print, so where a few recur, each is printed once."""
    if len(set(powers_mw[:_SAMPLE].tolist())) > _SAMPLE // 4:
        return _numbers(powers_mw / MW_PER_KW)
    distinct_mw, which = np.unique(powers_mw, return_inverse=True)
    texts = (msgspec.Raw(msgspec.json.encode(kw)) for kw in (distinct_mw / MW_PER_KW).tolist())
    cells: list[Any] = np.fromiter(texts, object)[which].tolist()
    return cells


def _names(names: list[str]) -> Sequence[str | msgspec.Raw]:
    if all_ordinary(names):
        return names
    return [msgspec.Raw(csv_cell(name).encode().translate(_HIDE)) for name in names]


def _hours(times_us: Ints) -> Floats:
    return np.where(times_us < 0, np.nan, times_us / US_PER_H)


class _Table:
    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self._path = path
        path.write_bytes(",".join(header).encode() + b"\n")

    def write(self, rows: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(rows)


class CurveTable:
    def __init__(self, path: Path) -> None:
        self._table = _Table(path, ["time_h", "load_kw"])

    def __call__(self, times_us: Ints, loads_mw: Ints) -> None:
        cells: list[Any] = [None] * (2 * len(times_us))
        cells[::2], cells[1::2] = (times_us / US_PER_H).tolist(), _kw(loads_mw)
        text = np.frombuffer(bytearray(msgspec.json.encode(cells)), np.uint8)  # twice as fast as `_lines`
        text[np.flatnonzero(text == ord(","))[1::2]] = text[-1] = ord("\n")
        self._table.write(text[1:].tobytes() if cells else b"")


class CurvesTable:
    """A power over time for each of several things, one after another."""

    def __init__(self, path: Path, thing: str, title: str) -> None:
        self._table = _Table(path, [thing, "time_h", title])
        self._rows: dict[str, list[bytes]] = {}

    def sink(self, name: str) -> CurveSink:
        rows, cell = self._rows.setdefault(name, []), list(_names([name]))
        return lambda times_us, mw: rows.append(_lines(cell * len(mw), times_us / US_PER_H, mw / MW_PER_KW))

    def close(self) -> None:
        self._table.write(b"".join(chunk for rows in self._rows.values() for chunk in rows))


def write_batteries(folder: Path, rows: list[tuple[str, float, float, float]]) -> None:
    names, *numbers = zip(*rows, strict=True)
    table = _Table(folder / "batteries.csv", ["battery", "time_h", "power_kw", "stored_kwh"])
    table.write(_lines(_names(list(names)), *map(np.array, numbers)))


def write_homes(folder: Path, names: list[str], columns: Mapping[str, Floats | list[str]]) -> None:
    table = _Table(folder / "homes.csv", ["home", *columns])
    for first in range(0, len(names), _ROWS):
        rows = slice(first, first + _ROWS)
        parts = (column[rows] for column in (names, *columns.values()))
        table.write(_lines(*(_names(part) if isinstance(part, list) else part for part in parts)))


def write_prices(folder: Path, times_us: Ints, prices: Floats, export_prices: Floats) -> None:
    table = _Table(folder / "prices.csv", ["time_h", "price", "export_price"])
    table.write(_lines(times_us / US_PER_H, prices, export_prices))


class DemandTables:
    """demands.csv and schedule.csv. A time that the run did not reach is an empty cell."""

    def __init__(self, folder: Path, rules: Collection[str] = (), *, limited: bool = False) -> None:
        self._limited = limited
        self._rules = [rule for rule in _RULES if rule in rules]
        titles = [*_TRACE, *(_RULES[rule][0] for rule in self._rules), "start_h", "finish_h"]
        self._demands = _Table(folder / "demands.csv", titles + ["unserved_kwh"] * limited)
        self._schedule = _Table(folder / "schedule.csv", ["id", "start_h", "end_h", "power_kw"])

    def __call__(self, batch: Batch) -> None:
        ids = _names(batch.ids)
        demands = _lines(
            ids,
            _names(batch.homes),
            batch.arrival_us / US_PER_H,
            batch.duration_us / US_PER_H,
            _kw(batch.power_mw),
            batch.deadline_us / US_PER_H,
            _names([demand.appliance for demand in batch.demands]),
            [demand.kind for demand in batch.demands],
            *(_rule_column(batch, rule) for rule in self._rules),
            _hours(batch.start_us),
            _hours(batch.finish_us),
            *([_unserved_kwh(batch)] if self._limited else []),
        )
        self._demands.write(demands)
        ends_us = np.roll(batch.times_us, -1)
        ends_us[batch.firsts() - 1] = -1
        on = np.flatnonzero(batch.drawn_mw)
        owners = list(map(ids.__getitem__, batch.owners[on].tolist()))
        self._schedule.write(
            _lines(owners, _hours(batch.times_us[on]), _hours(ends_us[on]), _kw(batch.drawn_mw[on]))
        )


def _unserved_kwh(batch: Batch) -> Floats:
    kwh = np.zeros(len(batch.ids))
    kwh[list(batch.unserved)] = [energy / (MW_PER_KW * US_PER_H) for energy in batch.unserved.values()]
    return kwh


def _rule_column(batch: Batch, rule: str) -> Column:
    values, unit = batch.column(rule), _RULES[rule][1]
    return values.astype(bool) if unit is None else values / unit
