"""What a scenario may say about its tariff."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, TypeAdapter, WithJsonSchema

from peakshift.model.series import Day
from peakshift.model.units import US_PER_DAY, to_us
from peakshift.scenario.settings.series import SeriesForm
from peakshift.scenario.settings.shapes import SHAPE, read_day, time_of_day_us
from peakshift.scenario.settings.values import (
    Fault,
    Hours,
    Name,
    Number,
    OrShort,
    Reference,
    Section,
    found,
    one_of,
    read_number,
)
from peakshift.scenario.text.document import KeyPath, Node, path_text
from peakshift.tables.series.money import PriceUnit, named_price_unit
from peakshift.tables.series.units import AMOUNT

_SURELY_A_SHAPE = 4  # numbers in a list


def stated_unit(value: object) -> PriceUnit | None:
    """That of a price such as `25ct/kWh`; None for a bare number."""
    match = AMOUNT.fullmatch(str(value).strip())
    if match is None or not (match[2] or match[4]):
        return None
    unit = named_price_unit(f"{match[2]} {match[4]}")
    if unit is None or not (unit.worth and unit.energy):
        raise ValueError(
            f"{found(value)}, whose unit is not a known one of price. Write it like 0.25, 25ct/kWh or "
            "250EUR/MWh. A bare number is per kWh."
        )
    return unit


def units_in(node: Node) -> Iterator[PriceUnit]:
    """The units of price that are written anywhere in a setting."""
    if isinstance(node.value, dict | list):
        for each in node.value.values() if isinstance(node.value, dict) else node.value:
            yield from units_in(each)
    elif unit := stated_unit(node.value):
        yield unit


def possible_currencies(
    root: Node, stated: Iterable[tuple[KeyPath, tuple[str, ...]]], currency: str | None, source: str
) -> tuple[str, ...]:
    """The codes that fit `currency`, which `source` gives, and each setting's unit. A sign may fit many."""
    named = named_price_unit(currency or "")
    possible = named.currencies if named else (currency,) if currency else ()
    for path, codes in stated:
        if possible and not set(codes) & set(possible):
            raise root.error(
                path,
                f"is in {' or '.join(codes)}, but {source} is in {' or '.join(possible)}. "
                "Currencies are not converted: give every price in one.",
            )
        source = source if possible else path_text(path)
        possible = tuple(code for code in codes if code in possible or not possible)
    return possible


def _read_price(value: object) -> float:
    if (unit := stated_unit(value)) is None:
        return read_number(value)
    match = AMOUNT.fullmatch(str(value).strip())
    assert match is not None
    return read_number(match[1] + match[3]) / unit.divisor


def read_reward(value: object) -> float:
    """Per kWh, and rounded, so that 2.9ct/kWh is no less than 0.029."""
    if isinstance(value, dict | list) or not AMOUNT.fullmatch(str(value).strip()):
        raise ValueError(f"{found(value)}, but must be one price. Write it like 0.03 or 3ct/kWh.")
    reward = _read_price(value)
    if reward < 0:
        raise ValueError(f"{found(value)}, which is negative. Give 0 or more.")
    return float(f"{reward:.12g}") + 0.0


def _read_known(value: object) -> int:
    if (time_us := time_of_day_us(value)) is None:
        raise ValueError(f'{found(value)}, which is not a time of day. Write it like "13:00".')
    return time_us


REWARD_SCHEMA = {"type": ["number", "string"], "minimum": 0}
Reward = Annotated[float, BeforeValidator(read_reward), WithJsonSchema(REWARD_SCHEMA)]
DailyPrice = Annotated[Day, BeforeValidator(lambda value: read_day(value, _read_price)), SHAPE]


class PriceForm(SeriesForm):
    """A price per kWh, from a daily shape or from a time series. It may be negative."""

    _EXAMPLES = "{daily: 0.25} or {file: prices.csv}"
    _OF_BOTH = (*SeriesForm._OF_BOTH, "unit", "known")

    daily: DailyPrice | None = None
    """The price over a day: one value, 24 of them, or values by time, as in {"06:00": 0.3, "22:00": 0.1}."""
    weekend: DailyPrice | None = None
    """Takes the place of daily on Saturday and Sunday."""
    peak: Number | None = None
    """Scales the whole shape or file to this highest price."""
    mean: Number | None = None
    """Scales the whole shape or file to this mean price."""
    unit: Reference | None = None
    """The unit, such as EUR/MWh or ct/kWh, where the file does not name it. A bare number is per kWh."""
    known: Annotated[int, BeforeValidator(_read_known), WithJsonSchema({"type": "string"})] | None = None
    """The time of day at which the next day's prices come out, such as "13:00". All are known if left out."""


def _read_sum(value: Any) -> Any:
    """One form, or a list of them."""
    if not isinstance(value, list):
        return PriceForm.model_validate(value)
    if not value:
        raise ValueError("is empty. Give a price, such as 0.25.")
    constants = [
        one for one in value if isinstance(one, dict) and isinstance(one.get("daily"), str | float | int)
    ]
    if len(constants) == len(value) >= _SURELY_A_SHAPE:
        raise ValueError(
            f"lists {len(value)} numbers, and a list is a sum. For prices over a day, write {{daily: [...]}}."
        )
    return _SUM.validate_python(value)


_SUM = TypeAdapter(tuple[PriceForm, ...])
Price = Annotated[
    PriceForm | tuple[PriceForm, ...],
    BeforeValidator(_read_sum),
    OrShort({"type": ["string", "number", "array"]}),
]


class DemandChargeSettings(Section):
    """A charge on each period's highest mean import."""

    rate: Number
    """Give the charge per kW and period, such as 6."""
    interval: Hours = 0.25
    """The time over which the import is averaged, such as 1h. It must divide the day. 15min if left out."""
    period: Annotated[Literal["month", "week", "day"], one_of(("month", "week", "day"))] = "month"
    """The calendar period whose peak is charged: month, week or day."""

    def _check(self) -> None:
        if self.rate < 0:
            raise Fault(("rate",), f"is {self.rate:g}, which would reward a peak. Give 0 or more.")
        if self.interval < 1 / 60 or US_PER_DAY % to_us(self.interval):
            raise Fault(
                ("interval",),
                f"is {self.interval * 60:g} min, which does not divide the day into intervals of a minute or "
                "more. Give one such as 15min, 30min or 1h. A bare number is hours.",
            )


class TariffSettings(Section):
    """What the site pays at its one meter."""

    currency: Name | None = None
    """What the bills are in, such as EUR. Currencies are not converted."""
    price: Price
    """Give the price per kWh, such as 0.25, {daily: ...} or {file: prices.csv}. A list is a sum."""
    export_price: Price | None = None
    """What the site earns per kWh while its net load is negative, in the same forms. 0 if left out."""
    demand_charge: DemandChargeSettings | None = None
    """A charge on the peak, such as {rate: 6, interval: 1h, period: month}."""
    unserved_price: Reward | None = None
    """What a kWh that is not served adds to the adjusted bill. About ten times the mean price if left out."""

    @property
    def code(self) -> str | None:
        """The currency's code, if it is a known one: € is EUR."""
        unit = named_price_unit(self.currency or "")
        return unit.currencies[0] if unit and len(unit.currencies) == 1 and unit.worth == 1 else None

    def parts(self, key: str) -> dict[KeyPath, PriceForm]:
        """Those of `price` or `export_price`, by where each stands."""
        price = getattr(self, key)
        if isinstance(price, tuple):
            return {("tariff", key, index): form for index, form in enumerate(price)}
        return {} if price is None else {("tariff", key): price}
