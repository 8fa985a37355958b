"""A row's start and end, from dates, times of day and zones that may stand in several columns."""

import re
from contextlib import suppress
from datetime import tzinfo
from functools import cache
from statistics import median_low

from peakshift.importing import vocabulary
from peakshift.importing.account import Rejection
from peakshift.importing.columns import Columns
from peakshift.importing.options import MOMENTS
from peakshift.model.errors import InputError
from peakshift.model.units import MAX_HOURS, US_PER_DAY, US_PER_H
from peakshift.tables import is_missing
from peakshift.tables.dates import ZONE_HOURS, Dates, Stamp, joined
from peakshift.tables.rows import shown
from peakshift.tables.zones import WallClock, fixed_zone, zone_named

# From the middle of the log, so that the first and the last row fit into one run.
REACH_US = MAX_HOURS * 3 // 10 * US_PER_H
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?")


class Moments:
    """`clock` is the calendar's. `adjusted` collects what had to be assumed; its reader empties it."""

    def __init__(self, columns: Columns, zone: tzinfo | None, date_order: str | None) -> None:
        self._columns, self._at = columns, columns.at
        self._check()
        table = columns.table
        dated = [at for role, at in self._at.items() if role in MOMENTS or role.endswith("_date")]
        self.dates = Dates(
            table.path, lambda: (row.cells[at] for row in table.rows() for at in dated), date_order
        )
        self._in_utc = {at for at in dated if vocabulary.UTC.search(columns.words[at])}
        self.adjusted: list[str] = []
        stamps = []
        for cells in columns.sample:
            with suppress(Rejection):
                if not is_missing(cells[self._at["start"]]):
                    stamps.append(self._stamp("start", cells)[0])
        self._middle = median_low(reading for reading, _ in stamps) if stamps else None
        offsets = [offset for _, offset in sorted(stamps, key=lambda stamp: stamp[0]) if offset is not None]
        self._borrows_offset = False
        if zone is None and "start_zone" in self._at:
            clocks = [_clock_named(cell) for cell in columns.cells[self._at["start_zone"]]]
            zone = next((clock.zone for clock in clocks if clock), None)
        if zone is None and offsets:
            zone, self._borrows_offset = fixed_zone(offsets[0]), True
        self.clock = WallClock(zone)

    def read(self, role: str, cells: list[str], start_us: int = 0, expected_us: int = 0) -> int | None:
        """None if the row does not say. `expected_us` settles the day of a time that has no date."""
        at = self._at.get(role)
        if at is None or is_missing(cells[at]):
            return None
        (reading, offset), undated = self._stamp(role, cells)
        if self._middle is not None and abs(reading - self._middle) > REACH_US:
            raise self._bad(role, f"is {shown(cells[at])}, which is decades from the other rows.")
        clock = self.clock
        if offset is None:
            zone_at = self._at.get("end_zone" if "end" in role else "start_zone", self._at.get("start_zone"))
            if zone_at is not None and (own := _clock_named(cells[zone_at])):
                clock = own
            elif self._borrows_offset:
                self.adjusted.append("assumed_offset")
        first, second = clock.moments(reading) if offset is None else (reading - offset,) * 2
        if undated and role != "start":
            days = max(-((max(first, second) - start_us) // US_PER_DAY), 0)
            if days := max(days, round((expected_us - first) / US_PER_DAY) if expected_us else 0):
                self.adjusted.append("next_day")
                reading += days * US_PER_DAY
                first, second = clock.moments(reading) if offset is None else (reading - offset,) * 2
        if first == second:
            return first
        if first > second:
            detail = f"{self._columns.title(role)} is {shown(cells[at])}, which the clocks skipped."
            raise Rejection("skipped_time", detail)
        self.adjusted.append("repeated_hour")
        later = role != "start" and (first <= start_us or expected_us * 2 > first + second)
        return second if later else first

    def _stamp(self, role: str, cells: list[str]) -> tuple[Stamp, bool]:
        """The stamp, and whether it had to take the start's date."""
        at = self._at[role]
        cell, undated = cells[at], False
        try:
            if self._columns.forms[at] == "clock":
                day_at = self._at.get("end_date") if "end" in role else None
                if day_at is None or is_missing(cells[day_at]):
                    day_at, undated = self._at.get("start_date", self._at["start"]), True
                cell = joined(cells[day_at], cell)
            stamp = self.dates.read(cell)
        except InputError:
            raise
        except ValueError as error:
            raise self._bad(role, str(error)) from None
        return (stamp[0], 0) if stamp[1] is None and at in self._in_utc else stamp, undated

    def _bad(self, role: str, phrase: str) -> Rejection:
        return Rejection("bad_time", f"{self._columns.title(role)} {phrase}")

    def _check(self) -> None:
        columns = self._columns
        if "start" not in self._at:
            raise InputError(
                f"{columns.place}: no column is clearly the start, with dates such as 2024-03-25 16:30. "
                f"Name it with --column start=TITLE; there are {columns.table.titles()}."
            )
        if columns.forms[self._at["start"]] == "clock" and "start_date" not in self._at:
            raise InputError(
                f"{columns.place}: {columns.title('start')} holds times of day, and no column their dates. "
                f"Name it with --column start_date=TITLE; there are {columns.table.titles()}."
            )


@cache
def _clock_named(cell: str) -> WallClock | None:
    """The clock of a zone such as Europe/Oslo, MST or +01:00."""
    if cell.upper() in ZONE_HOURS and cell.upper() not in ("CET", "EET", "WET"):  # those are zones too
        return WallClock(fixed_zone(ZONE_HOURS[cell.upper()] * US_PER_H))
    if match := _OFFSET.fullmatch(cell):
        minutes = int(match[2]) * 60 + int(match[3] or 0)
        return WallClock(fixed_zone(int(f"{match[1]}1") * minutes * 60_000_000))
    try:
        return WallClock(zone_named(cell))
    except ValueError:
        return None
