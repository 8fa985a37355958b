"""Between clock readings and moments. Both are whole microseconds from 1970-01-01 00:00."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from peakshift.model.units import US_PER_DAY, US_PER_H
from peakshift.tables.rows import shown
from peakshift.tables.titles import title_words

_ZONE_NAMES = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "EDT",
    0: "UTC UT GMT WET Z",
    1: "CET MEZ BST WEST",
    2: "EET CEST MESZ",
    3: "EEST",
    8: "AWST",
    9: "JST KST",
    10: "AEST",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
ZONE_HOURS = {name: hours for hours, names in _ZONE_NAMES.items() for name in names.split()}
# Names that people use for a zone with its summer time, and not only for its winter.
_WITH_SUMMER = {
    "Europe/Brussels": "CET MEZ CET/CEST MEZ/MESZ",
    "Europe/Helsinki": "EET EET/EEST",
    "Europe/Lisbon": "WET WET/WEST",
    "Europe/London": "GMT/BST",
    "America/New_York": "EPT EST/EDT",
    "America/Chicago": "CPT CST/CDT",
    "America/Denver": "MPT MST/MDT",
    "America/Los_Angeles": "PPT PST/PDT",
}
_SUMMER_ZONES = {name: zone for zone, names in _WITH_SUMMER.items() for name in names.split()}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
_IN_TITLE = re.compile(
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[a-z_]+|(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?"
    r"|\b[a-z]{3}/[a-z]{3,4}\b",
    re.IGNORECASE,
)
# These are also ordinary words, or short for one, so they count only in capitals or in brackets.
_ALSO_WORDS = ("EST", "WEST", "WET", "CET", "UT", "Z")
ZONE_TITLE = re.compile(r"time ?zone|zeitzone|\btz\b|fuseau|tijdzone|tid(?:s?zon|ssone)|zona horaria")
_EPOCH = datetime(1970, 1, 1)
_US = timedelta(microseconds=1)


@cache
def zone_named(name: str) -> ZoneInfo:
    """Raises ValueError with a phrase that reads on from the option's name."""
    known = {zone.lower(): zone for zone in sorted(available_timezones() - {"localtime"})}
    word = name.strip().lower().replace(" ", "_")
    if word in known:
        return ZoneInfo(known[word])
    near = [key for key in known if key.endswith(f"/{word}")] or get_close_matches(word, known, 1, 0.75)
    advice = f'Did you mean "{known[near[0]]}"?' if near else "Write it like Europe/Oslo or UTC."
    raise ValueError(f"is {shown(name)}, which is not a time zone. {advice}")


@cache
def zone_in_cell(cell: str) -> tzinfo | None:
    """The zone that a text such as Europe/Oslo, MST or +01:00 stands for."""
    name = cell.upper()
    if name in _SUMMER_ZONES:
        return ZoneInfo(name if name in ("CET", "EET", "WET") else _SUMMER_ZONES[name])
    if name in ZONE_HOURS:
        return fixed_zone(ZONE_HOURS[name] * US_PER_H)
    if match := _OFFSET.fullmatch(cell):
        return fixed_zone(int(f"{match[1]}1") * (int(match[2]) * 60 + int(match[3] or 0)) * 60_000_000)
    try:
        return zone_named(cell)
    except ValueError:
        return None


def zone_in_title(title: str, local: tzinfo | None = None) -> tzinfo | None:
    """The zone that a title names, as in HourUTC, `MTU (CET/CEST)` or `Start (UTC+1)`.

    People write EST for New York's time all year, so a short name of the `local` zone stands for that zone.
    """
    words = title_words(title).upper().split()
    names = _IN_TITLE.findall(title) + [
        word
        for word in words
        if word in ZONE_HOURS or word in _SUMMER_ZONES
        if word not in _ALSO_WORDS or re.search(rf"(?<![A-Z]){word}\b|(?i:[(\[_]{word}(?![a-z]))", title)
    ]
    names += re.findall("UTC|GMT", "".join(words))
    own = {local.tzname(datetime(2020, month, 1)) for month in (1, 7)} - {"UTC", "GMT"} if local else set()
    return next(filter(None, (local if name in own else zone_in_cell(name) for name in names)), None)


def fixed_zone(offset_us: int) -> tzinfo:
    return timezone(offset_us * _US)


def reading_of(when: datetime) -> int:
    return (when.replace(tzinfo=None) - _EPOCH) // _US


class WallClock:
    """The clock of one zone. With no zone it never changes, and its moments carry no zone."""

    def __init__(self, zone: tzinfo | None) -> None:
        self.zone = zone
        self._steady: dict[int, int | None] = {}

    def moments(self, reading_us: int) -> tuple[int, int]:
        """When the clock shows this, by the offsets before and after a change.

        Mostly the two are equal. The first is less for a reading that comes twice, and more for one skipped.
        """
        day = reading_us // US_PER_DAY
        if day not in self._steady:
            early, late = self._offset(day * US_PER_DAY - 1, 0), self._offset((day + 1) * US_PER_DAY, 1)
            self._steady[day] = early if early == late else None
        if (offset := self._steady[day]) is not None:
            moment = reading_us - offset
            return moment, moment
        return reading_us - self._offset(reading_us, 0), reading_us - self._offset(reading_us, 1)

    def moment(self, when: datetime) -> int:
        """A date and time that carries no zone is read on this clock."""
        offset = when.utcoffset()
        return (
            self.moments(reading_of(when))[when.fold] if offset is None else reading_of(when) - offset // _US
        )

    def calendar(self, moment_us: int) -> datetime:
        plain = _EPOCH + moment_us * _US
        return plain if self.zone is None else plain.replace(tzinfo=UTC).astimezone(self.zone)

    def label(self, moment_us: int) -> str:
        return f"{self.calendar(moment_us):%Y-%m-%d %H:%M}"

    def _offset(self, reading_us: int, fold: int) -> int:
        offset = (_EPOCH + reading_us * _US).replace(tzinfo=self.zone, fold=fold).utcoffset()
        return offset // _US if offset else 0
