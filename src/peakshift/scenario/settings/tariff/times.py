"""The hours, days and months in which a price or a charge applies."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from peakshift.model.billing.time_of_use import (
    DAY_NAMES,
    KINDS_OF_DAY,
    MINUTES_A_DAY,
    MONTH_NAMES,
    US_PER_MINUTE,
    WEEK,
    WEEKEND,
    YEAR,
    Days,
    Times,
)
from peakshift.model.errors import suggestion
from peakshift.model.text import shorten
from peakshift.scenario.settings.shapes import time_of_day_us
from peakshift.scenario.settings.values import Section, found

_RANGE = re.compile(r"\s*(?:[-–—]|\bto\b|\bthrough\b)\s*")
_KINDS: dict[str, Days] = {
    **KINDS_OF_DAY,
    **{name.removesuffix("s"): days for name, days in KINDS_OF_DAY.items()},
    "weekend": (WEEKEND, WEEKEND),
    "all": (WEEK, WEEK),
}
_LISTED = WithJsonSchema({"type": ["string", "number", "array"]})


def _items(value: object, example: str) -> list[str]:
    """From a list, or from text with commas."""
    entries = value if isinstance(value, list) else [value]
    if not entries or any(isinstance(each, dict | list) or each is None for each in entries):
        raise ValueError(f"{found(value)}, but must be written like {example}.")
    return [item.strip().lower() for each in entries for item in re.split(r"[,;]|\band\b", str(each))]


def _minute(text: str) -> int | None:
    time_us = time_of_day_us(f"{text}:00" if text.isdigit() else text.replace(".", ":"))
    return None if time_us is None or time_us % US_PER_MINUTE else time_us // US_PER_MINUTE


def _read_hours(value: object) -> tuple[tuple[int, int], ...]:
    spans = []
    for item in _items(value, '"06:00-22:00"'):
        ends = [_minute(end) for end in _RANGE.split(item)]
        if len(ends) != 2 or ends[0] is None or ends[1] is None:
            raise ValueError(
                f'has "{shorten(item)}", which is not a range of hours. Write it like "06:00-22:00".'
            )
        # A sheet that says "to 21:59" means all of that minute.
        start, stop = ends[0], ends[1] + (ends[1] % 30 == 29) or MINUTES_A_DAY
        if start == stop:
            raise ValueError(f'has "{item}", which ends as it begins. For the whole day, leave hours out.')
        spans += [(start, stop)] if start < stop else [(0, stop), (start, MINUTES_A_DAY)]
    if any(stop > start for (_, stop), (start, _) in pairwise(sorted(spans))):
        raise ValueError("has ranges that overlap. Give each hour once.")
    return tuple(sorted(spans))


def _cycle(item: str, names: Sequence[str], noun: str, others: Sequence[str]) -> list[int]:
    """The indices of one name, or of a range that may wrap round, such as nov-mar."""
    ends = []
    for end in _RANGE.split(item, maxsplit=1):
        word = end.removesuffix(".").removesuffix("s")
        named = [at for at, name in enumerate(names) if len(word) >= 3 and name.lower().startswith(word)]
        if not named:
            known = [*(name[:3].lower() for name in names), *others]
            raise ValueError(f'has "{shorten(end)}", which is not a {noun}. {suggestion(end[:80], known)}')
        ends += named
    return [(ends[0] + step) % len(names) for step in range((ends[-1] - ends[0]) % len(names) + 1)]


def _read_days(value: object) -> Days:
    days, holidays = set[int](), set[int]()
    for item in _items(value, "workdays, weekends or mon-sat"):
        kind = _KINDS.get(item) or (tuple(_cycle(item, DAY_NAMES, "day", list(KINDS_OF_DAY))),) * 2
        days.update(kind[0])
        holidays.update(kind[1])
    return tuple(sorted(days)), tuple(sorted(holidays))


def _read_months(value: object) -> tuple[int, ...]:
    months = set[int]()
    for item in _items(value, "jun-sep or [jan, feb, dec]"):
        named = re.sub(r"\b(0?[1-9]|1[0-2])\b", lambda number: MONTH_NAMES[int(number[0]) - 1].lower(), item)
        months.update(index + 1 for index in _cycle(named, MONTH_NAMES, "month", ()))
    return tuple(sorted(months))


Months = Annotated[tuple[int, ...], BeforeValidator(_read_months), _LISTED]


class WindowSettings(Section):
    """A setting that may apply only at some times."""

    hours: Annotated[tuple[tuple[int, int], ...], BeforeValidator(_read_hours), _LISTED] | None = None
    """The local hours, such as "06:00-22:00", or a list of ranges. All if left out."""
    days: Annotated[Days, BeforeValidator(_read_days), _LISTED] | None = None
    """weekdays, workdays (without holidays), weekends, holidays, names such as mon-sat, or a list."""
    months: Months | None = None
    """Such as jun-sep or nov-mar, or a list. All if left out."""

    @property
    def window(self) -> tuple[Times, ...]:
        days, months = self.days or (WEEK, WEEK), self.months or YEAR
        return tuple(Times(*span, *days, months) for span in self.hours or [(0, MINUTES_A_DAY)])
