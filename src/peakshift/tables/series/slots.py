"""Parts of a day as cells and titles write them: 16:30, `23 - 00`, `H24`, or the 48th half hour."""

import re
from functools import cache
from typing import NamedTuple

from peakshift.model.units import US_PER_DAY, US_PER_H
from peakshift.tables.dates import Dates, cell_form, joined

_MINUTE_US = 60_000_000
_TIME = r"(\d\d?)(?:[:.h](\d\d)(?::00)?)? ?(?:([ap])\.?m\.?|h|uhr)?"
_RANGE = re.compile(rf"(?:kl\.? )?{_TIME} ?(?:[-–—]|to|bis|à) ?{_TIME}", re.IGNORECASE)
_DOTTED = re.compile(r"([01]?\d|2[0-4])\.([0-5]\d)")
_NUMBERED = re.compile(r"([^\W\d]*(?:[ _][^\W\d]+)?)[ _.]?(\d{1,4})(?:\.0)? ?([abhx*']?)", re.IGNORECASE)
# What sets apart the column of the hour that comes twice.
_AGAIN = re.compile(
    r"(?<=\d)(?:[ _-]?[(\[]?(?:dst|[a-z]{1,2}[sd]t|bis|dup\w*|rep\w*|extra|again|[abx*'])[)\]]?"
    r"| ?\(2\)|\.1|_2)$",
    re.IGNORECASE,
)
_IN_BRACKETS = re.compile(r" ?[(\[][^\d]*[)\]]$| [kMG]?Wh?$")
_DASH = re.compile(
    r"\s+(?:[-–—]|to|bis)\s+|\s*[–—]\s*|(?<=:\d\d)/(?=\d{4}-)|(?<=Z)/|(?<= \d\d:\d\d)-(?=\d\d:\d\d$)"
)
_DATED_HOURS = re.compile(r"(\S{8,10}),? (?:kl\.? ?)?(\d\d? ?[-–] ?\d\d?)", re.IGNORECASE)


class Slot(NamedTuple):
    start_us: int
    length_us: int = 0  # 0 if it is not told


@cache
def clock_slot(cell: str) -> Slot | None:
    """A time of day, or a range of them."""
    cell = _IN_BRACKETS.sub("", " ".join(cell.split()))
    if match := _RANGE.fullmatch(cell):
        parts = match.groups("")
        start, end = _time_us(*parts[:3]), _time_us(*parts[3:])
        if max(start, end) > US_PER_DAY:
            return None
        return Slot(start, whole_length((end - start) % US_PER_DAY))
    if match := _DOTTED.fullmatch(cell):
        return Slot(_time_us(match[1], match[2], ""))
    if cell_form(cell) == "clock":
        try:
            return Slot(Dates("", tuple).read(joined("1970-01-05", cell))[0] - 4 * US_PER_DAY)
        except ValueError:
            return None
    return None


@cache
def numbered_slot(cell: str) -> tuple[str, int] | None:
    """The word and the number in `7`, `H07` or `Hour 3B`."""
    match = _NUMBERED.fullmatch(_IN_BRACKETS.sub("", cell))
    return (match[1].lower(), int(match[2])) if match else None


def without_repeat_mark(title: str) -> str:
    """`H2` for `H2DST`, and `02:00` for `02:00 B`."""
    return _AGAIN.sub("", title)


def period_length(count: int) -> int:
    """How long the periods are, if a day has up to so many. One whose clocks go back has an hour more."""
    return next((US_PER_H // parts for parts in (1, 2, 4, 6) if count <= 25 * parts), US_PER_H // 12)


def whole_length(length_us: int) -> int:
    """An interval that is written to end at 00:59 or 00:59:59 ends at 01:00."""
    rounded = -(-length_us // (5 * _MINUTE_US)) * 5 * _MINUTE_US
    return max(rounded if rounded - length_us <= _MINUTE_US < length_us else length_us, 0)


def split_range(cell: str) -> tuple[str, str]:
    """The two ends of an interval that stands in one cell. The second is empty if it is no interval."""
    if len(cell) < 14:
        return cell, ""
    if match := _DATED_HOURS.fullmatch(cell):
        first, last = re.findall(r"\d+", match[2])
        return f"{match[1]} {first}:00", f"{last}:00"
    for match in _DASH.finditer(cell, 8):
        first, last = cell[: match.start()], cell[match.end() :]
        # 00:00-01:00 is a range, but 12:00-05:00 has an offset from UTC.
        if match[0] == "-" and not 0 < (_minutes(last) - _minutes(first[-5:])) % 1440 <= 60:
            continue
        if ":" in first or (len(last) >= 8 and ":" not in last):
            return first, last
    return cell, ""


def _minutes(clock: str) -> int:
    return int(clock[:2]) * 60 + int(clock[3:])


def _time_us(hours: str, minutes: str, half: str) -> int:
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    return hour * US_PER_H + int(minutes or 0) * _MINUTE_US
