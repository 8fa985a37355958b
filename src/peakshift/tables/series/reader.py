"""Puts the reading of a time series together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.errors import InputError, suggestion
from peakshift.model.units import US_PER_H
from peakshift.tables.content import read_content
from peakshift.tables.reader import find_table
from peakshift.tables.rows import listing, shown
from peakshift.tables.series import columns as choose
from peakshift.tables.series import directions
from peakshift.tables.series.clocks import Zones, file_clock, ordered
from peakshift.tables.series.money import PriceUnit
from peakshift.tables.series.notes import footer_notes, marks_note, others_note, sheet_notes
from peakshift.tables.series.options import GAPS, POWERS, SUNSHINE, Options
from peakshift.tables.series.points import read_points
from peakshift.tables.series.remarks import without_footer
from peakshift.tables.series.result import Series, TypicalYear
from peakshift.tables.series.steps import Times, Values, clock_changes, intervals, whole_hours, without_gaps
from peakshift.tables.series.time_columns import TimeColumns, time_columns
from peakshift.tables.series.times import RowTimes
from peakshift.tables.series.totals import is_running_total, rises
from peakshift.tables.series.typical import LEAP_YEAR, mixes_years, on_one_year, year_start_us
from peakshift.tables.series.units import is_fahrenheit, is_per_area, load_unit, unit_of_price
from peakshift.tables.sources import Source, known_source
from peakshift.tables.sources.source import IRRADIANCE
from peakshift.tables.titles import UNITS
from peakshift.tables.zones import WallClock, zone_named

_Channel = Callable[[Options], Series]


def read_series(path: Path, **options: Any) -> Series:
    """Times count from `start`, or else from the first value. Those in a `time_h` column stay as they are.

    See `Options`. `gaps` fills what is missing between the first value and the last.
    """
    return SeriesFile(path, Options(**options)).series()


class SeriesFile:
    """A file whose table and times have been found, and from which one series or several can be read."""

    def __init__(self, path: Path, options: Options) -> None:
        if (gaps := options.gaps) is not None and gaps not in GAPS:
            raise InputError(f"{path}: gaps is {shown(gaps)}. {suggestion(gaps, GAPS)}")
        self._zone = _given_zone(path, options)
        content = read_content(path, options.encoding, options.sheet)
        source = known_source(content) or Source(find_table(content, choose.is_series_title))
        table = without_footer(source.table).where(options.where)
        if source.has_meters:
            choose.refuse_several(table, 0)
        self.source, self._table, self._options = replace(source, table=table), table, options
        self._cells = choose.sampled_columns(table)
        known_at = self.source.column("time")
        name = options.time_column or (None if known_at is None else table.header[known_at])
        self._times = time_columns(table, self._cells, name, self._zone is not None)
        # A source's other columns of times, such as local_time, are not on its clock.
        self._known_zone = source.zone if known_at in (None, *self._times.shown) else None

    def series(self, **changes: Any) -> Series:
        """The changes are to the options that choose a column."""
        options, table, times = replace(self._options, **changes), self._table, self._times
        numeric = choose.numeric_columns(table, self._cells, times)
        if options.column is not None:
            values_at, numeric = [table.named_column(options.column, "column")], []
            times = replace(times, slots={}, slots_end=False)
        elif times.slots:
            values_at = list(times.slots)
        elif (known := self.source.column(options.quantity)) is not None:
            values_at = [known]
        elif options.quantity == "load" and (pair := directions.in_columns(table, numeric)):
            channels = [*pair[0], *pair[1]]
            spare = [at for at in numeric if at not in channels]
            drawn, fed = (
                [partial(self._read, [at], times, spare, channels=channels) for at in side] for side in pair
            )
            return _net(drawn, fed, options, *map(table.titles, pair))
        else:
            values_at = [choose.value_column(table, self._cells, numeric, options)]
        read = partial(self._read, values_at, times, numeric)
        if options.quantity not in POWERS or not (rows := directions.in_rows(table, self._cells)):
            return read(options)
        if options.quantity == "solar":
            choose.refuse_several(table, rows[0].at)
        drawn, fed = ([partial(read, direction=direction)] for direction in rows)
        return _net(drawn, fed, options, listing(rows[0].names), listing(rows[1].names))

    def _read(
        self,
        values_at: list[int],
        columns: TimeColumns,
        numeric: list[int],
        options: Options,
        channels: Sequence[int] = (),
        direction: directions.Direction | None = None,
    ) -> Series:
        source, table, path, zone = self.source, self._table, self._table.path, self._zone
        used = {*columns.used, *values_at, direction.at if direction else None}
        title = table.header[values_at[0]]
        choose.refuse_mixed_series(table, self._cells, used)
        unit = _unit(source, values_at[0], options)
        is_energy = unit in UNITS["energy"]
        if options.running_total and not is_energy:
            raise InputError(f"{path}: running_total needs energies, but {shown(title)} is in {unit}.")

        notes = [*source.notes, *sheet_notes(table, options.sheet), *footer_notes(table)]
        time_marks = options.time_marks or source.time_marks
        date_order = options.date_order or source.date_order
        row_times = RowTimes(table, columns, date_order, options.swapped_dates, time_marks, zone)
        is_typical = source.is_typical or columns.is_yearless
        if not is_typical:
            row_times.refuse_swapped()
        zones = Zones(
            named=row_times.zone or (self._known_zone if source.states_zone else None),
            source=source.name,
            usual=self._known_zone,
            given=zone,
            is_files_own=options.timezone is not None and not options.is_zone_assumed,
            is_assumed=options.is_zone_assumed,
        )
        clock = WallClock(None if columns.elapsed or is_typical else zones.chosen)
        points = read_points(
            table, columns, row_times, values_at, unit, options.decimal, clock, notes, channels
        )
        if direction is not None:
            points = direction.of(table, points)
        if all(math.isnan(point.value) for point in points):
            raise InputError(f"{path}: {shown(title)} has no values. Name another column.")
        notes += row_times.dates.notes.values()
        ranges = any(point.length_us for point in points)
        if ranges and options.time_marks == "end" and row_times.marks_end:
            raise InputError(f"{path}: the file gives both ends of each interval. Remove time_marks.")
        marks_end = row_times.marks_end and not ranges
        if not (marks_end or ranges or time_marks):
            marks_end = row_times.show_ends([point.reading_us for point in points])
        year = None
        if is_typical or (not columns.elapsed and mixes_years(points, marks_end)):
            points, year = on_one_year(points, marks_end)
            notes.append("It is a typical year, and is laid on the run's dates.")
        if not columns.elapsed:
            clock, note = file_clock(points, zones, bool(year))
            notes += [note] * bool(note)
        times, lengths, values = ordered(table, points, clock, marks_end, used, notes)

        place, is_total = f"{path}:{table.header_line}", options.running_total
        if is_total is None:
            is_total = is_energy and is_running_total(place, title, values)
        if is_total:
            # Beside both ends of an interval, a total is the one at its end.
            times, lengths, values = rises(place, times + lengths, values, notes)
            how = " as a meter's running total"
            marks = "running_total: false reads each as an interval's energy."
        else:
            how = " per interval" * is_energy
            marks = marks_note(marks_end, bool(time_marks or ranges), row_times.are_periods)
            if options.quantity == "price" and not ranges:
                lengths = whole_hours(times, marks_end)
            times, lengths = intervals(times, lengths, marks_end, not columns.elapsed or is_energy)
        if is_energy:
            values = values / (lengths / US_PER_H)
        is_irradiance = options.unit is None and is_per_area(table, values_at[0], source.unit(values_at[0]))
        read = shown(title) + f" to {table.titles(values_at[-1:])}" * (len(values_at) > 1)
        read += f" in {unit}{'/m2' * is_irradiance}{how}" * (unit is not None)
        if options.quantity == "temperature" and is_fahrenheit(table, values_at[0], options.unit):
            values, read = (values - 32) / 1.8, f"{read} in °F"
        others = others_note(table, [at for at in numeric if at not in used and self._cells[at]])
        notes.insert(0, f"Read {read}, at the times in {table.titles(columns.shown)}. {marks}{others}")

        if is_irradiance and source.site is not None:
            times = times + source.site.shift_us(int(np.median(lengths)))
        series = self._placed(
            times, lengths, values, None if columns.elapsed else clock, year, options, notes
        )
        codes = unit.currencies if isinstance(unit, PriceUnit) else ()
        return replace(series, currencies=codes, is_irradiance=is_irradiance, is_running_total=is_total)

    def _placed(
        self,
        times: Times,
        lengths: Times,
        values: Values,
        clock: WallClock | None,
        year: int | None,
        options: Options,
        notes: list[str],
    ) -> Series:
        """Fills the gaps, and counts the times from the start; or, in a typical `year`, from 1 January."""
        local = WallClock(self._zone or self.source.local_zone or clock.zone) if clock else None
        if local and local.zone and self._zone is None and options.is_zone_assumed:
            notes.append(f"The scenario has no timezone, so its clock is taken to be on {local.zone}.")
        path, gaps = self._table.path, options.gaps or ("dark" if options.quantity in SUNSHINE else "hold")
        times, values, end, holes = without_gaps(path, times, values, lengths, gaps, local, notes)
        origin, first, typical = 0, local.calendar(int(times[0])) if local else None, None
        if clock and local and year:
            typical = TypicalYear(-clock.moments(0)[0], year == LEAP_YEAR, local.zone)
            origin = year_start_us(year, typical)
        elif local:
            notes += clock_changes(local, int(times[0]), end)
            origin = int(times[0]) if options.start is None else local.moment(options.start)
        spans = tuple((begin - origin, stop - origin) for begin, stop in holes)
        return Series(times - origin, values, end - origin, first, tuple(notes), spans, typical=typical)


def _net(
    drawn: Sequence[_Channel], fed: Sequence[_Channel], options: Options, drawn_names: str, fed_names: str
) -> Series:
    """Each channel is read alone, since a net of running totals would not rise."""
    channels = [*drawn, *fed]
    # With no start, each would count from its own first value.
    first = channels[0](options)
    options = replace(options, start=options.start or first.first)
    parts = [first, *(read(options) for read in channels[1:])]
    if len({part.is_running_total for part in parts}) > 1:  # a total that stands still does not look like one
        return _net(drawn, fed, replace(options, running_total=True), drawn_names, fed_names)
    net = first
    for at, part in enumerate(parts[1:], 1):
        taken = -part.values if at < len(drawn) else abs(part.values)
        net = net.less(replace(part, values=taken, notes=part.notes[1:]))
    whole = f"the net of {drawn_names} less {fed_names}" if fed else f"the sum of {drawn_names}"
    return replace(net, notes=(*net.notes, *[f"The load is {whole}."] * (len(parts) > 1)))


def _given_zone(path: Path, options: Options) -> tzinfo | None:
    if options.timezone is None:
        return options.start.tzinfo if options.start else None
    try:
        return zone_named(options.timezone)
    except ValueError as error:
        raise InputError(f"{path}: timezone {error}") from None


def _unit(source: Source, at: int, options: Options) -> str | PriceUnit | None:
    unit = options.unit or source.unit(at)
    if options.quantity == "price":
        return unit_of_price(source.table, at, unit, options.currency)
    return (
        load_unit(source.table, at, "W" if unit == IRRADIANCE else unit)
        if options.quantity in POWERS
        else None
    )
