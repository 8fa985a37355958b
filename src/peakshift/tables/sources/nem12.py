"""Australia's meter files. A row 200 opens a channel, a row 300 is a day, and rows 400 grade that day.

The library nemreader is not used: it skips a day with too few values, and reads only commas.
"""

import math
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_H
from peakshift.tables.content import Content, Grid
from peakshift.tables.numbers import number_columns
from peakshift.tables.reader import Table
from peakshift.tables.rows import Row, is_missing, listing, shown
from peakshift.tables.sources.aemo import MARKET_TIME
from peakshift.tables.sources.meters import COLUMNS, Channel, meter_table
from peakshift.tables.sources.source import Source, grid_with
from peakshift.tables.titles import UNITS, named_unit
from peakshift.tables.zones import fixed_zone

# By the suffix's first letter. The others are reactive energy, voltages, or a second meter as a check.
_IS_EXPORT = {"E": False, "N": False, "B": True}
_QUALITY = re.compile(r"[AEFNSV](?:\d\d)?", re.IGNORECASE)
_WESTERN_NMI = re.compile(r"80(?:0[1-9]|1\d|2[01])|WAAA")  # Western Australia is outside the market
_DAY_S = 86_400


def read(content: Content) -> Source | None:
    found = grid_with(content, lambda keys: keys[0] == "200" and keys[8:] and keys[7][:1].isalpha())
    if found is None or not any(keys[0] == "300" for keys in found[0].head_keys):
        return None
    records = _Records(content.path, found[0])
    for row in found[0].rows():
        try:
            records.add(row)
        except ValueError as error:
            raise InputError(f"{content.path}:{row.line}: {error}") from None
    if not any(channel.readings for channel in records.channels.values()):
        raise InputError(
            f"{content.path}: no channel has the energy imported (E1) or exported (B1). Ask for those."
        )
    table, notes = meter_table(content.path, "NMI", _without_nets(list(records.channels.values())))
    if records.left_out:
        notes.append(f"Left out {listing(list(records.left_out))}: only channels E, B and N hold the energy.")
    if records.estimated:
        notes.append(f"{records.estimated:,} of the readings are marked as estimates or substitutes.")
    if records.revised:
        notes.append(f"{records.revised:,} of the days come twice in a channel, and the later row is read.")
    source = Source(table, "NEM12", MARKET_TIME, columns=COLUMNS, has_meters=True, notes=tuple(notes))
    if all(_WESTERN_NMI.match(nmi) for nmi, _ in records.channels):
        return replace(source, name="NEM12 in Western Australia", zone=fixed_zone(8 * US_PER_H))
    return source


def _without_nets(channels: list[Channel]) -> list[Channel]:
    """N1 is the net of E1 and B1, so beside those it would count their energy twice."""
    imports = {(one.meter, one.name[1:]) for one in channels if one.name[0] == "E" and one.readings}
    return [one for one in channels if one.name[0] != "N" or (one.meter, one.name[1:]) not in imports]


class _Records:
    def __init__(self, path: Path, grid: Grid) -> None:
        days = (row for row in grid.head if row.cells[0] == "300")
        sample = [Row(row.line, [cell]) for row in days for cell in row.cells[2:]]
        self._numbers = number_columns(Table.of_rows(path, ["value"], sample, grid.separator), {0: None})[0]
        self.channels: dict[tuple[str, str], Channel] = {}
        self.left_out: dict[str, None] = {}
        self.estimated = self.revised = 0
        self._channel: Channel | None = None
        self._day = range(0)  # the starts of the last day's intervals
        self._length_s, self._to_kwh = 0, 1.0

    def add(self, row: Row) -> None:
        """Raises ValueError for a row that cannot be read."""
        kind, cells = row.cells[0], row.cells
        if kind == "200":
            self._open(row)
        elif kind == "300" and not self._length_s:
            raise ValueError("this day comes before any row 200, which would name its meter. Add that row.")
        elif kind == "300" and self._channel:
            self._add_day(self._channel, cells)
        elif kind == "400" and self._channel:
            if len(cells) < 4 or not (cells[1].isdecimal() and cells[2].isdecimal()):
                raise ValueError("a row 400 needs two intervals and their quality, as in 400,1,20,A.")
            self._grade(self._channel, self._day[max(int(cells[1]) - 1, 0) : int(cells[2])], cells[3])

    def _open(self, row: Row) -> None:
        _, nmi, _, _, suffix, _, _, unit_text, minutes = (row.cells + [""] * 8)[:9]
        if not minutes.isdecimal() or not int(minutes) or _DAY_S % (int(minutes) * 60):
            raise ValueError(f"the length of an interval is {shown(minutes)}. Write 5, 15 or 30.")
        self._length_s, self._day, suffix = int(minutes) * 60, range(0), suffix.upper()
        unit = named_unit(unit_text, "energy", "power")
        if unit is None or suffix[:1] not in _IS_EXPORT:
            self._channel, self.left_out[f"{suffix} ({unit_text})"] = None, None
            return
        self._to_kwh = UNITS["energy"].get(unit) or UNITS["power"][unit] * self._length_s / 3600
        opened = Channel(nmi, suffix, _IS_EXPORT[suffix[0]], row.line)
        self._channel = self.channels.setdefault((nmi, suffix), opened)

    def _add_day(self, channel: Channel, cells: list[str]) -> None:
        count = _DAY_S // self._length_s
        values, quality = cells[2 : 2 + count], "".join(cells[2 + count : 3 + count])
        if len(values) < count or any(map(_QUALITY.fullmatch, values)) or quality[:1].isdigit():
            raise ValueError(
                f"a day of {self._length_s // 60}-minute intervals needs {count} values, then their quality. "
                "Correct this row, or the length in the row 200 above."
            )
        midnight = _midnight_s(cells[1])
        self._day = range(midnight, midnight + _DAY_S, self._length_s)
        if midnight in channel.readings:  # the earlier row may have had shorter intervals
            self.revised += 1
            for start in range(midnight, midnight + _DAY_S, channel.readings[midnight][0]):
                del channel.readings[start]
        for start, cell in zip(self._day, values, strict=True):
            try:
                energy = math.nan if is_missing(cell) else self._numbers.read(cell) * self._to_kwh
            except ValueError as error:
                raise ValueError(f"a reading {error}") from None
            channel.readings[start] = self._length_s, energy
        self._grade(channel, self._day, quality)

    def _grade(self, channel: Channel, starts: range, quality: str) -> None:
        """A reading of quality N is written as 0, but was never taken."""
        if quality.upper().startswith("N"):
            channel.readings |= dict.fromkeys(starts, (self._length_s, math.nan))
        self.estimated += len(starts) * quality.upper().startswith(("E", "F", "S"))


def _midnight_s(cell: str) -> int:
    with suppress(ValueError):
        return int(datetime.fromisoformat(cell).replace(tzinfo=UTC).timestamp())
    raise ValueError(f"the day is {shown(cell)}. Write it like 20240325.")
