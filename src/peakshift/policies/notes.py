"""Checks what a policy logs and records, and makes it fit for any wire or file."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from peakshift.control.notes import FieldValue, Note, Record
from peakshift.model.errors import PolicyError
from peakshift.model.text import shorten
from peakshift.policies.battery import Battery
from peakshift.policies.circuit import Circuit
from peakshift.policies.demand import Demand
from peakshift.policies.thermal import Thermal

_LONGEST_TEXT, _LONGEST_FIELD, _LONGEST_NAME = 1000, 200, 60
_MOST_FIELDS = 20
_LARGEST = 1e100  # so that no sum or square of recorded values overflows


def note_of(text: object, fields: Mapping[str, object]) -> Note:
    if len(fields) > _MOST_FIELDS:
        raise PolicyError(f"it logged {len(fields)} fields in one line. Give at most {_MOST_FIELDS}")
    plain = {_text(name, _LONGEST_NAME): _plain(value) for name, value in fields.items() if name != "demand"}
    demand = fields.get("demand")
    if isinstance(demand, Demand):
        return Note(_text(text), plain, demand.id, demand.home)
    return Note(_text(text), plain, _text("" if demand is None else demand))


def record_of(name: object, value: object) -> Record:
    if not (isinstance(name, str) and name.isidentifier() and len(name) <= _LONGEST_NAME):
        raise PolicyError(
            f"it recorded under the name {shorten(repr(name))}. Use up to {_LONGEST_NAME} letters, digits "
            'and underscores, with no digit first, as in "queue_kw"'
        )
    number = value.item() if isinstance(value, np.generic) else value
    if not (isinstance(number, Real) and -_LARGEST <= number <= _LARGEST):  # type: ignore[operator]
        raise PolicyError(
            f'it recorded {shorten(repr(value))} as "{name}", which needs a number within ±{_LARGEST:g}. '
            "For anything else, use grid.log"
        )
    return Record(str(name), float(number))


def _plain(value: object) -> FieldValue:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or type(value) is bool or (type(value) is int and value.bit_length() < 64):
        return value
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, Demand):
        return value.id
    return _text(value.name if isinstance(value, Battery | Thermal | Circuit) else value, _LONGEST_FIELD)


def _text(value: object, longest: int = _LONGEST_TEXT) -> str:
    text = str(value)
    # A lone surrogate, as from a file's name, cannot be sent as JSON.
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").encode(errors="replace").decode()
