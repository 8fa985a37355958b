"""Dates and times as people write them. The order of day and month is decided once for a table."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import cache, cached_property
from typing import Any

from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_DAY, US_PER_H
from peakshift.tables.rows import shown
from peakshift.tables.swapped import SWAPPED_DATES, refuse_swapped, swapped_day
from peakshift.tables.zones import ZONE_HOURS

DATE_ORDERS = ("dmy", "mdy", "ymd")
# A clock reading in microseconds from 1970, and its offset from UTC if the cell gives one.
Stamp = tuple[int, int | None]

_MONTHS = (
    "jan january januar janvier janv januari enero ene gennaio",
    "feb february februar février févr februari febrero febbraio",
    "mar march märz mär mrz mars maart mrt marzo",
    "apr april avril avr abril abr aprile",
    "may mai maj mei mayo maggio",
    "jun june juni juin junio giugno",
    "jul july juli juillet juil julio luglio",
    "aug august août augustus augusti agosto ago",
    "sep sept september septembre septiembre settembre",
    "oct october okt oktober octobre octubre ottobre",
    "nov november novembre noviembre",
    "dec december dez dezember des desember décembre déc diciembre dic dicembre",
)
_ZONE = rf"(?:\s*({'|'.join(ZONE_HOURS)})(?![a-z]))?(?:\s*([-+])(\d\d?)(?::?([0-5]\d))?(?!\d))?"
_CLOCK = re.compile(
    r"(?:^|[\s,_T@-]+|(?<=\d{4}):|\sat\s)(\d\d?)(?:[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?=\s*[ap]\.?m\b))"
    rf"(?:\s*([ap])\.?m\.?|\s*uhr)?{_ZONE}(?:\s*(?:\[[\w/+-]+\]|\([\w /]+\)))?(?=$|\s+\d{{4}}$)",
    re.IGNORECASE,
)
_DOTTED_CLOCK = re.compile(r"(?<=\d\s)(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T:_ ]?([0-2]\d)([0-5]\d)?([0-5]\d)?(Z|[-+]\d{4})?)?"
)
_NUMERIC_DAY = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?(\d{1,4}) ?([-./ 年]) ?(\d\d?) ?[-./ 月] ?(\d{1,4})[.日]?,?"
)
_NUMBER = re.compile(r"(\d{5,19})(?:[.,](\d+))?")
_DAY_END = re.compile(r"[ T]24:00")
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_EXCEL_1970 = 25_569
_VOTES = 500
_REMEMBERED = 200_000


class Dates:
    """Reads the date cells of one table. `notes` says what it had to assume.

    `evidence` goes through those cells, and is called only if one could have its day or its month first.
    """

    def __init__(
        self,
        place: object,
        evidence: Callable[[], Iterable[str]],
        order: str | None = None,
        swapped: str | None = None,
    ) -> None:
        if swapped is not None and swapped.lower() not in SWAPPED_DATES:
            raise InputError(
                f"{place}: {shown(swapped)} is not a way to treat swapped dates. "
                "Write swapped_dates: mend or keep."
            )
        self._swapped = swapped and swapped.lower()
        if order is not None and order.lower() not in DATE_ORDERS:
            raise InputError(
                f"{place}: {shown(order)} is not an order of day, month and year. "
                "Write date_order: dmy, mdy or ymd."
            )
        self._place, self._evidence, self._given = place, evidence, order and order.lower()
        self.notes: dict[str, str] = {}
        # Days and times of day recur, so each half of a cell is parsed once.
        self._days: dict[str, int] = {}
        self._clocks: dict[str, Stamp] = {}
        self._cut = 0

    def read(self, cell: str) -> Stamp:
        """Raises ValueError with a phrase that reads on from the column's name.

        A doubt that touches the whole table is an InputError.
        """
        day, clock = self._days.get(cell[: self._cut]), self._clocks.get(cell[self._cut :])
        if day is not None and clock is not None:
            return day + clock[0], clock[1]
        try:
            return self._read_carefully(cell)
        except InputError:
            raise
        except (ValueError, OverflowError) as error:
            cause = error.args[0] if isinstance(error, _Unreal) else "is not a date and time"
            raise ValueError(f"is {shown(cell)}, which {cause}. Write it like 2024-03-25 16:30.") from None

    def refuse_swapped(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        """Stops if a spreadsheet seems to have swapped days and months. A row is its line and its dates."""
        if not self._swapped:
            refuse_swapped(self._place, rows, self._day_of)

    def _day_of(self, cell: str) -> int:
        return self.read(cell)[0] // US_PER_DAY - bool(_DAY_END.search(cell))

    def _mended(self, days: int) -> int:
        if self._swapped != "mend":
            return days
        self.notes["swapped"] = "Day and month are swapped back wherever the day is 12 or less."
        return swapped_day(days)

    def _read_carefully(self, cell: str) -> Stamp:
        text = _plain(cell)
        if number := _NUMBER.fullmatch(text):
            return self._from_number(number[1], number[2] or "")
        day_text, match = _halves(text)
        day = self._days.get(day_text)
        if day is None:
            day = self._days[day_text] = self._day(day_text)
        if match is None:
            return day, None
        clock = _clock(match)
        if text is cell and match.end() == len(cell) and len(self._clocks) < _REMEMBERED:
            self._cut, self._clocks[match[0]] = match.start(), clock
        return day + clock[0], clock[1]

    def _from_number(self, whole: str, fraction: str) -> Stamp:
        if len(whole) == 5 and 20_000 <= int(whole) < 80_000:
            self.notes.setdefault("serial", f"Numbers such as {whole} are read as a spreadsheet's dates.")
            days = self._mended(int(whole) - _EXCEL_1970)
            return days * US_PER_DAY + round(float(f"0.{fraction}") * 86_400) * 1_000_000, None
        for digits, unit in ((0, "seconds"), (3, "milliseconds"), (6, "microseconds"), (9, "nanoseconds")):
            if 3 * 10**8 <= int(whole) // 10**digits < 5 * 10**9:
                if unit not in self.notes:
                    self.notes[unit] = f"Numbers such as {whole} are read as Unix times in {unit}."
                return int(whole + fraction[:6].ljust(6, "0")) // 10**digits, 0
        raise ValueError

    def _day(self, text: str) -> int:
        if match := _NUMERIC_DAY.fullmatch(text):
            first, _, second, third = match.groups()
            if len(first) > 2 or (len(third) <= 2 and self._given == "ymd"):
                year, month, day = first, int(second), int(third)
            elif int(first) == int(second) or self._order == "dmy":
                year, month, day = third, int(second), int(first)
            else:
                year, month, day = third, int(first), int(second)
            if len(year) not in (2, 4):
                raise ValueError
        else:
            year, month, day = _named_day(text)
        full = int(year) if int(year) >= 100 else int(year) + (2000 if int(year) < 70 else 1900)
        try:
            days = date(full, month, day).toordinal() - _EPOCH_DAY
        except ValueError:
            raise _Unreal(f"has a day {day} in a month {month}, and no calendar does") from None
        if not 1905 <= full < 2200 or abs(days) <= 1 or (year, month, day) == ("0001", 1, 1):
            raise _Unreal("looks like a stand-in for a missing date")
        if full != int(year):
            self.notes.setdefault(
                "year", f"Years written like {year}, as in {shown(text)}, are read as {full}."
            )
        return self._mended(days) * US_PER_DAY

    @cached_property
    def _order(self) -> str:
        if self._given in ("dmy", "mdy"):
            return self._given
        votes: Counter[str] = Counter()
        examples: dict[str, str] = {}
        dotted = True
        for cell in self._evidence():
            match = _NUMERIC_DAY.match(cell)
            if match is None or len(match[1]) > 2:
                continue
            first, second = int(match[1]), int(match[3])
            dotted = dotted and match[2] == "."
            if min(first, second) <= 12 < max(first, second) <= 31:
                order = "dmy" if first > 12 else "mdy"
                examples.setdefault(order, cell)
                votes[order] += 1
                if votes.total() == _VOTES:
                    break
            elif first != second:
                examples.setdefault("doubt", cell)
        advice = "Say which comes first: date_order: dmy for the day, or date_order: mdy for the month."
        if len(votes) == 2 and min(votes.values()) * 4 >= votes.total():
            raise InputError(
                f"{self._place}: {shown(examples['dmy'])} has the day first, but {shown(examples['mdy'])} "
                f"has the month first. {advice}"
            )
        if votes:
            return votes.most_common(1)[0][0]
        example = shown(examples.get("doubt", "01/02/2024"))
        if not dotted:
            raise InputError(
                f"{self._place}: the date {example} is ambiguous: the day or the month could come first, "
                f"and no date in the file shows which. {advice}"
            )
        self.notes["order"] = (
            f"{example} is read with the day first, as is usual with dots. If not, use date_order: mdy."
        )
        return "dmy"


class _Unreal(ValueError):
    """A date that is well spelt, but cannot be meant."""


def cell_form(cell: str) -> str | None:
    """`stamp` for a date with a time, `day` or `clock` for either, `number` for one that may be a date."""
    for order in ("dmy", "mdy"):
        try:
            Dates("", tuple, order).read(cell)
        except ValueError:
            continue
        text = _plain(cell)
        return "number" if _NUMBER.fullmatch(text) else "stamp" if _halves(text)[1] else "day"
    return "clock" if _CLOCK.fullmatch(cell) else None


def column_form(cells: Iterable[str]) -> str | None:
    """The form of at least half of these cells. Spreadsheets drop the time from a stamp at midnight."""
    forms = Counter(map(cell_form, cells))
    if forms["stamp"] and forms["day"]:
        forms["stamp"] += forms.pop("day")
    form = max(forms, key=lambda one: forms[one] if one else 0, default=None)
    return form if forms[form] * 2 >= forms.total() else None


def joined(day: str, clock: str) -> str:
    """One cell from a date's and a time's. Workbooks give a date a midnight, and a time as part of a day."""
    if ":" not in clock and re.fullmatch(r"0(?:[.,]\d+)?", clock):
        seconds = round(float(clock.replace(",", ".")) * 86_400)
        clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if len(day) == 5 and day.isdecimal():
        day = date.fromordinal(int(day) - _EXCEL_1970 + _EPOCH_DAY).isoformat()
    elif len(day) == 8 and day.isdecimal():
        day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
    elif ":" in day:
        day = _halves(day)[0]
    return f"{day} {clock}"


def _plain(cell: str) -> str:
    """The cell, with rarer spellings turned into usual ones."""
    if len(cell) > 80:
        raise ValueError
    if not cell.isascii():
        cell = " ".join(cell.replace("−", "-").split())
    if ":" in cell[9:]:
        return cell
    if match := _COMPACT.fullmatch(cell):
        year, month, day, hour, minute, second, zone = match.groups("")
        return f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}:{second or '00'}{zone}" if hour else "")
    return _DOTTED_CLOCK.sub(lambda found: ":".join(filter(None, found.groups())), cell)


def _halves(text: str) -> tuple[str, re.Match[str] | None]:
    match = _CLOCK.search(text)
    return (text[: match.start()] + text[match.end() :] if match else text), match


def _clock(match: re.Match[str]) -> Stamp:
    hours, minutes, seconds, fraction, half, zone, sign, zone_hours, zone_minutes = match.groups()
    hour, minute, second = int(hours), int(minutes or 0), int(seconds or 0)
    if minute > 59 or second > 60 or (hour, minute, second) > ((12, 60, 0) if half else (24, 0, 0)):
        raise _Unreal("has no such time of day")
    if half:
        hour = hour % 12 + (12 if half in "pP" else 0)
    reading = (hour * 3600 + minute * 60 + second) * 1_000_000 + int((fraction or "")[:6].ljust(6, "0"))
    if sign:
        if int(zone_hours) > 14:
            raise _Unreal("has no such offset from UTC")
        return reading, int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) * 60_000_000
    return reading, ZONE_HOURS[zone.upper()] * US_PER_H if zone else None


def _named_day(text: str) -> tuple[str, int, int]:
    if not 7 <= len(text) <= 40 or ":" in text or not re.search(r"[^\W\d]{3}", text):
        raise ValueError
    # The parser fills in what a text lacks. Two different defaults show whether it had to.
    one, other = (
        _day_parser().parse(text.replace(". ", " "), default=default, ignoretz=True)
        for default in (datetime(2001, 1, 1), datetime(2002, 3, 3))
    )
    if one != other:
        raise ValueError
    return str(one.year), one.month, one.day


@cache
def _day_parser() -> Any:
    from dateutil.parser import parser, parserinfo

    months = [tuple(names.split()) for names in _MONTHS]
    return parser(type("Months", (parserinfo,), {"MONTHS": months})())
