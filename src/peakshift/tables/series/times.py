"""Reads the time of each row of a series, in whichever columns it stands."""

import re
from contextlib import suppress
from datetime import tzinfo

import numpy as np

from peakshift.model.units import MAX_HOURS, US_PER_DAY, US_PER_H
from peakshift.tables import NumberColumn, Table, is_missing
from peakshift.tables.dates import Dates, joined
from peakshift.tables.rows import shown, whole
from peakshift.tables.series.remarks import about_column, general_remarks, stated_zones
from peakshift.tables.series.slots import clock_slot, numbered_slot, period_length, split_range, whole_length
from peakshift.tables.series.time_columns import END, HOUR, YEARLESS, TimeColumns
from peakshift.tables.series.typical import COMMON_YEAR, LEAP_YEAR
from peakshift.tables.titles import UNITS, title_key, title_words
from peakshift.tables.zones import zone_in_cell, zone_in_title

_ZONE_IN_BRACKETS = re.compile(r"\((CES?T|EES?T|WES?T|UTC)\)$")
_START = re.compile(r"start|begin|debut|inicio|inizio|anfang|alku|\b(?:from|von|van|fra|fran|desde)\b")
_DAY_END = re.compile(r"(?<![\d:])24[:.]00")
_LEAP_DAY = re.compile(r"(?:0?2|feb\w*)\W+29\b|29\W+(?:0?2\b|feb)", re.IGNORECASE)
_TITLE_ROW_ON_TIME = re.compile(r"\btimes?\b|\bhours\b|timezone|zeit|heure")


class RowTimes:
    """`zone` is the one that the file names for its times. With `marks_end`, `read` gives intervals' ends."""

    def __init__(
        self,
        table: Table,
        columns: TimeColumns,
        date_order: str | None,
        swapped_dates: str | None,
        time_marks: str | None,
        local: tzinfo | None,
    ) -> None:
        self._table, self._columns = table, columns
        self._year = COMMON_YEAR
        if columns.is_yearless:
            days = (" ".join(row.cells[at] for at in columns.dated) for row in table.rows())
            self._year = LEAP_YEAR if any(map(_LEAP_DAY.match, days)) else COMMON_YEAR
        self.dates = Dates(
            table.path, lambda: (self._day(row.cells) for row in table.rows()), date_order, swapped_dates
        )
        titles = [table.header[at] for at in reversed(columns.shown) if at != columns.part]
        about = [text for at in columns.shown for text in about_column(table, at)] + stated_zones(table)
        # A time of day in the text below is when the file was made.
        below = [row for row in general_remarks(table) if not re.search(r"\s\d\d?:\d\d", " ".join(row))]
        remarks = map(", ".join, (*table.above(), *below))
        about += [text for text in remarks if _TITLE_ROW_ON_TIME.search(text.lower())]
        titles += [part for text in about for part in text.split(",")]  # of two zones, the first counts
        self.zone: tzinfo | None = None
        if not columns.elapsed:
            self.zone = next(filter(None, (zone_in_title(title, local) for title in titles)), None)
        if columns.zone is not None and len(names := table.distinct(columns.zone)) == 1:
            self.zone = self.zone or zone_in_cell(names[0])
        words = title_words(titles[0])
        titled_as_end = columns.slots_end or (not columns.elapsed and END.search(words) is not None)
        self.marks_end = time_marks == "end" if time_marks else titled_as_end
        self._first, self._period_us = 0, US_PER_H  # a period of 0 is for times written 1630
        if columns.numbered is not None:
            self._count_periods(columns.numbered, time_marks)
        self.marks_end = self.marks_end and not self.are_periods

    @property
    def are_periods(self) -> bool:
        """Whether the times are the numbers of a day's periods, which leaves no doubt about their ends."""
        return self._first == 1 or any(slot.length_us for slot in self._columns.slots.values())

    def show_ends(self, readings_us: list[int]) -> bool:
        """Whether times whose title does not tell can only be ends, as 00:15 to 24:00 are.

        01:00 to 00:00 can be starts: that is a Central European market's day in Finland.
        """
        columns, steps = self._columns, np.diff(np.unique(readings_us))
        at = columns.shown[-1]
        title = self._table.header[at]
        if columns.elapsed or columns.slots or columns.numbered is not None or not len(steps):
            return False
        step_us, first_us, last_us = int(np.median(steps)), min(readings_us), max(readings_us)
        if step_us > US_PER_H or _START.search(title_words(title)):
            return False
        if title_key(title) == "settlementdate":  # Australia's market, in a table made from its own
            return True
        if first_us % US_PER_DAY != step_us or last_us % US_PER_DAY:
            return False
        return step_us < US_PER_H or any(map(_DAY_END.search, self._table.distinct(at)))

    def refuse_swapped(self) -> None:
        if not self._columns.elapsed:
            self.dates.refuse_swapped((row.line, [self._day(row.cells)]) for row in self._table.rows())

    def read(self, cells: list[str], hours: NumberColumn | None) -> tuple[int, int | None, int]:
        """The clock's reading, its offset from UTC, and the interval's length or 0.

        Raises ValueError with a phrase that reads on from the columns' names.
        """
        columns, length, until = self._columns, 0, ""
        if hours is not None:
            elapsed_h = hours.read(cells[columns.dated[0]]) * UNITS["time"][str(columns.elapsed)]
            if abs(elapsed_h) > MAX_HOURS:
                raise ValueError(
                    f"is over the limit of {MAX_HOURS:,} hours. Count from the start of the run."
                )
            return round(elapsed_h * US_PER_H), None, 0
        day = self._day(cells)
        if columns.clock is not None:
            clock = cells[columns.clock]
            if (slot := clock_slot(clock)) and (slot.length_us or ":" not in clock or "-" in clock[:6]):
                reading, offset = self.dates.read(joined(day, "0:00"))
                reading, length = reading + slot.start_us, slot.length_us
            else:
                reading, offset = self.dates.read(joined(day, clock))
        elif columns.numbered is not None:
            reading, offset = self.dates.read(joined(day, "0:00"))
            reading += self._numbered_us(cells, columns.numbered)
            length = self._period_us * self._first
            if columns.part is not None:
                if (part := numbered_slot(cells[columns.part])) is None:
                    raise ValueError(f"has {shown(cells[columns.part])}, which is no part of an hour.")
                length = US_PER_H // columns.parts
                reading += (part[1] - 1) * length
        else:
            reading, offset = self.dates.read(_ZONE_IN_BRACKETS.sub(r"\1", day) if day[-1:] == ")" else day)
            until = split_range(cells[columns.dated[0]])[1]
        if until := until or ("" if columns.until is None else cells[columns.until]):
            length = self._length_us(reading, offset, until)
        if offset is None and columns.zone is not None and (zone := zone_in_cell(cells[columns.zone])):
            fixed = zone.utcoffset(None)
            offset = None if fixed is None else round(fixed.total_seconds() * 1_000_000)
        return reading, offset, length

    def midnight(self, cells: list[str]) -> int:
        return self.dates.read(joined(self._day(cells), "0:00"))[0]

    def _day(self, cells: list[str]) -> str:
        dated = self._columns.dated
        if len(dated) == 3:
            return "-".join(whole(cells[at]).zfill(2) for at in dated)
        if len(dated) == 2:
            month, day = (whole(cells[at]) for at in dated)
            return (
                f"{self._year}-{month:0>2}-{day:0>2}" if month.isdecimal() else f"{day} {month} {self._year}"
            )
        if self._columns.is_yearless:
            return YEARLESS.sub(lambda it: f"{it[1]}{it[2] or ' '}{self._year} ", cells[dated[0]])
        return split_range(cells[dated[0]])[0]

    def _count_periods(self, at: int, time_marks: str | None) -> None:
        numbers = [slot[1] for cell in self._table.distinct(at) if (slot := numbered_slot(cell))]
        hours = HOUR.search(title_words(self._table.header[at])) is not None
        if max(numbers) >= 100 and all(number % 5 == 0 and number % 100 < 60 for number in numbers):
            self._period_us = 0
            return
        if not hours:
            half_hours = "settlement" in self._table.header[at].lower() and max(numbers) <= 50
            self._period_us = US_PER_H // 2 if half_hours else period_length(max(numbers))
        elif max(numbers) > 25 and len(set(numbers)) >= max(numbers):
            self._period_us = period_length(max(numbers))
        from_one = self.marks_end or (min(numbers) == 1 and time_marks is None)
        if min(numbers) > 0 and (not hours or max(numbers) >= 24 or from_one):
            self._first = 1

    def _numbered_us(self, cells: list[str], at: int) -> int:
        slot = numbered_slot(cells[at])
        if slot is not None and not self._period_us:
            return (slot[1] // 100 * 60 + slot[1] % 100) * 60_000_000
        if slot is None or (time_us := (slot[1] - self._first) * self._period_us) >= 25 * US_PER_H:
            raise ValueError(f"has {shown(cells[at])}, which is no hour or period of a day.")
        minute = "" if self._columns.minute is None else cells[self._columns.minute]
        return time_us + (0 if is_missing(minute) else int(minute) * 60_000_000)

    def _length_us(self, reading: int, offset: int | None, until: str) -> int:
        """0 if the end cannot be read, since the start is enough."""
        if len(until) <= 11 and (slot := clock_slot(until)):
            return whole_length((slot.start_us - reading) % US_PER_DAY)
        with suppress(ValueError):
            end, end_offset = self.dates.read(until)
            shift = 0 if offset is None or end_offset is None else end_offset - offset
            # An end that is a bare date may be the last day, or the one after it.
            return whole_length(end - shift - reading) if ":" in until else 0
        return 0
