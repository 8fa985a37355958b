"""What a scenario may say about prices per kWh."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter, WithJsonSchema

from peakshift.model.series import Day
from peakshift.scenario.settings.series import SeriesForm
from peakshift.scenario.settings.shapes import SHAPE, read_day, time_of_day_us
from peakshift.scenario.settings.tariff.charges import LADDER_SCHEMA, Ladder, read_ladder
from peakshift.scenario.settings.tariff.times import WindowSettings
from peakshift.scenario.settings.values import (
    Fault,
    Number,
    OrShort,
    Reference,
    found,
    listed,
    read_number,
)
from peakshift.scenario.text.document import KeyPath, Node, path_text
from peakshift.tables.series.money import PriceUnit, named_price_unit
from peakshift.tables.series.units import AMOUNT

_SURELY_A_SHAPE = 4  # numbers in a list
_MOST_PERIODS = 1000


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
                "Give every price in one currency, or state an exchange_rate beside the other.",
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


def _read_one_price(value: object) -> float:
    if isinstance(value, dict | list) or not AMOUNT.fullmatch(str(value).strip()):
        raise ValueError(f"{found(value)}, but must be one price. Write it like 0.03 or 3ct/kWh.")
    return _read_price(value)


def read_reward(value: object) -> float:
    """Per kWh, and rounded, so that 2.9ct/kWh is no less than 0.029."""
    reward = _read_one_price(value)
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
_OnePrice = Annotated[float, BeforeValidator(_read_one_price), WithJsonSchema({"type": ["number", "string"]})]
_Tiers = Annotated[
    Ladder, BeforeValidator(lambda v: read_ladder(v, "energy", _read_one_price)), LADDER_SCHEMA
]


class PeriodSettings(WindowSettings):
    """A price for some hours, days and months."""

    price: _OnePrice | None = None
    """The price per kWh, such as 0.25 or 25ct/kWh."""
    tiers: _Tiers | None = None
    """In place of price: the price from so many kWh in the month up, as in {0: 0.1, 500: 0.14}."""

    def _check(self) -> None:
        if (self.price is None) == (self.tiers is None):
            raise Fault((), "needs either price or tiers, as in {price: 0.25, days: workdays}. Give one.")


class PriceForm(SeriesForm):
    """A price per kWh, from a daily shape, a time series, periods or tiers. It may be negative."""

    _EXAMPLES = "{daily: 0.25} or {file: prices.csv}; or else periods or tiers"
    _OF_BOTH = (*SeriesForm._OF_BOTH, "unit", "known", "exchange_rate")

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
    periods: Annotated[tuple[PeriodSettings, ...], listed()] | None = None
    """Prices by hours, days and months. The first that matches counts, and some period must always match."""
    tiers: _Tiers | None = None
    """The price from so many kWh in the month up, as in {0: 0.1, 500: 0.14}."""
    exchange_rate: Number | None = None
    """What one of this price's currency is worth in the tariff's, such as 9.85 for EUR in NOK."""

    @property
    def priced_periods(self) -> tuple[PeriodSettings, ...]:
        """Tiers alone are one period for all times. A daily shape or a file has none."""
        return self.periods or ((PeriodSettings.model_construct(tiers=self.tiers),) if self.tiers else ())

    @property
    def has_tiers(self) -> bool:
        return any(period.tiers for period in self.priced_periods)

    def _check(self) -> None:
        if self.exchange_rate is not None and self.exchange_rate <= 0:
            raise Fault(("exchange_rate",), f"is {self.exchange_rate:g}. Give a rate above 0, such as 9.85.")
        if not self.priced_periods:
            return super()._check()
        form = "periods" if self.periods else "tiers"
        if other := sorted(self.model_fields_set - {form, "unit", "exchange_rate"}):
            raise Fault((other[0],), f"does not go with {form}. Remove it, or list both as parts of a sum.")
        if len(self.priced_periods) > _MOST_PERIODS:
            raise Fault(
                (form,), f"are over the limit of {_MOST_PERIODS:,}. Give the prices as a time series."
            )
        return None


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
