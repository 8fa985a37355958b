"""What a scenario may say about demand charges and fixed charges."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, get_args

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from peakshift.model.billing.demand_charge import PeakPeriod
from peakshift.model.billing.periods import Period
from peakshift.model.billing.scale import Scale, flat, stepped, tiered
from peakshift.model.billing.time_of_use import US_PER_MINUTE, YEAR, clock_time
from peakshift.model.units import US_PER_DAY, Dimension, to_us
from peakshift.scenario.settings.shapes import Fraction
from peakshift.scenario.settings.tariff.times import Months, WindowSettings
from peakshift.scenario.settings.values import (
    Fault,
    Hours,
    Kw,
    Name,
    OrShort,
    Section,
    found,
    one_of,
    read_amount,
    read_number,
    whole,
    whole_schema,
)
from peakshift.tables.series.money import PriceUnit, named_price_unit

_MOST_TIERS = 100
MOST_LOOKBACK = 120
_MOST_PEAKS = {"month": 28, "week": 7, "day": 1}
_FIXED = re.compile(
    r"(?P<before>[^-+\d.]*)(?P<amount>[-+]?[\d.]+(e[-+]?\d+)?)(?P<after>[^/\d,]*?)\s*(/|\bper\b|\ba\b)\s*"
    rf"(?P<period>{'|'.join(get_args(Period))})",
    re.IGNORECASE,
)
Ladder = tuple[tuple[float, float], ...]  # quantities that rise from 0, and the price from each up
LADDER_SCHEMA = WithJsonSchema({"type": "object"})


def read_ladder(value: object, dimension: Dimension, read_price: Callable[[object], float]) -> Ladder:
    """Tiers or steps."""
    unit = "kW" if dimension == "power" else "kWh"
    if not isinstance(value, dict) or not 0 < len(value) <= _MOST_TIERS:
        raise ValueError(
            f"must give from 1 to {_MOST_TIERS} prices, each by the {unit} from which it applies, "
            "as in {0: 10, 50: 14}."
        )
    ladder: list[tuple[float, float]] = []
    for key, price in value.items():
        try:
            start = read_amount(key, dimension)
            if ladder and start <= ladder[-1][0]:
                raise ValueError(
                    f"is out of order: it comes after {ladder[-1][0]:g} {unit}. List them from the lowest up."
                )
            ladder.append((start, read_price(price)))
        except ValueError as error:
            raise Fault((key,), str(error)) from None
    if ladder[0][0]:
        raise ValueError(
            f"begins at {ladder[0][0]:g} {unit}. Each price applies from its {unit} up, so begin at 0."
        )
    return tuple(ladder)


def _read_rate(value: object) -> float:
    return _read_charge(re.sub(r"(?i)\s*/\s*kw$", "", value) if isinstance(value, str) else value)


def _read_charge(value: object) -> float:
    if (charge := read_number(value)) < 0:
        raise ValueError(f"is {charge:g}, which would reward a peak. Give 0 or more.")
    return charge


_Ladder = Annotated[
    Ladder, BeforeValidator(lambda value: read_ladder(value, "power", _read_charge)), LADDER_SCHEMA
]


def _not_a_count(months: object) -> object:
    if str(months).strip().isdigit():
        raise ValueError(
            f"{found(months)}, which could be a month or a number of months. Name the month, as in jul, or "
            "say how many months count, as in lookback: 11."
        )
    return months


class RatchetSettings(Section):
    """Bills each month for at least a share of the highest peak of earlier months."""

    share: Fraction
    """Give the share of that peak, such as 80%."""
    lookback: Annotated[int, BeforeValidator(whole(1, MOST_LOOKBACK)), whole_schema(1, MOST_LOOKBACK)] = 11
    """How many earlier months count."""
    months: Annotated[Months, BeforeValidator(_not_a_count)] = YEAR
    """Of those, only the peaks of these count, such as jun-sep."""
    earlier_peak: Kw | None = None
    """The peak of each month before the run, such as 120kW. 0 if left out."""


_Ratchet = Annotated[
    RatchetSettings,
    BeforeValidator(lambda value: value if isinstance(value, dict) else {"share": value}),
    OrShort({"type": ["string", "number"]}),
]


class DemandChargeSettings(WindowSettings):
    """A charge on each period's highest mean import."""

    name: Name | None = None
    """What the bill calls the charge, such as On-peak."""
    rate: (
        Annotated[float, BeforeValidator(_read_rate), WithJsonSchema({"type": ["number", "string"]})] | None
    ) = None
    """The charge per kW and period, such as 6."""
    tiers: _Ladder | None = None
    """In place of rate: the charge for each kW from so many kW up, as in {0: 12, 100: 9}."""
    steps: _Ladder | None = None
    """In place of rate: the whole period's charge from so many kW up, as in {0: 107, 25: 1359}."""
    interval: Hours = 0.25
    """The time over which the import is averaged, such as 1h. It must divide the day. 15min if left out."""
    period: Annotated[PeakPeriod, one_of(get_args(PeakPeriod))] = "month"
    """The calendar period whose peak is charged: month, week or day."""
    peaks: Annotated[int, BeforeValidator(whole(1, 28)), whole_schema(1, 28)] = 1
    """Bills the mean of so many of the highest days' peaks."""
    ratchet: _Ratchet | None = None
    """Bills at least a share of the peak of earlier months, such as 80%."""

    @property
    def scale(self) -> Scale:
        if self.steps:
            return stepped(*zip(*self.steps, strict=True))
        return tiered(*zip(*self.tiers, strict=True)) if self.tiers else flat(self.rate or 0.0)

    def _check(self) -> None:
        given = [key for key in ("rate", "tiers", "steps") if getattr(self, key) is not None]
        if not given:
            raise Fault(
                ("rate",), "is missing. Give the charge per kW and period, such as 6, or tiers or steps."
            )
        if len(given) > 1:
            raise Fault((given[1],), f"and {given[0]} both set the charge. Keep one, or list two charges.")
        for (_, lower), (kw, upper) in pairwise(self.steps or ()):
            if upper < lower:
                raise Fault(
                    ("steps",),
                    f"are out of order: the charge falls from {lower:g} to {upper:g} at {kw:g} kW, which "
                    "would reward a peak. Give each step's whole charge, or write tiers for rates per kW.",
                )
        if self.peaks > _MOST_PEAKS[self.period]:
            raise Fault(("peaks",), f"is {self.peaks}, more days than a {self.period} has. Give fewer.")
        if self.ratchet is not None and self.period != "month":
            raise Fault(
                ("ratchet",), f"looks back over months, and the period is a {self.period}. Remove one."
            )
        self._check_interval()

    def _check_interval(self) -> None:
        interval_us = to_us(self.interval)
        if self.interval < 1 / 60 or US_PER_DAY % interval_us:
            raise Fault(
                ("interval",),
                f"is {self.interval * 60:g} min, which does not divide the day into intervals of a minute or "
                "more. Give one such as 15min, 30min or 1h. A bare number is hours.",
            )
        for minute in (end for span in self.hours or () for end in span):
            if minute * US_PER_MINUTE % interval_us:
                raise Fault(
                    ("hours",),
                    f"has {clock_time(minute)}, which cuts an interval of {self.interval * 60:g} min in two. "
                    "Move it, or give a shorter interval.",
                )


class Fixed(NamedTuple):
    amount: float
    period: Period
    currencies: tuple[str, ...]  # those that it may be in, if it names any


def _read_one_fixed(value: Any) -> Fixed:
    match = _FIXED.fullmatch(value.strip()) if isinstance(value, str) and len(value) <= 80 else None
    money = match and f"{match['before']} {match['after']}".strip()
    unit = named_price_unit(money) if money else PriceUnit()
    if match is None or unit is None or unit.energy:
        raise ValueError(
            f"{found(value)}, but must be an amount for each day, week, month or year. "
            "Write it like 259.2/month."
        )
    period: Any = match["period"].lower()
    return Fixed(read_number(match["amount"]) * (unit.worth or 1), period, unit.currencies)


Minimum = Annotated[Fixed, PlainValidator(_read_one_fixed), WithJsonSchema({"type": "string"})]
FixedCharges = Annotated[
    tuple[Fixed, ...],
    PlainValidator(lambda value: tuple(map(_read_one_fixed, value if isinstance(value, list) else [value]))),
    WithJsonSchema({"type": ["string", "array"]}),
]
