"""The settings that name a moment or a time zone."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import PlainValidator, WithJsonSchema

from peakshift.scenario.settings.values import found, read_amount, read_reference
from peakshift.tables.dates import Dates
from peakshift.tables.zones import WallClock, fixed_zone, reading_of, zone_named

_US = timedelta(microseconds=1)
_LAST_YEAR = 9000  # leaves room for the longest run


def is_skipped(start: datetime, zone: str) -> bool:
    """Whether the clocks jump over this time on the wall."""
    if start.tzinfo is not None:
        return False
    first_us, second_us = WallClock(ZoneInfo(zone)).moments(reading_of(start))
    return first_us > second_us


def read_moment(value: object) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        moment = _read_spelling(value)
    if not 1 < moment.year <= _LAST_YEAR:
        raise ValueError(f"{found(value)}. Give a year from 2 to {_LAST_YEAR}.")
    return moment


def _read_spelling(value: object) -> datetime:
    """A date as a table could spell it, if that takes no guess."""
    stamps = set()
    for order in ("dmy", "mdy"):
        dates = Dates("", tuple, order)
        with suppress(ValueError):
            stamp = dates.read(str(value)[:80])
            if not dates.notes:
                stamps.add(stamp)
    if len(stamps) != 1:
        cause = "could have the day or the month first" if stamps else "is not a full date"
        raise ValueError(f"{found(value)}, which {cause}. Write the year first, as in 2025-01-06 18:00.")
    reading_us, offset_us = stamps.pop()
    zone = None if offset_us is None else fixed_zone(offset_us)
    return datetime(1970, 1, 1, tzinfo=zone) + reading_us * _US


def _read_earlier_time(value: object) -> datetime | float:
    """A date, or negative hours from the start of the run."""
    text = str(value).strip()
    return -read_amount(text[1:], "time") if text.startswith("-") else read_moment(value)


def _read_zone(value: object) -> str:
    return zone_named(read_reference(value)).key


Moment = Annotated[datetime, PlainValidator(read_moment), WithJsonSchema({"type": "string"})]
EarlierTime = Annotated[
    datetime | float, PlainValidator(_read_earlier_time), WithJsonSchema({"type": ["string", "number"]})
]
Zone = Annotated[str, PlainValidator(_read_zone), WithJsonSchema({"type": "string"})]
