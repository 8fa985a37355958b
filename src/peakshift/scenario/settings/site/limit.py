"""The forms in which a scenario gives a limit: in kW, in amperes on each phase, or as a list of limits."""

from typing import Annotated, ClassVar

from pydantic import BeforeValidator, TypeAdapter

from peakshift.model.series import Day
from peakshift.scenario.settings.series import SeriesForm
from peakshift.scenario.settings.shapes import SHAPE, read_day
from peakshift.scenario.settings.values import Amperes, OrShort, read_amount
from peakshift.scenario.text.document import KeyPath
from peakshift.scenario.text.short_forms import is_current

_DailyAmperes = Annotated[
    Day, BeforeValidator(lambda value: read_day(value, lambda item: read_amount(item, "current"))), SHAPE
]


class CurrentForm(SeriesForm):
    """A limit on each phase, from a daily shape or from a time series with unit: A."""

    _EXAMPLES: ClassVar[str] = "{daily: 63A} or {file: limit.csv, unit: A}"

    daily: _DailyAmperes | None = None
    """The current over a day: one value, 24 of them, or values by time, as in {"07:00": 32A, "22:00": 0A}."""
    weekend: _DailyAmperes | None = None
    """Takes the place of daily on Saturday and Sunday."""
    peak: Amperes | None = None
    """Scales the whole shape or file to this highest value, such as 63A."""
    mean: Amperes | None = None
    """Scales the whole shape or file to this mean, such as 40A."""


def _holds_current(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_current, value.values() if isinstance(value, dict) else value))
    return is_current(value)


def _read_one(value: object) -> object:
    given = value if isinstance(value, dict) else {}
    sizes = [given.get(key) for key in ("daily", "weekend", "peak", "mean")]
    in_amperes = str(given.get("unit")).upper() == "A" or _holds_current(sizes)
    return (CurrentForm if in_amperes else SeriesForm).model_validate(value)


_SEVERAL = TypeAdapter(tuple[Annotated[SeriesForm, BeforeValidator(_read_one)], ...])


def _read_limit(value: object) -> object:
    return _SEVERAL.validate_python(value) if isinstance(value, list) else _read_one(value)


Limit = Annotated[
    SeriesForm | tuple[SeriesForm, ...],
    BeforeValidator(_read_limit),
    OrShort({"type": ["string", "number", "array"]}),
]


def limit_parts(at: KeyPath, limit: SeriesForm | tuple[SeriesForm, ...] | None) -> dict[KeyPath, SeriesForm]:
    """The limits of the site or the circuit at a path, by where each stands."""
    if isinstance(limit, tuple):
        return {(*at, "limit", index): form for index, form in enumerate(limit)}
    return {} if limit is None else {(*at, "limit"): limit}
