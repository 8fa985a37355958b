"""`--vary key=a,b,c`: the settings that a sweep varies, and the values of each."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.errors import InputError
from peakshift.model.text import shorten
from peakshift.model.units import read_quantity
from peakshift.policies.loader import options_of
from peakshift.policies.policy import Policy
from peakshift.scenario.text.document import Origin
from peakshift.scenario.text.overrides import split_on_commas
from peakshift.scenario.text.pandas_tables import is_table, table_label
from peakshift.scenario.text.yaml_text import read_yaml
from peakshift.tables.series.money import named_price_unit

Vary = str | Sequence[str] | Mapping[str, Iterable[Any]]

_OPTION = re.compile(r"\w+\s*=")


@dataclass(frozen=True)
class Axis:
    key: str
    values: tuple[Any, ...]
    typed: bool  # the values are text from a command line, to be read as `--set` reads it

    @property
    def labels(self) -> list[str]:
        """Each value as the results show it."""
        return [_unquoted(value) if self.typed else label_of(value) for value in self.values]


def read_axes(vary: Vary) -> list[Axis]:
    if isinstance(vary, Mapping):
        axes = [Axis(str(key), _listed(str(key), values), typed=False) for key, values in vary.items()]
    else:
        axes = [_typed_axis(text) for text in ([vary] if isinstance(vary, str) else vary)]
    for index, axis in enumerate(axes):
        place = f"--vary {shorten(axis.key)}"
        if any(steps_of(axis.key) == steps_of(earlier.key) for earlier in axes[:index]):
            raise InputError(f"{place} is given twice. List all its values once, as in {axis.key}=1,2,3.")
        if not axis.values:
            raise InputError(f"{place} has no values. Give at least one.")
        if (twice := repeated(axis.labels)) is not None:
            raise InputError(f'{place} has the value "{shorten(twice)}" twice. Keep one of them.')
    return axes


def as_typed(key: str, labels: Iterable[str]) -> str:
    """The argument of --vary that gives these values."""

    def typed(label: str) -> str:
        whole = re.fullmatch(r"\[.*]|\{.*}|[^,\[\]{}\"']+", label, re.DOTALL) and label == label.strip()
        return label if whole else json.dumps(label, ensure_ascii=False)

    return f"{key}={','.join(map(typed, labels))}"


def repeated(labels: Iterable[str]) -> str | None:
    return next((label for label, count in Counter(labels).items() if count > 1), None)


def label_of(value: object) -> str:
    """A value from Python as text that does not change from one process to the next."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | os.PathLike):
        return str(value)
    if value is None or isinstance(value, int | float | list | tuple | dict):
        return json.dumps(value, default=label_of, ensure_ascii=False)
    if is_table(value):
        return table_label(value)
    if isinstance(value, Policy):
        options = (f"{key}={label_of(item)}" for key, item in options_of(value).items())
        return ",".join([type(value).__name__, *options])
    if hasattr(value, "__name__"):
        return str(value.__name__)
    plain = {
        key: item
        for key, item in getattr(value, "__dict__", {}).items()
        if isinstance(item, str | int | float) and not key.startswith("_")
    }
    return ",".join([type(value).__name__, *(f"{key}={item}" for key, item in plain.items())])


def steps_of(key: str) -> list[str]:
    return re.findall(r"[^.\[\]]+", key)


def _listed(key: str, values: object) -> tuple[Any, ...]:
    if isinstance(values, str | Mapping | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f'vary: "{shorten(key)}" needs a list of values, as in {{"{key}": [6, 7, 8]}}.')
    return tuple(values)


def _typed_axis(text: str) -> Axis:
    key, equals, rest = (part.strip() for part in text.partition("="))
    place = f"--vary {shorten(text)}"
    if not (key and equals and rest):
        raise InputError(f"{place}: give a setting and its values, as in policy.threshold=6,7,8.")
    pieces, open_brackets = split_on_commas(rest)
    if open_brackets:
        raise InputError(f"{place}: the brackets do not match. Close each, or put the value in quotes.")
    values = [piece.strip() for piece in pieces]
    if "" in values:
        raise InputError(f'{place}: one of the values is empty. Remove the stray comma, or write "null".')
    if key == "policy":
        values = _with_their_options(values)
    _check_numbers(values, place)
    return Axis(key, tuple(values), typed=True)


def _with_their_options(pieces: list[str]) -> list[str]:
    """In `default,cr,threshold=8`, the option belongs to the policy before it."""
    policies: list[str] = []
    for piece in pieces:
        if policies and _OPTION.match(piece):
            policies[-1] += f",{piece}"
        else:
            policies.append(piece)
    return policies


def _check_numbers(values: list[str], place: str) -> None:
    """Refuses two lists that would run, but not as they were meant."""
    for before, value in pairwise(values):
        if re.fullmatch(r"[1-9]\d{0,2}", before) and re.fullmatch(r"0\d\d(\s*[a-zA-Z/]+)?", value):
            raise InputError(f"{place}: commas separate values. Write {before},{value} as {before}{value}.")
    *others, last = values
    unit = re.sub(r"^[-+]?[\d.]+\s*", "", last)
    one = read_quantity(f"1{unit}")
    bare = [read_quantity(value) for value in others]
    if others and one and one[1] and one[0] != 1 and all(found and found[1] is None for found in bare):
        raise InputError(
            f"{place}: only the last value has a unit, and a bare number is hours or kW. "
            f"Give each its unit, as in {others[0]}{unit}."
        )
    numbers = [value for value in others if re.fullmatch(r"[\d.]*[1-9][\d.]*", value)]
    if numbers and (price := named_price_unit(unit)) and price.divisor != 1:
        raise InputError(
            f"{place}: {numbers[0]} has no unit, and a bare price is in whole money per kWh. "
            f"Give each its unit, as in {numbers[0]}{unit}."
        )


def _unquoted(text: str) -> str:
    if text.startswith(("'", '"')):
        return str(read_yaml(text, Origin(f"--vary {shorten(text)}", Path.cwd()), numbered=False).value)
    return text
