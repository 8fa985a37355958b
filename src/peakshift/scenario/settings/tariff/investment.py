"""What a scenario may say about the price of a battery or of solar."""

import re
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, WithJsonSchema

from peakshift.scenario.settings.values import Fault, OrShort, Section, found
from peakshift.tables.series.money import named_price_unit

Asset = Literal["battery", "solar"]
ASSETS: tuple[Asset, ...] = ("battery", "solar")
EXAMPLE = "investment: {battery: 400/kWh, solar: 1200/kW, lifetime: 12y}"

_SIZES = {"battery": "kWh", "solar": "kW"}
_PER_KILO = {"": 1e3, "k": 1.0, "m": 1e-3}
_PRICE = re.compile(
    r"(?P<before>[^\d\s.+-]*)\s*(?P<amount>\d+(?:\.\d+)?|\.\d+)\s*(?P<after>[^\d\s/]*?)"
    r"(?:\s*(?:/|per\s)\s*(?P<prefix>[km]?)w(?P<size>h|p|))?",
    re.IGNORECASE,
)
_YEARS = re.compile(r"(\d+(?:\.\d+)?)\s*(?:y|yrs?|years?|a)?", re.IGNORECASE)
_MOST_YEARS, _MOST_PRICE = 100, 1e12
_SCHEMA = WithJsonSchema({"type": ["number", "string"]})


class UnitPrice(NamedTuple):
    amount: float  # for each kWh or kW
    currencies: tuple[str, ...]  # those that it may be in; empty if it does not say


def _asset_of(price: object) -> Asset | None:
    """As a price's unit shows it."""
    match = _PRICE.fullmatch(str(price).strip())
    if match is None or match["size"] is None:
        return None
    return "battery" if match["size"].lower() == "h" else "solar"


def _read_price(asset: Asset, value: object) -> UnitPrice:
    match = _PRICE.fullmatch(str(value).strip()[:80])
    money = (match["before"] + match["after"]) if match else ""
    unit = named_price_unit(money) if money else None
    if match is None or _asset_of(value) not in (None, asset) or (money and not (unit and unit.currencies)):
        raise ValueError(
            f"{found(value)}, but must be a price of 0 or more for each {_SIZES[asset]}. "
            f"Write it like 1200/{_SIZES[asset]}."
        )
    amount = float(match["amount"]) * ((unit and unit.worth) or 1)
    if amount > _MOST_PRICE:
        raise ValueError(f"{found(value)}, over the limit of {_MOST_PRICE:g}. Check it.")
    prefix = "k" if match["prefix"] is None else match["prefix"].lower()
    return UnitPrice(amount * _PER_KILO[prefix], unit.currencies if unit else ())


def _read_years(value: object) -> float:
    match = _YEARS.fullmatch(str(value).strip())
    if match is None or not 0 < float(match[1]) <= _MOST_YEARS:
        raise ValueError(
            f"{found(value)}, but must be years: over 0, and up to {_MOST_YEARS}. Write it like 12y."
        )
    return float(match[1])


Years = Annotated[float, BeforeValidator(_read_years), _SCHEMA]


class BatteryPrice(Section):
    """What a battery costs, and how long it lasts."""

    price: Annotated[UnitPrice, BeforeValidator(partial(_read_price, "battery")), _SCHEMA]
    """Give the price for each kWh of capacity, such as 400/kWh."""
    lifetime: Years | None = None
    """Such as 12y, where it is not that of the whole investment."""


class SolarPrice(Section):
    """What solar costs, and how long it lasts."""

    price: Annotated[UnitPrice, BeforeValidator(partial(_read_price, "solar")), _SCHEMA]
    """Give the price for each kW of its peak, such as 1200/kW."""
    lifetime: Years | None = None
    """Such as 25y, where it is not that of the whole investment."""


_PRICE_ALONE = BeforeValidator(lambda value: value if isinstance(value, dict) else {"price": value})
_SHORT = OrShort({"type": ["string", "number"]})


class InvestmentSettings(Section):
    """The prices from which a sweep works out the years to pay back."""

    battery: Annotated[BatteryPrice, _PRICE_ALONE, _SHORT] | None = None
    """The price for each kWh of capacity, such as 400/kWh, or {price: 400/kWh, lifetime: 12y}."""
    solar: Annotated[SolarPrice, _PRICE_ALONE, _SHORT] | None = None
    """The price for each kW of its peak, such as 1200/kW, or {price: 1200/kW, lifetime: 25y}."""
    lifetime: Years | None = None
    """How long they last, such as 12y."""

    def _check(self) -> None:
        if not self.prices():
            raise Fault((), f"gives no price. Write it like {EXAMPLE}.")

    def prices(self) -> dict[Asset, BatteryPrice | SolarPrice]:
        return {asset: given for asset in ASSETS if (given := getattr(self, asset)) is not None}

    def years(self, asset: Asset) -> float | None:
        return self.prices()[asset].lifetime or self.lifetime

    def in_words(self) -> str:
        return "; ".join(
            f"{asset} at {given.price.amount:,g} a {_SIZES[asset]}"
            + (f", lasting {years:g} years" if (years := self.years(asset)) else "")
            for asset, given in self.prices().items()
        )

    def check_against(self, currency: str | None) -> None:
        for asset, given in self.prices().items():
            if currency and given.price.currencies and currency not in given.price.currencies:
                raise Fault(
                    ("investment", asset),
                    f"is in {given.price.currencies[0]}, but the tariff is in {currency}. Convert it.",
                )


def _name_the_asset(value: Any) -> Any:
    """In `400/kWh` or `{price: 400/kWh, lifetime: 12y}`, the unit says what is bought."""
    given = dict(value) if isinstance(value, dict) else {"price": value}
    if "price" in given:
        asset = _asset_of(price := given.pop("price"))
        if asset is None or asset in given:
            raise ValueError(f"does not say what it prices. Write it like {EXAMPLE}.")
        given[asset] = price
    return given


Investment = Annotated[
    InvestmentSettings,
    BeforeValidator(_name_the_asset),
    OrShort({"type": ["string", "object"], "required": ["price"]}),
]
