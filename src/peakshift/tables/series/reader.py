"""Puts the reading of a time series together."""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Literal

import numpy as np

from peakshift.model.errors import InputError, suggestion
from peakshift.model.units import US_PER_DAY, US_PER_H
from peakshift.tables import Table, read_table
from peakshift.tables.reader import Where
from peakshift.tables.rows import listing, shown
from peakshift.tables.series import columns as choose
from peakshift.tables.series.money import PriceUnit, price_unit
from peakshift.tables.series.points import read_points
from peakshift.tables.series.steps import (
    Point,
    SameTimeError,
    Times,
    Values,
    clock_changes,
    in_order,
    interval_lengths,
    whole_hours,
    without_gaps,
)
from peakshift.tables.series.time_columns import time_columns
from peakshift.tables.series.times import RowTimes
from peakshift.tables.series.totals import is_running_total, rises
from peakshift.tables.series.units import load_unit, unit_of_price
from peakshift.tables.titles import UNITS
from peakshift.tables.zones import WallClock, fixed_zone, zone_named

GAPS = ("hold", "zero", "interpolate", "error")


@dataclass(frozen=True)
class Series:
    """`values[i]` holds from `times_us[i]` to the next time, and the last of them to `end_us`.

    Values are in kW, or in `currency` per kWh. That is None for a load, and for a unit such as øre/kWh that
    several currencies share. Times rise strictly, and are negative before the start. `first` is the date of
    `times_us[0]`. `holes` are the stretches for which the file has no value.
    """

    times_us: Times
    values: Values
    end_us: int
    first: datetime | None
    notes: tuple[str, ...]
    holes: tuple[tuple[int, int], ...] = ()
    currencies: tuple[str, ...] = ()  # those that a price may be in

    @property
    def currency(self) -> str | None:
        return self.currencies[0] if len(self.currencies) == 1 else None


def read_series(
    path: Path,
    *,
    quantity: Literal["load", "price"] = "load",
    currency: str | None = None,
    column: str | None = None,
    time_column: str | None = None,
    where: Where | None = None,
    unit: str | None = None,
    time_marks: Literal["start", "end"] | None = None,
    running_total: bool | None = None,
    start: datetime | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    swapped_dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    gaps: str = "hold",
    sheet: str | None = None,
) -> Series:
    """Times count from `start`, or else from the first value. Those in a `time_h` column stay as they are.

    `gaps` is one of GAPS, and fills what is missing between the first value and the last. A zone that the
    file names for its times outranks `timezone`. Prices in another currency than `currency` are an error.
    """
    if gaps not in GAPS:
        raise InputError(f"{path}: gaps is {shown(gaps)}. {suggestion(gaps, GAPS)}")
    try:
        zone = zone_named(timezone) if timezone is not None else start.tzinfo if start else None
    except ValueError as error:
        raise InputError(f"{path}: timezone {error}") from None
    table = read_table(path, expected=choose.is_series_title, encoding=encoding, sheet=sheet).where(where)
    cells = choose.sampled_columns(table)
    columns = time_columns(table, cells, time_column, zone is not None)
    others: list[int] = []
    if column is not None:
        values_at, columns.slots, columns.slots_end = [table.named_column(column, "column")], {}, False
    elif not (values_at := list(columns.slots)):
        wanted = (currency.upper(),) if currency else price_unit(unit or "").currencies
        at, others = choose.value_column(table, cells, columns, quantity == "price", wanted)
        values_at = [at]
    used, title = {*columns.used, *values_at}, table.header[values_at[0]]
    choose.refuse_mixed_series(table, cells, used)
    own_unit = (
        unit_of_price(table, values_at[0], unit, currency)
        if quantity == "price"
        else load_unit(table, values_at[0], unit)
    )
    is_energy = own_unit in UNITS["energy"]
    if running_total and not is_energy:
        raise InputError(f"{path}: running_total needs energies, but {shown(title)} is in {own_unit}.")

    notes = _sheet_notes(table, sheet)
    row_times = RowTimes(table, columns, date_order, swapped_dates, time_marks, zone)
    row_times.refuse_swapped()
    own_clock = WallClock(None if columns.elapsed else row_times.zone or zone)
    points = read_points(table, columns, row_times, values_at, own_unit, decimal, own_clock, notes)
    if all(math.isnan(point.value) for point in points):
        raise InputError(f"{path}: {shown(title)} has no values. Name another column.")
    notes += row_times.dates.notes.values()
    if row_times.zone is not None:
        own_clock = _titled_clock(row_times.zone, points)
        notes.append(f"The file names the zone of its times: {own_clock.zone}.")
    elif zone is None and points[0].offset_us is not None:
        own_clock = WallClock(fixed_zone(points[0].offset_us))
    ranges, marks_end = any(point.length_us for point in points), row_times.marks_end
    if not (marks_end or ranges or time_marks):
        marks_end = row_times.show_ends([point.reading_us for point in points])
    if marks_end and ranges:
        if time_marks:
            raise InputError(f"{path}: the file gives both ends of each interval. Remove time_marks.")
        marks_end = False
    times, lengths, values = _ordered(table, points, own_clock, marks_end, used, notes)

    place = f"{path}:{table.header_line}"
    if running_total or (running_total is None and is_energy and is_running_total(place, title, values)):
        # Beside both ends of an interval, a total is the one at its end.
        times, lengths, values = rises(place, times + lengths, values, notes)
        how, marks = " as a meter's running total", "running_total: false reads each as an interval's energy."
    else:
        how = " per interval" * is_energy
        marks = _marks_note(marks_end, bool(time_marks or ranges), row_times.are_periods)
        if quantity == "price" and not ranges:
            lengths = whole_hours(times, marks_end)
        if marks_end:
            lengths = interval_lengths(-times[::-1], lengths[::-1], True)[::-1]
            times = times - lengths
        else:
            lengths = interval_lengths(times, lengths, not columns.elapsed or is_energy)
    if is_energy:
        values = values / (lengths / US_PER_H)
    read = shown(title) + f" to {table.titles(values_at[-1:])}" * (len(values_at) > 1)
    note = f"Read {read} in {own_unit}{how}, at the times in {table.titles(columns.shown)}. {marks}"
    notes.insert(0, note + f" The setting column chooses another: {table.titles(others)}." * bool(others))

    clock = None if columns.elapsed else WallClock(zone or own_clock.zone)
    times, values, end, holes = without_gaps(path, times, values, lengths, gaps, clock, notes)
    codes = own_unit.currencies if isinstance(own_unit, PriceUnit) else ()
    origin, first = 0, None
    if clock is not None:
        notes += clock_changes(clock, int(times[0]), end)
        origin, first = int(times[0]) if start is None else clock.moment(start), clock.calendar(int(times[0]))
    holes = [(begin - origin, stop - origin) for begin, stop in holes]
    return Series(times - origin, values, end - origin, first, tuple(notes), tuple(holes), codes)


def _marks_note(marks_end: bool, certain: bool, numbered: bool) -> str:
    if numbered:
        return "Each day's first period starts at midnight."
    side, other = ("end", "start") if marks_end else ("start", "end")
    return f"Each time marks the {side} of its interval" + (
        "." if certain else f"; if not, write time_marks: {other}."
    )


def _sheet_notes(table: Table, sheet: str | None) -> list[str]:
    if not table.other_sheets or table.sheet is None or (sheet or "all").lower() != "all":
        return []
    advice = " The setting sheet chooses one, or all." * (sheet is None)
    return [f"Read the sheet {shown(table.sheet)}, and not {listing(list(table.other_sheets))}.{advice}"]


def _titled_clock(zone: tzinfo, points: list[Point]) -> WallClock:
    """A title such as CET mostly includes summer time. It does not if the hour that this skips has values."""
    clock = WallClock(zone)
    for point in points:
        before, after = clock.moments(point.reading_us)
        if before > after and point.offset_us is None and not math.isnan(point.value):
            readings = [one.reading_us for one in points]
            if len(set(readings)) == len(readings) and point.reading_us + US_PER_H in readings:
                return WallClock(fixed_zone(point.reading_us - before))
            break
    return clock


def _ordered(
    table: Table,
    points: list[Point],
    clock: WallClock,
    marks_end: bool,
    used: set[int | None],
    notes: list[str],
) -> tuple[Times, Times, Values]:
    """The points' moments, stated lengths and values."""
    shift_us = _shift_to_starts(points, clock) if marks_end else 0
    if shift_us:
        points = [point._replace(reading_us=point.reading_us - shift_us) for point in points]
    try:
        found, skipped, repeats = in_order(points, clock)
    except SameTimeError as error:
        other, line = error.args
        zoning = "If the clocks went back then, give the zone, as in timezone: Europe/Berlin. "
        advice = choose.same_time_advice(table, error.args, used)
        if not any(point.reading_us % US_PER_DAY for point in points):
            advice = f"{advice or ''} If a column holds the time of day, name it with time_column.".strip()
        advice = advice or zoning * (clock.zone is None) + "Keep one row for each time."
        raise InputError(
            f"{table.path}:{line}: line {other} has the same time and another value. {advice}"
        ) from None
    if skipped:
        notes.append(
            f"Left out {len(skipped):,} of the rows, from line {skipped[0]}: the clocks skipped their times. "
            "If the file keeps one offset all year, give a timezone such as UTC or Etc/GMT-1."
        )
    if repeats:
        notes.append(f"Left out {len(repeats):,} of the rows, from line {repeats[0]}: they repeat others.")
    if all(math.isnan(point.value) for point in found.values()):
        raise InputError(f"{table.path}: the clocks skipped every time that has a value. Check the timezone.")
    return (
        np.array(list(found), np.int64) + shift_us,
        np.array([point.length_us for point in found.values()], np.int64),
        np.array([point.value for point in found.values()]),
    )


def _shift_to_starts(points: list[Point], clock: WallClock) -> int:
    """One step, if the ends only make sense as each start plus a step.

    So "hour ending 02:00" is written on a night when the clocks jump from 02:00, and never show it.
    """
    with suppress(SameTimeError):
        if not any(in_order(points, clock)[1:]):
            return 0
    steps = np.diff(np.unique([point.reading_us for point in points]))
    step_us = int(np.median(steps)) if len(steps) else 0
    with suppress(SameTimeError):
        if not in_order([one._replace(reading_us=one.reading_us - step_us) for one in points], clock)[1]:
            return step_us
    return 0
