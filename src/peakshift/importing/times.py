"""A row's start and end, from dates, times of day and zones that may stand in several columns."""

from contextlib import suppress
from datetime import tzinfo
from functools import cache
from statistics import median_low

from peakshift.importing.account import Rejection
from peakshift.importing.columns import Columns
from peakshift.importing.options import MOMENTS
from peakshift.model.errors import InputError
from peakshift.model.units import MAX_HOURS, US_PER_DAY, US_PER_H
from peakshift.tables import is_missing
from peakshift.tables.dates import Dates, Stamp, joined
from peakshift.tables.rows import shown
from peakshift.tables.zones import WallClock, fixed_zone, zone_in_cell, zone_in_title

# From the middle of the log, so that the first and the last row fit into one run.
REACH_US = MAX_HOURS * 3 // 10 * US_PER_H
_MINUTE_US = 60_000_000


class Moments:
    """`clock` is the calendar's. `grain_us` is what the log rounds its times to.

    `adjusted` collects what had to be assumed; its reader empties it.
    """

    def __init__(
        self, columns: Columns, zone: tzinfo | None, date_order: str | None, swapped_dates: str | None
    ) -> None:
        self._columns, self._at = columns, columns.at
        self._check()
        table = columns.table
        dated = [at for role, at in self._at.items() if role in MOMENTS or role.endswith("_date")]
        self.dates = Dates(
            table.path,
            lambda: (row.cells[at] for row in table.rows() for at in dated),
            date_order,
            swapped_dates,
        )
        zones = {at: zone_in_title(table.header[at], zone) for at in dated}
        self._titled = {at: WallClock(own) for at, own in zones.items() if own is not None}
        self.adjusted: list[str] = []
        stamps = []
        for cells in columns.sample:
            with suppress(Rejection):
                if not is_missing(cells[self._at["start"]]):
                    stamps.append(self._stamp("start", cells)[0])
        self.grain_us = _MINUTE_US if all(reading % _MINUTE_US == 0 for reading, _ in stamps) else 1_000_000
        self._middle = median_low(reading for reading, _ in stamps) if stamps else None
        offsets = [offset for _, offset in sorted(stamps, key=lambda stamp: stamp[0]) if offset is not None]
        self._borrows_offset = False
        if zone is None and "start_zone" in self._at:
            clocks = [_clock_named(cell) for cell in columns.cells[self._at["start_zone"]]]
            zone = next((clock.zone for clock in clocks if clock), None)
        if zone is None and (titled := self._titled_clock("start")):
            zone = titled.zone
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
            if own := self._titled_clock(role) or (zone_at is not None and _clock_named(cells[zone_at])):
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

    def refuse_swapped(self) -> None:
        columns = self._columns
        dated = [self._at.get(f"{role}_date", self._at.get(role)) for role in ("start", "end")]
        days = [at for at in dated if at is not None and columns.forms[at] != "clock"]
        self.dates.refuse_swapped((row.line, [row.cells[at] for at in days]) for row in columns.head)

    def _stamp(self, role: str, cells: list[str]) -> tuple[Stamp, bool]:
        """The stamp, and whether it had to take the start's date."""
        at = self._at[role]
        cell, undated = cells[at], False
        try:
            if self._columns.forms[at] == "clock":
                day_at = self._at.get("end_date") if role in ("end", "run_end") else None
                if day_at is None or is_missing(cells[day_at]):
                    day_at, undated = self._at.get("start_date", self._at["start"]), True
                cell = joined(cells[day_at], cell)
            stamp = self.dates.read(cell)
        except InputError:
            raise
        except ValueError as error:
            raise self._bad(role, str(error)) from None
        return stamp, undated

    def _titled_clock(self, role: str) -> WallClock | None:
        return self._titled.get(self._at[role]) or self._titled.get(self._at.get(f"{role}_date", -1))

    def _bad(self, role: str, phrase: str) -> Rejection:
        return Rejection("bad_time", f"{self._columns.title(role)} {phrase}")

    def _how_to_date(self) -> str:
        table = self._columns.table
        if dated := [at for at, form in enumerate(self._columns.forms) if form not in (None, "clock")]:
            return f"Name it with --column start_date=TITLE, from: {table.titles(dated)}."
        return "Add a column of dates such as 2024-03-25, and name it with --column start_date=TITLE."

    def _check(self) -> None:
        columns = self._columns
        if "start" not in self._at:
            raise InputError(
                f"{columns.place}: no column is clearly the start, with dates such as 2024-03-25 16:30. "
                f"Name it with --column start=TITLE; there are {columns.table.titles()}."
            )
        for role in ("start_date", "end_date"):
            if role in self._at and columns.forms[self._at[role]] == "clock":
                raise InputError(
                    f"{columns.place}: {columns.title(role)} holds times of day, and not dates such as "
                    f"2024-03-25. Name another with --column {role}=TITLE: {columns.table.titles()}."
                )
        if columns.forms[self._at["start"]] == "clock" and "start_date" not in self._at:
            raise InputError(
                f"{columns.place}: {columns.title('start')} holds times of day, and no column their dates. "
                + self._how_to_date()
            )


@cache
def _clock_named(cell: str) -> WallClock | None:
    return None if (zone := zone_in_cell(cell)) is None else WallClock(zone)
