"""Finds one rate in a file from OpenEI's Utility Rate Database, and reads its values."""

import json
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from peakshift.model.errors import InputError, suggestion
from peakshift.model.text import shorten
from peakshift.tables.text import read_text

_MOST_LISTED = 8
_MOST_VALUE = 1e40  # some rates write 1e38 for the end of their last tier
# The database's own dump spells some keys differently from its API.
_SPELLINGS = {
    "strux$": "structure",
    "sched$": "schedule",
    "^ratename$": "name",
    "^utilityname$": "utility",
    "^demandreactpwrcharge$": "demandreactivepowercharge",
    "^(flatdemand|demandrate)units$": r"\1unit",
}


class RateFault(ValueError):
    """A phrase that reads on from the name of the file."""


class RateFile:
    """One rate. It remembers which keys have been read, so that none is dropped unseen."""

    def __init__(self, path: Path, label: str | None, without: Sequence[str]) -> None:
        rate, left_out = _chosen(_rates(path), label), list(map(_plain_key, without))
        if missing := [key for key in left_out if key not in rate]:
            raise RateFault(
                f'has no key "{shorten(missing[0])}" to leave out. {suggestion(missing[0][:80], rate)}'
            )
        self.path = path
        self.values = {key: value for key, value in rate.items() if key not in left_out}
        self.read = set[str]()
        self.refused: dict[str, str] = {}  # by key, what would change the bill and is not modelled

    def get(self, key: str) -> Any:
        self.read.add(key)
        return self.values.get(key)

    def text(self, key: str) -> str:
        """In lower case; empty if it is not there."""
        return str(self.get(key) or "").strip().lower()

    def number(self, key: str) -> float:
        return self.as_number(self.get(key), key)

    def as_number(self, value: Any, place: str) -> float:
        """0 for no value."""
        try:
            number = float(0 if value in (None, "") else value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) < _MOST_VALUE:
            raise self.error(place, f"is {shorten(repr(value))}, but must be a number")
        return number

    def by_month(self, key: str) -> list[float]:
        values = self.get(key) or [0] * 12
        if not isinstance(values, list) or len(values) != 12:
            raise self.error(key, "must list 12 values, one for each month")
        return [self.as_number(value, key) for value in values]

    def structure(self, key: str) -> list[list[dict[str, Any]]]:
        """The tiers of each period."""
        periods = self.get(key) or []
        if isinstance(periods, list):  # the dump wraps each period's tiers in an object
            periods = [next(iter(each.values()), []) if isinstance(each, dict) else each for each in periods]
        if not isinstance(periods, list) or not all(_is_list_of(tiers, dict) for tiers in periods):
            raise self.error(key, "must list periods, each of which lists its tiers")
        return [[_plain_keys(tier) for tier in tiers] for tiers in periods]

    def schedule(self, key: str, structure: str, count: int) -> list[list[int]]:
        """The period of each hour in each month. With only one period, it may be left out."""
        rows: Any = self.get(key) or ([[0] * 24] * 12 if count == 1 else None)
        if not (_is_list_of(rows, list) and len(rows) == 12 and all(len(row) == 24 for row in rows)):
            raise self.error(key, f"must say which period of {structure} holds, in 12 rows of 24 hours")
        return [self.periods(row, key, structure, count) for row in rows]

    def periods(self, values: list[Any], key: str, structure: str, count: int) -> list[int]:
        numbers = [self.as_number(value, key) for value in values]
        if wrong := [number for number in numbers if number not in range(count)]:
            raise self.error(key, f"names period {wrong[0]:g}, but {structure} has only 0 to {count - 1}")
        return list(map(int, numbers))

    def error(self, place: str, phrase: str) -> InputError:
        return InputError(f"{self.path}: {place} {phrase}. Correct it, or download the rate again.")


def has_amount(value: Any) -> bool:
    """Whether a number other than 0 stands anywhere in a value. The size of a tier is no amount."""
    if isinstance(value, dict):
        return any(has_amount(each) for key, each in value.items() if key.lower() != "max")
    if isinstance(value, list):
        return any(map(has_amount, value))
    return bool(re.match(r"\W*[0.]*[1-9]", value) if isinstance(value, str) else value)


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and all(isinstance(each, kind) for each in value)


@lru_cache(maxsize=1024)  # the whole database has tens of thousands of rates
def _plain_key(key: str) -> str:
    key = key.strip().lower()
    for pattern, spelling in _SPELLINGS.items():
        key = re.sub(pattern, spelling, key)
    return key


def _plain_keys(values: dict[str, Any]) -> dict[str, Any]:
    plain = {_plain_key(key): value for key, value in values.items()}
    if isinstance(plain.get("_id"), dict):
        plain.setdefault("label", plain["_id"].get("$oid"))
    return plain


def _rates(path: Path) -> list[dict[str, Any]]:
    text = read_text(path)
    try:
        data = json.loads(text)
        if isinstance(data, str):  # PySAM saves the API's answer as one JSON string
            data = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON: {error}. Download the rate as JSON.") from None
    if isinstance(data, dict) and "error" in data:
        raise InputError(f"{path}: this is the database's error, not a rate: {shorten(str(data['error']))}")
    rates = data.get("items", [data]) if isinstance(data, dict) else data
    if not rates or not _is_list_of(rates, dict):
        raise InputError(f"{path}: the file holds no rate. Download one as JSON, with detail=full.")
    return [_plain_keys(rate) for rate in rates]


def _chosen(rates: list[dict[str, Any]], label: str | None) -> dict[str, Any]:
    wanted = (label or "").strip().lower()
    matches = [
        rate
        for rate in rates
        if not wanted or wanted in (str(rate.get(key)).strip().lower() for key in ("label", "name"))
    ]
    if len(matches) == 1:
        return matches[0]
    offered = matches or rates
    listed = "; ".join(
        f"{shorten(str(rate.get('label')))} ({shorten(str(rate.get('name')))})"
        for rate in offered[:_MOST_LISTED]
    )
    cause = f"has {len(matches):,} rates" if matches else "has no rate"
    cause += f' with the label or name "{shorten(label)}"' if label else ", and none is chosen"
    example = shorten(str(offered[0].get("label")))
    raise RateFault(
        f"{cause}. Choose one by its label, as in urdb: {{file: ..., label: {example}}}. "
        f"It has {listed}{' and more' * (len(offered) > _MOST_LISTED)}."
    )
