"""From a series' rows to steps in time: their order, their lengths and the gaps between them."""

import math
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_H
from peakshift.tables.zones import WallClock

_STEADY_ROWS = 4  # so many equal steps in a row are a new resolution, and not rows that are missing
_NIGHT_H = 6

Times = NDArray[np.int64]
Values = NDArray[np.float64]


class Point(NamedTuple):
    line: int
    reading_us: int
    offset_us: int | None
    length_us: int  # 0 if the row does not say
    value: float  # NaN if it is missing


class SameTimeError(Exception):
    """Two lines give one time two values."""


def in_order(points: list[Point], clock: WallClock) -> tuple[dict[int, Point], list[int], list[int]]:
    """The points by moment, the lines whose times the clocks skipped, and the lines that repeat others.

    A reading that the clock shows twice is first the earlier moment.
    """
    # Days may come newest first while their hours do not, so most steps decide, and not the two ends.
    if np.sign(np.diff([point.reading_us for point in points])).sum() < 0:
        points = points[::-1]
    seen: dict[int, Point] = {}
    skipped: list[int] = []
    repeats: list[int] = []
    for point in points:
        line, reading, offset, _, value = point
        moment, later = clock.moments(reading) if offset is None else (reading - offset,) * 2
        if moment > later:
            skipped += [] if math.isnan(value) else [line]
            continue
        if moment in seen:
            moment = later
        if moment not in seen or math.isnan(seen[moment].value):
            seen[moment] = point
        elif value == seen[moment].value or math.isnan(value):
            repeats.append(line)
        else:
            raise SameTimeError(seen[moment].line, line)
    return dict(sorted(seen.items())), skipped, repeats


def intervals(times: Times, stated: Times, marks_end: bool, regular: bool) -> tuple[Times, Times]:
    """The start and the length of each row's interval."""
    if not marks_end:
        return times, _lengths(times, stated, regular)
    lengths = _lengths(-times[::-1], stated[::-1], True)[::-1]
    return times - lengths, lengths


def _lengths(times: Times, stated: Times, regular: bool) -> Times:
    """How long each row's interval lasts: as it states, if that fits before the next row."""
    room = np.diff(times, append=times[-1] + stated[-1])
    return np.where(stated > 0, np.minimum(stated, room), _usual_lengths(times, regular))


def whole_hours(times: Times, marks_end: bool) -> Times:
    """Stated lengths for prices: a market may price an hour whole among its quarter hours, with no gap."""
    steps = np.pad(np.diff(times), (1, 0) if marks_end else (0, 1), "edge" if len(times) > 1 else "constant")
    return np.where(steps == US_PER_H, US_PER_H, 0) if np.median(steps) <= US_PER_H else steps * 0


def _usual_lengths(times: Times, regular: bool) -> Times:
    """In a regular series, a rare long step holds missing rows."""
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


def without_gaps(
    path: Path,
    times: Times,
    values: Values,
    lengths: Times,
    gaps: str,
    clock: WallClock | None,
    notes: list[str],
) -> tuple[Times, Values, int, list[tuple[int, int]]]:
    """The times, the values, the end, and the stretches that were filled.

    Beside the setting's choices, `gaps` may be `dark`, for sunshine: inverters log nothing at night, so a gap
    as long as a night is 0, and a shorter gap is held.
    """

    def span(begin: int, end: int) -> str:
        first, last = (clock.label(int(us)) if clock else f"{us / US_PER_H:g} h" for us in (begin, end))
        return f"{first} to {last}"

    known = ~np.isnan(values)
    begins, ends, kept = times[known], (times + lengths)[known], values[known]
    for side, count, where in (
        ("first", known.argmax(), span(times[0], begins[0])),
        ("last", known[::-1].argmax(), span(ends[-1], times[-1] + lengths[-1])),
    ):
        if count:
            rows = f"{count:,} rows are" if count > 1 else "row is"
            notes.append(f"The {side} {rows} missing a value ({where}), so the series leaves out that gap.")
    holes = np.flatnonzero(ends[:-1] < begins[1:])
    if not len(holes):
        return begins, kept, int(ends[-1]), []
    spans = list(zip(ends[holes].tolist(), begins[holes + 1].tolist(), strict=True))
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
    how = {"hold": "the value before is held", "zero": "the value is 0", "interpolate": "it is interpolated"}
    how["dark"] = f"the value is 0 if the gap is over {_NIGHT_H} h, and else the value before is held"
    notes.append(f"{found}; there {how[gaps]}.{hint}")
    if gaps == "hold":
        return begins, kept, int(ends[-1]), spans
    added = ends[holes[sizes > _NIGHT_H * US_PER_H] if gaps == "dark" else holes]
    filled = np.zeros(len(added))
    if gaps == "interpolate":
        steps = np.maximum(ends[holes] - begins[holes], sizes // 1000)
        added = np.concatenate(list(map(np.arange, ends[holes], begins[holes + 1], steps)))
        # Not np.interp, whose compiled code may round differently from one machine to the next.
        left = np.searchsorted(begins, added) - 1
        share = (added - begins[left]) / (begins[left + 1] - begins[left])
        filled = kept[left] + share * (kept[left + 1] - kept[left])
    at = np.searchsorted(begins, added)
    return np.insert(begins, at, added), np.insert(kept, at, filled), int(ends[-1]), spans


def clock_changes(clock: WallClock, begin_us: int, end_us: int) -> list[str]:
    days = [clock.calendar(us) for us in (*range(begin_us, end_us, 24 * US_PER_H), end_us)]
    changes = []
    for before, after in pairwise(days):
        if shift := (after.utcoffset() or timedelta()) - (before.utcoffset() or timedelta()):
            hours = (clock.calendar(clock.moment(before) + hour * US_PER_H) for hour in range(25))
            day = next((when for when in hours if when.utcoffset() == after.utcoffset()), after)
            changes.append(f"{'forward' if shift > timedelta() else 'back'} on {day:%Y-%m-%d}")
    listed = ", ".join(changes[:4]) + ", …" * (len(changes) > 4)
    return [f"Allowed for the clock changes in {clock.zone}: {listed}."] if changes else []


def periods_of_a_day(points: list[Point], midnight_us: int, clock: WallClock) -> list[Point]:
    """Gives offsets to a day's numbered periods, if they run straight through a clock change, as 1 to 25."""
    begin, end = (clock.moments(midnight_us + hours * US_PER_H)[0] for hours in (0, 24))
    # Spare columns for a long day stay empty on the others.
    points = [
        one for one in points if one.reading_us < midnight_us + 24 * US_PER_H or not math.isnan(one.value)
    ]
    known = [point for point in points if not math.isnan(point.value)]
    reach_us = max((point.reading_us + point.length_us - midnight_us for point in known), default=0)
    if end - begin == 24 * US_PER_H or reach_us != end - begin:
        return points
    return [point._replace(offset_us=midnight_us - begin) for point in known]
