"""Writes a run's CSV files as it goes. Numbers keep full precision."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import msgspec
import numpy as np

from peakshift.model.cost import Ints
from peakshift.model.demand import DemandSpec
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.ledger import Entry
from peakshift.tables.cells import csv_cells

Column = Callable[[list[DemandSpec]], list[str]]


def _numbers(values: Sequence[int], unit: int) -> list[str]:
    # msgspec prints the shortest text that reads back as the same float, as repr does, but much faster.
    text = msgspec.json.encode((np.fromiter(values, np.int64, len(values)) / unit).tolist())[1:-1].decode()
    return text.split(",") if text else []


_TRACE_COLUMNS: dict[str, Column] = {
    "id": lambda demands: csv_cells([d.id for d in demands]),
    "home": lambda demands: csv_cells([d.home for d in demands]),
    "arrival_h": lambda demands: _numbers([d.arrival_us for d in demands], US_PER_H),
    "duration_h": lambda demands: _numbers([d.duration_us for d in demands], US_PER_H),
    "power_kw": lambda demands: _numbers([d.power_mw for d in demands], MW_PER_KW),
    "deadline_h": lambda demands: _numbers([d.deadline_us for d in demands], US_PER_H),
    "appliance": lambda demands: csv_cells([d.appliance for d in demands]),
    "kind": lambda demands: [d.kind for d in demands],
}
# By the field of DemandSpec that each shows.
_RULE_COLUMNS: dict[str, tuple[str, Column]] = {
    "min_power_mw": ("min_power_kw", lambda demands: _numbers([d.min_power_mw for d in demands], MW_PER_KW)),
    "min_on_us": ("min_on_h", lambda demands: _numbers([d.min_on_us for d in demands], US_PER_H)),
    "min_off_us": ("min_off_h", lambda demands: _numbers([d.min_off_us for d in demands], US_PER_H)),
    "hidden": ("hidden", lambda demands: ["true" if d.hidden else "false" for d in demands]),
    "refused": ("refused", lambda demands: ["true" if d.refused else "false" for d in demands]),
}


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
        pairs = np.column_stack((times_us / US_PER_H, loads_mw / MW_PER_KW))
        text = np.frombuffer(msgspec.json.encode(pairs.ravel().tolist()), np.uint8)[1:].copy()
        text[np.flatnonzero(text == ord(","))[1::2]] = text[-1] = ord("\n")
        self._table.write(text.tobytes())


class DemandTables:
    """demands.csv and schedule.csv. A time that the run did not reach is an empty cell."""

    def __init__(self, folder: Path, rules: Collection[str] = ()) -> None:
        self._columns = _TRACE_COLUMNS | dict(
            column for rule, column in _RULE_COLUMNS.items() if rule in rules
        )
        self._demands = _Table(folder / "demands.csv", [*self._columns, "start_h", "finish_h"])
        self._schedule = _Table(folder / "schedule.csv", ["id", "start_h", "end_h", "power_kw"])

    def __call__(self, entries: list[Entry]) -> None:
        demands = [entry.demand for entry in entries]
        cells = {name: column(demands) for name, column in self._columns.items()}
        starts = _hours_or_empty([entry.changes[0] if entry.changes else -1 for entry in entries])
        finishes = _hours_or_empty([entry.changes[-2] if entry.finished else -1 for entry in entries])
        self._demands.add(*cells.values(), starts, finishes)
        if all(e.finished and len(e.changes) == 4 and e.changes[1] == e.demand.power_mw for e in entries):
            self._schedule.add(cells["id"], starts, finishes, cells["power_kw"])
        else:
            self._add_stretches(cells["id"], entries)

    def _add_stretches(self, ids: list[str], entries: list[Entry]) -> None:
        stretches = [
            (cell, *stretch)
            for cell, entry in zip(ids, entries, strict=True)
            for stretch in zip(
                entry.changes[::2], [*entry.changes[2::2], -1], entry.changes[1::2], strict=False
            )
            if stretch[2]
        ]
        if stretches:
            cells, starts_us, ends_us, powers_mw = zip(*stretches, strict=True)
            self._schedule.add(
                list(cells),
                _numbers(starts_us, US_PER_H),
                _hours_or_empty(ends_us),
                _numbers(powers_mw, MW_PER_KW),
            )


def _hours_or_empty(times_us: Sequence[int]) -> list[str]:
    cells = _numbers(times_us, US_PER_H)
    return cells if min(times_us) >= 0 else ["" if cell.startswith("-") else cell for cell in cells]
