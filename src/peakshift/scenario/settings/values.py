"""The building blocks of the settings: sections, names, numbers and quantities with units.

A validator here raises ValueError with a phrase that reads on from the setting's name.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetJsonSchemaHandler,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import CoreSchema

from peakshift.model.demand import MAX_NAME_LENGTH
from peakshift.model.errors import suggestion
from peakshift.model.text import shorten
from peakshift.model.units import MAX_HOURS, MAX_KW, MW_PER_KW, US_PER_H, Dimension, parse_quantity
from peakshift.scenario.text.document import KeyPath, is_null

MAX_RATE_PER_H = 1_000_000
MAX_NUMBER = 1e30

_DECIMAL = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,4})?"
_RANGES: dict[Dimension, tuple[float, int, str]] = {
    "time": (1 / US_PER_H, MAX_HOURS, "h"),
    "power": (1 / MW_PER_KW, MAX_KW, "kW"),
    "energy": (1e-12, MAX_KW * MAX_HOURS, "kWh"),
    "rate": (1e-12, MAX_RATE_PER_H, "per hour"),
    "current": (1e-6, 1_000_000, "A"),
    "voltage": (1e-6, 1_000_000, "V"),
}
_OTHER_WORDS = {"min": "low", "max": "high", "std": "sd", "sigma": "sd", "type": "kind", "by": "deadline"}
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
QUANTITY_SCHEMA = {"type": ["number", "string"], "minimum": 0, "pattern": r"^\s*[-+]?\.?[0-9]"}


class Fault(ValueError):
    """A fault at `path` below the section that finds it."""

    def __init__(self, path: KeyPath, phrase: str) -> None:
        super().__init__(phrase)
        self.path = path


class Section(BaseModel):
    """Settings that refuse an unknown key, and say what a missing one is for."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        fields = cls.model_fields
        if not isinstance(data, dict):
            raise ValueError(f"{found(data)}, but must hold settings: {', '.join(fields)}.")
        for key in data:
            if key not in fields and cls.model_config["extra"] == "forbid":
                raise Fault((key,), f"is not a setting. {_advise(key, data[key], list(fields))}")
        for key, field in fields.items():
            if field.is_required() and key not in data:
                raise Fault((key,), f"is missing. {field.description}")
        optional = {key for key, field in fields.items() if field.default is None}
        return {key: value for key, value in data.items() if not (key in optional and is_null(value))}

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self._check()
        return self

    def _check(self) -> None:
        """Raises a Fault for settings that are each sound, but do not go together."""


def _advise(key: str, value: object, known: list[str]) -> str:
    if value is None and ":" in key:
        return "Put a space after the colon."
    if value is None and key[:1].isdigit():
        return "Write a decimal with a point, as in 1.5h: a comma starts the next setting."
    if key in ("investment", "lifetime", "payback"):
        return "At the top of the scenario, write investment: {battery: 400/kWh, lifetime: 12y}."
    if key == "export_limit":
        return "Write it at the top of the scenario, beside limit."
    if key in ("periods", "tiers", "exchange_rate") and "export_price" in known:
        return f"Write it within price, as in price: {{{key}: ...}}."
    other = _OTHER_WORDS.get(key, "")
    return suggestion(other if other in known else key[:80], known)


def first_fault(error: ValidationError) -> tuple[KeyPath, str]:
    detail = error.errors()[0]
    cause = detail.get("ctx", {}).get("error")
    if cause is not None:
        return (*detail["loc"], *getattr(cause, "path", ())), str(cause)
    return detail["loc"], f"{found(detail['input'])}. {detail['msg']}."


def found(value: object) -> str:
    """The start of a phrase about a wrong value."""
    if value is None:
        return "has no value"
    if isinstance(value, dict | list):
        return "is a list" if isinstance(value, list) else "holds settings"
    return f"is {shorten(repr(value))}"


@dataclass(frozen=True, eq=False)
class OrShort:
    """Tells editors of a shorter way to write a section."""

    schema: dict[str, Any]

    def __get_pydantic_json_schema__(self, core: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        full = handler(core)
        return {"anyOf": [*full.get("anyOf", [full]), self.schema]}


def pick_kind(data: dict[str, Any], union: Any, context: object = None) -> Any:
    """Checks `data` as the member of `union` that its `kind` names."""
    kinds = {get_args(cls.model_fields["kind"].annotation)[0]: cls for cls in get_args(union) or [union]}
    if "kind" not in data:
        raise Fault(("kind",), f"is missing. Choose from: {', '.join(kinds)}.")
    kind = data["kind"]
    if (word := str(kind).lower()) not in kinds:
        raise Fault(("kind",), f"{found(kind)}, which is not known. {suggestion(str(kind)[:80], kinds)}")
    return kinds[word].model_validate({**data, "kind": word}, context=context)


def one_of(words: tuple[str, ...]) -> BeforeValidator:
    def read(value: object) -> str:
        if (word := str(value).lower()) not in words:
            raise ValueError(f"{found(value)}, which is not known. {suggestion(str(value)[:80], words)}")
        return word

    return BeforeValidator(read)


def listed(*, may_be_empty: bool = False) -> BeforeValidator:
    def read(value: object) -> object:
        if not isinstance(value, list):
            raise ValueError(
                f'{found(value)}, but must be a list. Start each entry with "- ", or write [a, b].'
            )
        if not value and not may_be_empty:
            raise ValueError("is empty. Give it at least one entry.")
        return value

    return BeforeValidator(read)


def read_amount(value: object, dimension: Dimension) -> float:
    """Hours, kW, kWh, A, V or a rate per hour: zero, or within the limits."""
    if value is None or isinstance(value, dict | list) or (isinstance(value, str) and len(value) > 80):
        raise ValueError(f"{found(value)}, but must be one {dimension}. Write a number and its unit.")
    number = parse_quantity(value, dimension)
    least, most, unit = _RANGES[dimension]
    if number < 0:
        raise ValueError(f"{found(value)}, which is negative. Give 0 or more.")
    if number > most:
        raise ValueError(f"{found(value)}, over the limit of {most:,} {unit}. Check the unit.")
    if 0 < number < least * 0.999:
        raise ValueError(f"{found(value)}, under the least step of {least:.3g} {unit}. Check the unit.")
    return number + 0.0


def _decimal(value: object) -> Decimal:
    if isinstance(value, str) and re.fullmatch(_DECIMAL, value.strip()):
        return Decimal(value.strip())
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf:
        return Decimal(value)
    raise ValueError(f"{found(value)}, but must be a finite number. Write it like 20 or 1.5, with no unit.")


def read_number(value: object) -> float:
    number = float(_decimal(value))
    if abs(number) > MAX_NUMBER:
        raise ValueError(f"{found(value)}, beyond the limit of ±{MAX_NUMBER:g}. Scale it down.")
    return number


def whole(least: int, most: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        number = _decimal(value)
        if not least <= number <= most or number != int(number):
            raise ValueError(f"{found(value)}. Give a whole number from {least} to {most:,}.")
        return int(number)

    return read


def whole_schema(least: int, most: int) -> WithJsonSchema:
    return WithJsonSchema(
        {**QUANTITY_SCHEMA, "type": ["integer", "string"], "minimum": least, "maximum": most}
    )


def _read_flag(value: object) -> bool:
    if (word := str(value).strip().lower()) not in _FLAGS:
        raise ValueError(f"{found(value)}, which is neither true nor false. Write one of those.")
    return _FLAGS[word]


def _read_text(value: object) -> str:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str):
        raise ValueError(f"{found(value)}, but must be text. Put it in quotes.")
    if re.search("[\ud800-\udfff]", value):
        raise ValueError(f"{found(value)}, which holds half of a Unicode character. Type it again.")
    return str(value)


def _read_name(value: object) -> str:
    name = _read_text(value)
    if not name.strip():
        raise ValueError("is blank. Give it a name.")
    if len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"has {len(name):,} characters. Shorten it to {MAX_NAME_LENGTH} or fewer.")
    return name


def read_reference(value: object) -> str:
    text = _read_text(value)
    if not text.strip() or "\0" in text or len(text) > 4096:
        raise ValueError(f"{found(value)}, which cannot name a file or code. Check it.")
    return text


# An editor takes the name 007 for a number and the name true for a truth value; here both are text.
_TEXT_SCHEMA = {"type": ["string", "number", "boolean"]}

Text = Annotated[str, BeforeValidator(_read_text), WithJsonSchema(_TEXT_SCHEMA)]
Name = Annotated[
    str, BeforeValidator(_read_name), WithJsonSchema({**_TEXT_SCHEMA, "maxLength": MAX_NAME_LENGTH})
]
Reference = Annotated[str, BeforeValidator(read_reference)]
Number = Annotated[
    float,
    BeforeValidator(read_number),
    WithJsonSchema({"type": ["number", "string"], "pattern": rf"^\s*{_DECIMAL}\s*$"}),
]
Hours = Annotated[float, BeforeValidator(lambda v: read_amount(v, "time")), WithJsonSchema(QUANTITY_SCHEMA)]
PerHour = Annotated[float, BeforeValidator(lambda v: read_amount(v, "rate")), WithJsonSchema(QUANTITY_SCHEMA)]
Kw = Annotated[float, BeforeValidator(lambda v: read_amount(v, "power")), WithJsonSchema(QUANTITY_SCHEMA)]
Amperes = Annotated[
    float, BeforeValidator(lambda v: read_amount(v, "current")), WithJsonSchema(QUANTITY_SCHEMA)
]
Flag = Annotated[bool, BeforeValidator(_read_flag), WithJsonSchema({"type": ["boolean", "string"]})]
