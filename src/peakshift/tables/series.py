"""Time series: a load or a solar curve from a table."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peakshift.model.errors import InputError, suggestion
from peakshift.model.units import MAX_HOURS, US_PER_H, Dimension
from peakshift.tables import Table, is_missing, number_columns, read_table
from peakshift.tables.dates import Dates, Stamp, joined
from peakshift.tables.rows import shown
from peakshift.tables.series_columns import SeriesColumns, interval_start, is_series_title, series_columns
from peakshift.tables.titles import UNITS, named_unit
from peakshift.tables.zones import WallClock, fixed_zone, zone_named

GAPS = ("hold", "zero", "interpolate", "error")
_STEADY_ROWS = 4  # so many equal steps in a row are a new resolution, and not rows that are missing

_Times = NDArray[np.int64]
_Row = tuple[int, Stamp, float]  # the line, the time, and the value or NaN


@dataclass(frozen=True)
class Series:
    """`loads_kw[i]` holds from `times_us[i]` to the next time, and the last of them to `end_us`.

    Times rise strictly, and are negative before the start. `first` is the date of `times_us[0]`.
    """

    times_us: _Times
    loads_kw: NDArray[np.float64]
    end_us: int
    first: datetime | None
    notes: tuple[str, ...]


def read_series(
    path: Path,
    *,
    column: str | None = None,
    time_column: str | None = None,
    unit: str | None = None,
    start: datetime | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    gaps: str = "hold",
    sheet: str | None = None,
) -> Series:
    """Times count from `start`, or else from the first value. Those in a `time_h` column stay as they are.

    `gaps` is one of GAPS, and fills what is missing between the first value and the last.
    """
    if gaps not in GAPS:
        raise InputError(f"{path}: gaps is {shown(gaps)}. {suggestion(gaps, GAPS)}")
    try:
        zone = zone_named(timezone) if timezone is not None else start.tzinfo if start else None
    except ValueError as error:
        raise InputError(f"{path}: timezone {error}") from None
    table = read_table(path, expected=is_series_title, encoding=encoding, sheet=sheet)
    columns = series_columns(table, column, time_column, unit)
    notes = [columns.note]
    if table.other_sheets and sheet is None:
        notes.append(f"Read the sheet {shown(str(table.sheet))}, of {len(table.other_sheets) + 1}.")
    rows = _read_rows(table, columns, date_order, decimal, notes)
    if all(math.isnan(value) for _, _, value in rows):
        raise InputError(f"{path}: {table.titles([columns.value])} has no values. Name another column.")
    if zone is None and (offset := rows[0][1][1]) is not None:
        zone = fixed_zone(offset)
    clock = None if columns.elapsed else WallClock(zone)
    times, values = _in_order(path, rows, clock, notes)
    lengths = _lengths(times, clock is not None or columns.unit in UNITS["energy"])
    if columns.marks_end:
        lengths = _lengths(-times[::-1], True)[::-1]
        times = times - lengths
        notes.append("Each time is taken as the end of its interval, as the column's title says.")
    if columns.unit in UNITS["energy"]:
        if len(values) > 24 and (np.diff(values) >= 0).all() and len(np.unique(values)) > 12:
            notes.append("The values only ever rise. If they are a meter's totals, give their differences.")
        values = values / (lengths / US_PER_H)
    times, values, end = _without_gaps(path, times, values, lengths, gaps, clock, notes)
    if clock is None:
        return Series(times, values, end, None, tuple(notes))
    notes += _clock_changes(clock, int(times[0]), end)
    origin = int(times[0]) if start is None else clock.moment(start)
    return Series(times - origin, values, end - origin, clock.calendar(int(times[0])), tuple(notes))


def _read_rows(
    table: Table, columns: SeriesColumns, date_order: str | None, decimal: str | None, notes: list[str]
) -> list[_Row]:
    at, value_at = columns.times[0], columns.value
    dimension: Dimension = "power" if columns.unit in UNITS["power"] else "energy"
    dimensions: dict[int, Dimension | None] = {value_at: dimension}
    if columns.elapsed:
        dimensions[at] = None
    numbers = number_columns(table, dimensions, decimal)
    dates = Dates(table.path, lambda: (row.cells[at] for row in table.rows()), date_order)

    def stamp(cells: list[str]) -> Stamp:
        if columns.elapsed is None:
            cell = joined(cells[at], cells[columns.times[1]]) if columns.times[1:] else cells[at]
            return dates.read(interval_start(cell))
        hours = numbers[at].read(cells[at]) * UNITS["time"][columns.elapsed]
        if abs(hours) > MAX_HOURS:
            raise ValueError(f"is over the limit of {MAX_HOURS:,} hours. Count from the start of the run.")
        return round(hours * US_PER_H), None

    rows: list[_Row] = []
    for row in table.rows():
        cell, reading = row.cells[value_at], at
        if not rows and named_unit(cell, dimension):
            continue
        if row.fault and sum(map(bool, row.cells)) > 1:
            raise InputError(f"{table.path}:{row.line}: {row.fault}")
        try:
            when, reading = stamp(row.cells), value_at
            value = math.nan if is_missing(cell) else numbers[value_at].read(cell)
        except InputError:
            raise
        except ValueError as error:
            label = row.cells[at]
            if is_missing(cell) or (label[:1].isalpha() and not any(map(str.isdigit, label))):
                notes.append(f"Line {row.line} ({shown(label)}) has no time, and is left out.")
                if len(notes) < 10:
                    continue
            raise InputError(f"{table.path}:{row.line}: {table.titles([reading])} {error}") from None
        own_unit = cell[-1:].isalpha()
        rows.append((row.line, when, value if own_unit else value * UNITS[dimension][columns.unit]))
    notes += dates.notes.values()
    return rows


def _in_order(
    path: Path, rows: list[_Row], clock: WallClock | None, notes: list[str]
) -> tuple[_Times, NDArray[np.float64]]:
    """The rows' moments and values. A reading that the clock shows twice is first the earlier moment."""
    if rows[0][1][0] > rows[-1][1][0]:
        rows = rows[::-1]
    seen: dict[int, tuple[int, float]] = {}
    skipped: list[int] = []
    repeats: list[int] = []
    for line, (reading, offset), value in rows:
        moment = later = reading - (offset or 0)
        if clock is not None and offset is None:
            moment, later = clock.moments(reading)
        if moment > later:
            skipped += [] if math.isnan(value) else [line]
            continue
        if moment in seen:
            moment = later
        if moment not in seen or math.isnan(seen[moment][1]):
            seen[moment] = line, value
        elif value == seen[moment][1] or math.isnan(value):
            repeats.append(line)
        else:
            unzoned = clock is not None and clock.zone is None
            raise InputError(
                f"{path}:{line}: line {seen[moment][0]} has the same time and another value. "
                + "If the clocks went back then, give the zone, as in timezone: Europe/Berlin. " * unzoned
                + "Keep one row for each time."
            )
    if skipped:
        notes.append(
            f"Left out {len(skipped):,} of the rows, from line {skipped[0]}: the clocks skipped their times. "
            "If the file keeps one offset all year, give a timezone such as UTC or Etc/GMT-1."
        )
    if repeats:
        notes.append(f"Left out {len(repeats):,} of the rows, from line {repeats[0]}: they repeat others.")
    if all(math.isnan(value) for _, value in seen.values()):
        raise InputError(f"{path}: the clocks skipped every time that has a value. Check the timezone.")
    times = sorted(seen)
    return np.array(times, np.int64), np.array([seen[time][1] for time in times])


def _lengths(times: _Times, regular: bool) -> _Times:
    """How long each row's interval lasts. In a regular series, a rare long step holds missing rows."""
    steps = np.diff(times)
    if not len(steps):
        return np.array([US_PER_H], np.int64)
    distinct, counts = np.unique(steps, return_counts=True)
    usual = distinct[counts.argmax()]
    run = np.cumsum(np.diff(steps, prepend=-1) != 0)
    steady = (np.bincount(run)[run] >= _STEADY_ROWS) | (steps == usual)
    if not regular or steady.mean() < 0.5:
        return np.append(steps, steps[-1])
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
    expected = steps[latest]
    return np.append(np.where(steps * 2 < expected * 3, steps, expected), expected[-1])


def _without_gaps(
    path: Path,
    times: _Times,
    values: NDArray[np.float64],
    lengths: _Times,
    gaps: str,
    clock: WallClock | None,
    notes: list[str],
) -> tuple[_Times, NDArray[np.float64], int]:
    def span(begin: int, end: int) -> str:
        first, last = (clock.label(int(us)) if clock else f"{us / US_PER_H:g} h" for us in (begin, end))
        return f"{first} to {last}"

    known = ~np.isnan(values)
    begins, ends, loads = times[known], (times + lengths)[known], values[known]
    for side, count, where in (
        ("first", known.argmax(), span(times[0], begins[0])),
        ("last", known[::-1].argmax(), span(ends[-1], times[-1] + lengths[-1])),
    ):
        if count:
            rows = f"{count:,} rows are" if count > 1 else "row is"
            notes.append(f"The {side} {rows} missing a value ({where}), so the series leaves out that gap.")
    holes = np.flatnonzero(ends[:-1] < begins[1:])
    if not len(holes):
        return begins, loads, int(ends[-1])
    sizes = begins[holes + 1] - ends[holes]
    longest = holes[sizes.argmax()]
    found = (
        f"{len(holes):,} gap{'s' * (len(holes) > 1)} with {sizes.sum() / US_PER_H:,.6g} h missing"
        f"{' in all, the longest' * (len(holes) > 1)} from {span(ends[longest], begins[longest + 1])}"
    )
    hint = ""
    if clock is not None and clock.zone is None:
        for hole in holes[sizes == US_PER_H]:
            if (when := clock.calendar(int(ends[hole]))).weekday() == 6 and when.hour <= 3:
                hint = f" The hour missing at {when:%Y-%m-%d %H:%M} may be a clock change: give the timezone."
    if gaps == "error":
        raise InputError(f"{path}: {found}. Fill them in, or write gaps: hold, zero or interpolate.{hint}")
    how = {"hold": "the value before is held", "zero": "the load is 0", "interpolate": "it is interpolated"}
    notes.append(f"{found}; there {how[gaps]}.{hint}")
    if gaps == "hold":
        return begins, loads, int(ends[-1])
    added = ends[holes]
    filled = np.zeros(len(added))
    if gaps == "interpolate":
        steps = np.maximum(ends[holes] - begins[holes], sizes // 1000)
        added = np.concatenate(list(map(np.arange, ends[holes], begins[holes + 1], steps)))
        # Not np.interp, whose compiled code may round differently from one machine to the next.
        left = np.searchsorted(begins, added) - 1
        share = (added - begins[left]) / (begins[left + 1] - begins[left])
        filled = loads[left] + share * (loads[left + 1] - loads[left])
    at = np.searchsorted(begins, added)
    return np.insert(begins, at, added), np.insert(loads, at, filled), int(ends[-1])


def _clock_changes(clock: WallClock, begin_us: int, end_us: int) -> list[str]:
    days = [clock.calendar(us) for us in (*range(begin_us, end_us, 24 * US_PER_H), end_us)]
    changes = []
    for before, after in pairwise(days):
        if shift := (after.utcoffset() or timedelta()) - (before.utcoffset() or timedelta()):
            hours = (clock.calendar(clock.moment(before) + hour * US_PER_H) for hour in range(25))
            day = next((when for when in hours if when.utcoffset() == after.utcoffset()), after)
            changes.append(f"{'forward' if shift > timedelta() else 'back'} on {day:%Y-%m-%d}")
    listed = ", ".join(changes[:4]) + ", …" * (len(changes) > 4)
    return [f"Allowed for the clock changes in {clock.zone}: {listed}."] if changes else []
