"""What a scenario may say about its tariff."""

from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter, WithJsonSchema

from peakshift.scenario.settings.shapes import Fraction
from peakshift.scenario.settings.tariff.charges import DemandChargeSettings, FixedCharges, Minimum
from peakshift.scenario.settings.tariff.prices import Price, PriceForm, Reward
from peakshift.scenario.settings.tariff.times import WindowSettings
from peakshift.scenario.settings.values import Fault, Name, OrShort, Reference, Section
from peakshift.scenario.text.document import KeyPath
from peakshift.tables.series.money import named_price_unit

MOST_CHARGES = 24

_Names = Annotated[
    tuple[Reference, ...],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    WithJsonSchema({"type": ["string", "array"]}),
]


def _read_charges(value: Any) -> Any:
    """One charge, or a list of them."""
    if not isinstance(value, list):
        return DemandChargeSettings.model_validate(value)
    if len(value) > MOST_CHARGES:
        raise ValueError(f"lists {len(value):,} charges, over the limit of {MOST_CHARGES}. Give fewer.")
    return _CHARGES.validate_python(value)


_CHARGES = TypeAdapter(tuple[DemandChargeSettings, ...])
_Charges = Annotated[DemandChargeSettings | tuple[DemandChargeSettings, ...], BeforeValidator(_read_charges)]


class UrdbSettings(Section):
    """A rate from OpenEI's Utility Rate Database."""

    file: Reference
    """Give the path of the JSON file, as it was downloaded."""
    label: Reference | None = None
    """Chooses a rate by its label or its name, if the file has several."""
    without: _Names = ()
    """The keys of the rate to leave out of the bill, such as demandreactivepowercharge."""


class TariffSettings(Section):
    """What the site pays at its one meter."""

    urdb: Annotated[UrdbSettings, OrShort({"type": "string"})] | None = None
    """A rate from OpenEI's Utility Rate Database, such as rate.json. Other prices and charges add to it."""
    currency: Name | None = None
    """What the bills are in, such as EUR. A price in another currency needs an exchange_rate."""
    holidays: _Names | None = None
    """The public holidays: a country such as NO, a region such as US-CA, dates, or a list of those."""
    price: Price | None = None
    """The price per kWh, such as 0.25, {periods: ...} or {file: prices.csv}. A list is a sum."""
    export_price: Price | None = None
    """What the site earns per kWh while its net load is negative, in the same forms. 0 if left out."""
    demand_charge: _Charges | None = None
    """A charge on the peak, such as {rate: 6, interval: 1h, period: month}, or a list of them."""
    fixed: FixedCharges | None = None
    """A charge that does not depend on the load, such as 259.2/month, or a list of them."""
    minimum: Minimum | None = None
    """The least that a bill comes to before tax, such as 10/month."""
    tax: Fraction = 0.0
    """Added to all that the site pays, such as 25%. Exports earn none."""
    unserved_price: Reward | None = None
    """What a kWh that is not served adds to the adjusted bill. About ten times the mean price if left out."""

    @property
    def code(self) -> str | None:
        """The currency's code, if it is a known one: € is EUR."""
        unit = named_price_unit(self.currency or "")
        return unit.currencies[0] if unit and len(unit.currencies) == 1 and unit.worth == 1 else None

    @property
    def charges(self) -> dict[KeyPath, DemandChargeSettings]:
        """By where each stands."""
        return self._entries("demand_charge")

    def parts(self, key: str) -> dict[KeyPath, PriceForm]:
        """Those of `price` or `export_price`, by where each stands."""
        return self._entries(key)

    def series(self) -> dict[KeyPath, PriceForm]:
        """The parts of both prices that are daily shapes or files."""
        parts = self.parts("price") | self.parts("export_price")
        return {path: form for path, form in parts.items() if not form.priced_periods}

    def windows(self) -> dict[KeyPath, WindowSettings]:
        """Every period of a price and every demand charge, by where each stands."""
        windows: dict[KeyPath, WindowSettings] = {**self.charges}
        for path, form in (self.parts("price") | self.parts("export_price")).items():
            windows |= {(*path, "periods", index): each for index, each in enumerate(form.periods or ())}
        return windows

    def _entries(self, key: str) -> dict[KeyPath, Any]:
        given = getattr(self, key)
        if isinstance(given, tuple):
            return {("tariff", key, index): each for index, each in enumerate(given)}
        return {} if given is None else {("tariff", key): given}

    def _check(self) -> None:
        if self.price is None and self.urdb is None:
            raise Fault(
                ("price",),
                "is missing. Give the price per kWh, such as 0.25, {daily: ...} or {file: prices.csv}, "
                "or a rate's file as urdb.",
            )
        if self.minimum and self.minimum.amount < 0:
            raise Fault(("minimum",), f"is {self.minimum.amount:g}. Give 0 or more.")
        for path, form in self.parts("export_price").items():
            if form.has_tiers:
                raise Fault(
                    path[1:], "has tiers, which only imports can have. Give one price for each period."
                )
