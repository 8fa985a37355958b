"""Whose clock a series' times are on, and the moments that they then stand for."""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np

from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_DAY, US_PER_H
from peakshift.tables import Table
from peakshift.tables.series.columns import same_time_advice
from peakshift.tables.series.steps import Point, SameTimeError, Times, Values, in_order
from peakshift.tables.zones import WallClock, fixed_zone

_OWN_ZONE = "If they are in another, give the file a timezone of its own."


@dataclass(frozen=True)
class Zones:
    """The zones that a file's times could be in."""

    named: tzinfo | None  # by the file
    source: str
    usual: tzinfo | None  # for its source
    given: tzinfo | None
    is_files_own: bool  # the zone was given for this very file
    is_assumed: bool  # it is the scenario's

    @property
    def chosen(self) -> tzinfo | None:
        return self.named or (None if self.is_files_own else self.usual) or self.given


def file_clock(points: list[Point], zones: Zones, is_typical: bool) -> tuple[WallClock, str]:
    """The clock of the times that have no offset, and a note on how it was chosen."""
    offset_us, zone, given, is_assumed = points[0].offset_us, zones.chosen, zones.given, zones.is_assumed
    unused = f" So its timezone, {given}, does not move them." * (zones.is_files_own and given != zone)
    if zones.usual is not None and zone == zones.usual:
        return WallClock(zone), f"{zones.source} keeps its times in {zone}.{unused}"
    if zones.named is not None:
        clock = WallClock(standard_time(zones.named)) if is_typical else _titled_clock(zones.named, points)
        return clock, f"The file names the zone of its times: {clock.zone}.{unused}"
    if zones.usual is not None and given is not None:
        return WallClock(standard_time(given) if is_typical else given), (
            f"Its times are read in its own timezone, {given}, though {zones.source} keeps them in "
            f"{zones.usual}. If they are as {zones.source} wrote them, remove the file's timezone."
        )
    if offset_us is not None and (given is None or is_typical):
        return WallClock(fixed_zone(offset_us)), ""
    if given is not None and is_typical:
        zone = standard_time(given)
        note = f"The file names no zone, so its times are read in the standard time of {given}, {zone}."
        return WallClock(zone), note + f" {_OWN_ZONE}" * is_assumed
    if given is not None and is_assumed and any(point.offset_us is None for point in points):
        return WallClock(given), f"The file names no zone, so its times are read in {given}. {_OWN_ZONE}"
    if is_typical:
        return WallClock(None), (
            "Neither it nor the scenario names a zone, so its hours are taken as they are, with no summer "
            "time. For that, give the scenario a timezone."
        )
    return WallClock(given), ""


def standard_time(zone: tzinfo) -> tzinfo:
    """The zone without its summer time, by its rules of 2025 so that no result depends on today's date."""
    return timezone(min(zone.utcoffset(datetime(2025, month, 1)) or timedelta() for month in (1, 7)))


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


def ordered(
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
        advice = same_time_advice(table, error.args, used)
        if not any(point.reading_us % US_PER_DAY for point in points):
            advice = f"{advice or ''} If a column holds the time of day, name it with time_column.".strip()
        advice = advice or zoning * (clock.zone is None) + "Keep one row for each time."
        if other == line:
            advice = zoning if clock.zone is None else f"Check that the timezone is {clock.zone}. "
            raise InputError(
                f"{table.path}:{line}: an hour has two columns, with two values. {advice}Or empty one cell."
            ) from None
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
