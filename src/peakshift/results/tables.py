"""Writes a run's CSV files as it goes. Numbers keep full precision."""

from collections.abc import Collection, Sequence
from pathlib import Path

import msgspec
import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.ledger import Batch
from peakshift.tables.cells import csv_cells

# The optional columns of demands.csv, by the field of DemandSpec that each shows. Flags have no unit.
_RULES = {
    "min_power_mw": ("min_power_kw", MW_PER_KW),
    "min_on_us": ("min_on_h", US_PER_H),
    "min_off_us": ("min_off_h", US_PER_H),
    "hidden": ("hidden", None),
    "refused": ("refused", None),
}
_TRACE = ("id", "home", "arrival_h", "duration_h", "power_kw", "deadline_h", "appliance", "kind")


def _lines(*columns: Floats) -> bytes:
    """A line for each row, with commas between its numbers. NaN is an empty cell."""
    # msgspec prints the shortest text that reads back as the same float, as repr does, but much faster.
    numbers = np.column_stack(columns).ravel()
    text = np.frombuffer(msgspec.json.encode(numbers.tolist()), np.uint8)[1:].copy()
    text[np.flatnonzero(text == ord(","))[len(columns) - 1 :: len(columns)]] = text[-1] = ord("\n")
    return text.tobytes().replace(b"null", b"") if np.isnan(numbers).any() else text.tobytes()


def _cells(*columns: Floats) -> list[str]:
    return _lines(*columns).decode().splitlines()


def _hours(times_us: Ints) -> Floats:
    return np.where(times_us < 0, np.nan, times_us / US_PER_H)


class _Table:
    def __init__(self, path: Path, header: Sequence[str]) -> None:
        self._path = path
        path.write_bytes(",".join(header).encode() + b"\n")

    def add(self, *columns: list[str]) -> None:
        if columns[0]:
            self.write("\n".join(map(",".join, zip(*columns, strict=True))).encode() + b"\n")

    def write(self, rows: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(rows)


class CurveTable:
    def __init__(self, path: Path) -> None:
        self._table = _Table(path, ["time_h", "load_kw"])

    def __call__(self, times_us: Ints, loads_mw: Ints) -> None:
        self._table.write(_lines(times_us / US_PER_H, loads_mw / MW_PER_KW))


def write_prices(folder: Path, times_us: Ints, prices: Floats, export_prices: Floats) -> None:
    table = _Table(folder / "prices.csv", ["time_h", "price", "export_price"])
    table.write(_lines(times_us / US_PER_H, prices, export_prices))


class DemandTables:
    """demands.csv and schedule.csv. A time that the run did not reach is an empty cell."""

    def __init__(self, folder: Path, rules: Collection[str] = ()) -> None:
        self._rules = [rule for rule in _RULES if rule in rules]
        titles = [*_TRACE, *(_RULES[rule][0] for rule in self._rules), "start_h", "finish_h"]
        self._demands = _Table(folder / "demands.csv", titles)
        self._schedule = _Table(folder / "schedule.csv", ["id", "start_h", "end_h", "power_kw"])

    def __call__(self, batch: Batch) -> None:
        ids = csv_cells(batch.ids)
        asked = batch.arrival_us / US_PER_H, batch.duration_us / US_PER_H, batch.power_mw / MW_PER_KW
        self._demands.add(
            ids,
            csv_cells(batch.homes),
            _cells(*asked, batch.deadline_us / US_PER_H),
            csv_cells([demand.appliance for demand in batch.demands]),
            [demand.kind for demand in batch.demands],
            *(_rule_cells(batch, rule) for rule in self._rules),
            _cells(_hours(batch.start_us), _hours(batch.finish_us)),
        )
        ends_us = np.roll(batch.times_us, -1)
        ends_us[batch.firsts() - 1] = -1
        on = np.flatnonzero(batch.drawn_mw)
        self._schedule.add(
            list(map(ids.__getitem__, batch.owners[on].tolist())),
            _cells(_hours(batch.times_us[on]), _hours(ends_us[on]), batch.drawn_mw[on] / MW_PER_KW),
        )


def _rule_cells(batch: Batch, rule: str) -> list[str]:
    values, unit = batch.column(rule), _RULES[rule][1]
    return _cells(values.astype(bool) if unit is None else values / unit)
