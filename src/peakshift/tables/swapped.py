"""Dates whose day and month a spreadsheet swapped.

Given 01/04/2021 from a country that puts the day first, it may store 4 January. It cannot do that to
13/04/2021, so only days up to 12 move, and the file it saves looks sound.
"""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import cache
from itertools import pairwise

from peakshift.model.errors import InputError
from peakshift.tables.rows import shown

SWAPPED_DATES = ("mend", "keep")
_EPOCH = date(1970, 1, 1)
_LEAP_DAYS = 27  # the least by which a swap moves the next day


@cache
def swapped_day(day: int) -> int:
    """Both count from 1970."""
    when = _EPOCH + timedelta(day)
    return day if when.day > 12 else (date(when.year, when.day, when.month) - _EPOCH).days


def refuse_swapped(
    place: object, rows: Iterable[tuple[int, list[str]]], day_of: Callable[[str], int]
) -> None:
    """A row is its line and the cells of its dates."""
    read = []
    for line, cells in rows:
        try:
            read.append((line, cells, list(map(day_of, cells))))
        except InputError:
            raise
        except ValueError:
            continue
    if not _look_swapped([(days[0], days[-1]) for _, _, days in read]):
        return
    for line, cells, days in read:
        for cell, day in zip(cells, days, strict=True):
            if swapped_day(day) != day:
                meant = _EPOCH + timedelta(swapped_day(day))
                raise InputError(
                    f"{place}:{line}: day and month seem swapped wherever the day is 12 or less, as a "
                    "spreadsheet does to dates of another country: the rows make more sense if "
                    f"{shown(cell)} is {meant.day} {meant:%B %Y}. Swap them back with swapped_dates: mend, "
                    "or read them as they stand with swapped_dates: keep."
                )


def _look_swapped(rows: list[tuple[int, int]]) -> bool:
    """Whether rows, each with its first and last day, make far more sense with day and month swapped."""
    mended = [(swapped_day(first), swapped_day(last)) for first, last in rows]
    moved = {day for row in rows for day in row if swapped_day(day) != day}
    if not moved or _odd_windows(mended) > _odd_windows(rows):
        return False
    # One odd row is more likely a slip of the hand.
    if _odd_windows(rows) >= 2 + 4 * _odd_windows(mended):
        return True
    if _travel(mended) * 2 > _travel(rows):
        return False
    if len(moved) > 1 and _odd_windows(mended) + _turns(mended) < _odd_windows(rows) + _turns(rows):
        return True
    # Rows that were sorted after the swap are in order, but lie scattered round the days that stayed.
    days = {day for row in rows for day in row}
    stayed = any((_EPOCH + timedelta(day)).day > 12 for day in days)
    return stayed and len(moved) >= 3 and _span(set(map(swapped_day, days))) * 3 < _span(days)


def _odd_windows(rows: list[tuple[int, int]]) -> int:
    return sum(not -1 <= last - first < _LEAP_DAYS for first, last in rows)


def _travel(rows: list[tuple[int, int]]) -> int:
    return sum(abs(after[0] - before[0]) for before, after in pairwise(rows))


def _turns(rows: list[tuple[int, int]]) -> int:
    """How many long steps go against the order of the rows, which may be either."""
    steps = [after[0] - before[0] for before, after in pairwise(rows)]
    return min(sum(step >= _LEAP_DAYS for step in steps), sum(step <= -_LEAP_DAYS for step in steps))


def _span(days: set[int]) -> int:
    return max(days) - min(days)
