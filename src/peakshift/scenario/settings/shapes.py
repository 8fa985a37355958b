"""Values that follow the time of day and the day of the week."""

import re
from collections.abc import Callable
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from peakshift.model.errors import suggestion
from peakshift.model.series import Day
from peakshift.model.units import US_PER_DAY
from peakshift.scenario.settings.values import Fault, found, read_amount, read_number

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_NAMES = {
    **{name[:3]: (index,) for index, name in enumerate(_DAYS)},
    **{name: (index,) for index, name in enumerate(_DAYS)},
    "weekdays": (0, 1, 2, 3, 4),
    "weekend": (5, 6),
}
_MOST_STEPS = 1440
_TIME = re.compile(r"([0-9]{1,2})(?::([0-5][0-9])(?::([0-5][0-9]))?)?\s*([ap]m)?", re.IGNORECASE)


def time_of_day_us(text: object) -> int | None:
    """From `07:00`, `7:30:15` or `7pm`. A bare number is none: it could as well be a length of time."""
    match = _TIME.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None or not (match[2] or match[4]):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match[4].lower() == "pm")
    time_us = (hour * 3600 + minute * 60 + second) * 1_000_000
    return time_us % US_PER_DAY if time_us <= US_PER_DAY else None


def _read_deadline(value: object) -> int:
    time_us = time_of_day_us(re.sub(r"(?i)^\s*by\s", "", value) if isinstance(value, str) else value)
    if time_us is None:
        raise ValueError(
            f'{found(value)}, which is not a time of day. Write it like "07:00". '
            "For a length of time, use slack."
        )
    return time_us


def _entry(key: str | int, value: object, read: Callable[[object], float]) -> float:
    try:
        return read(value)
    except ValueError as error:
        raise Fault((key,), str(error)) from None


def read_day(value: object, read: Callable[[object], float]) -> Day:
    """From one value, a list that divides the day evenly, or values by their time of day."""
    if not isinstance(value, list | dict):
        return ((0, read(value)),)
    if not 0 < len(value) <= _MOST_STEPS:
        raise ValueError(f"has {len(value):,} values. Give from 1 to {_MOST_STEPS:,}.")
    if isinstance(value, list):
        if _MOST_STEPS % len(value):
            raise ValueError(
                f"lists {len(value)} values, which do not divide a day into whole minutes. Give 24, one for "
                'each hour, or write times, as in {"07:00": 2, "17:00": 5}.'
            )
        return tuple((n * US_PER_DAY // len(value), _entry(n, item, read)) for n, item in enumerate(value))
    steps: dict[int, float] = {}
    for key, item in value.items():
        time_us = time_of_day_us(key)
        if time_us is None:
            raise Fault((key,), 'is not a time of day. Write it like "07:00".')
        if time_us in steps:
            raise Fault((key,), "is the same time of day as an earlier entry. Keep one of them.")
        steps[time_us] = _entry(key, item, read)
    steps.setdefault(0, steps[max(steps)])  # the day's last value holds past midnight
    return tuple(sorted(steps.items()))


def _read_weight(value: object) -> float:
    if (weight := read_number(value)) < 0:
        raise ValueError(f"{found(value)}, which is negative. Give 0 or more.")
    return weight


def read_fraction(value: object) -> float:
    percent = isinstance(value, str) and value.strip().endswith("%")
    fraction = read_number(str(value).strip()[:-1]) / 100 if percent else read_number(value)
    if not 0 <= fraction <= 1:
        raise ValueError(f"{found(value)}, but must be from 0 to 1. Write it like 0.25 or 25%.")
    return fraction


def _read_weekly(value: object) -> tuple[float, ...]:
    if isinstance(value, list) and len(value) == len(_DAYS):
        return tuple(_entry(n, item, _read_weight) for n, item in enumerate(value))
    if not isinstance(value, dict):
        raise ValueError(
            "must give a factor for each day. List seven from Monday, or write {sat: 2, sun: 2}."
        )
    factors: dict[int, float] = {}
    for key, item in value.items():
        if key.lower() not in _DAY_NAMES:
            raise Fault((key,), f"is not a day. {suggestion(key[:80].lower(), _DAY_NAMES)}")
        if not factors.keys().isdisjoint(days := _DAY_NAMES[key.lower()]):
            raise Fault((key,), "names a day that an earlier entry names. Give each day once.")
        factors |= dict.fromkeys(days, _entry(key, item, _read_weight))
    return tuple(factors.get(day, 1.0) for day in range(len(_DAYS)))


SHAPE = WithJsonSchema({"type": ["array", "object", "number", "string"]})

TimeOfDay = Annotated[int, BeforeValidator(_read_deadline), WithJsonSchema({"type": "string"})]
Fraction = Annotated[float, BeforeValidator(read_fraction), WithJsonSchema({"type": ["number", "string"]})]
DailyWeights = Annotated[Day, BeforeValidator(lambda value: read_day(value, _read_weight)), SHAPE]
DailyShare = Annotated[Day, BeforeValidator(lambda value: read_day(value, read_fraction)), SHAPE]
DailyKw = Annotated[
    Day, BeforeValidator(lambda value: read_day(value, lambda item: read_amount(item, "power"))), SHAPE
]
Weekly = Annotated[
    tuple[float, ...], BeforeValidator(_read_weekly), WithJsonSchema({"type": ["array", "object"]})
]
