"""From the setting tariff to a Tariff: one currency, and prices for the whole run."""

from collections.abc import Callable, Iterator

from peakshift.model.series import StepSeries
from peakshift.model.tariff import PRICE_SCALE, DemandCharge, Tariff
from peakshift.model.units import US_PER_H, to_us
from peakshift.scenario.series import SHORT_GAP_US, SeriesReader
from peakshift.scenario.settings.tariff import PriceForm, TariffSettings, possible_currencies, units_in
from peakshift.scenario.text.document import KeyPath, Node, path_text
from peakshift.tables.series.money import PriceUnit, named_price_unit


def build_tariff(reader: SeriesReader, given: TariffSettings, ends_by: Callable[[int], int | None]) -> Tariff:
    """`ends_by` gives the run's end if that is after a time, and otherwise None."""
    prices, export_prices = given.parts("price"), given.parts("export_price")
    forms, calendar, charge = prices | export_prices, reader.calendar, given.demand_charge
    for path, form in forms.items():
        if form.file:
            _check_cover(reader, path, form, ends_by)
    if charge is not None and charge.period == "month" and calendar.start is None:
        reader.notes.append(
            "The scenario has no start, so the demand charge's first month is one of 31 days."
        )

    def total(parts: dict[KeyPath, PriceForm]) -> StepSeries:
        factors = {
            path: 1 if form.file else 1 / _unit(reader.root, path, form).divisor
            for path, form in parts.items()
        }
        return StepSeries(tuple(reader.part(*each) for each in factors.items()), PRICE_SCALE)

    demand_charge = None
    if charge is not None:
        demand_charge = DemandCharge(charge.rate, to_us(charge.interval), charge.period, calendar)
    return Tariff(
        currency=_currency(reader, given, forms),
        price=total(prices),
        export_price=total(export_prices),
        demand_charge=demand_charge,
        calendar=calendar,
        known_us=max((form.known for form in forms.values() if form.known is not None), default=None),
        horizon_us=reader.horizon_us if reader.settings.horizon else None,
        unserved_price=given.unserved_price,
    )


def _unit(root: Node, path: KeyPath, form: PriceForm) -> PriceUnit:
    """Of the bare numbers in a daily shape."""
    if form.unit is None:
        return PriceUnit()
    unit = named_price_unit(form.unit)
    if unit is None or not (unit.worth and unit.energy):
        raise root.error(
            (*path, "unit"), f'is "{form.unit}", which is not a unit of price such as EUR/MWh or ct/kWh.'
        )
    if any(_stated_units(root, path)):
        raise root.error(
            (*path, "unit"), "is given, but the prices name units of their own. Keep one or the other."
        )
    return unit


def _stated_units(root: Node, path: KeyPath) -> Iterator[PriceUnit]:
    for key, node in root.nearest(path).value.items():
        if key in ("daily", "weekend"):
            yield from units_in(node)


def _currency(reader: SeriesReader, given: TariffSettings, forms: dict[KeyPath, PriceForm]) -> str | None:
    """The one that is given, or else the one that the prices' units leave possible."""

    def codes(path: KeyPath, form: PriceForm) -> list[tuple[str, ...]]:
        if form.file:
            return [reader.read[path].currencies]
        return [
            unit.currencies for unit in (_unit(reader.root, path, form), *_stated_units(reader.root, path))
        ]

    stated = ((path, each) for path, form in forms.items() for each in codes(path, form) if each)
    possible = possible_currencies(reader.root, stated, given.currency, "tariff.currency")
    return possible[0] if len(possible) == 1 else given.currency


def _check_cover(
    reader: SeriesReader, path: KeyPath, form: PriceForm, ends_by: Callable[[int], int | None]
) -> None:
    """A missing price is made up only for a short gap, or where `gaps` asks for that."""
    series, calendar = reader.read[path], reader.calendar

    def when(time_us: int) -> str:
        return (
            f"{time_us / US_PER_H:,.6g} h"
            if calendar.start is None
            else f"{calendar.moment(time_us):%Y-%m-%d %H:%M}"
        )

    lacks = [
        f"has no prices from {when(begin_us)} to {when(stop_us)}"
        for begin_us, stop_us in series.holes
        if stop_us - max(begin_us, 0) > SHORT_GAP_US and ends_by(begin_us)
    ]
    if (begin_us := int(series.times_us[0])) > 0:
        lacks.insert(0, f"begins at {when(begin_us)}, but the run begins at {when(0)}")
    if (end_us := ends_by(series.end_us)) is not None:
        lacks.insert(0, f"ends at {when(series.end_us)}, but the run goes on to {when(end_us)}")
    if not lacks:
        return
    if series.end_us <= 0 or int(series.times_us[0]) >= reader.horizon_us:
        advice = f" Move the scenario's start, or give the file its own, as in start: {when(begin_us)}."
        raise reader.root.error(
            (*path, "file"), f"{lacks[0]}, so it has no price for it.{advice * bool(series.first)}"
        )
    if "gaps" not in form.model_fields_set or form.gaps == "error":
        raise reader.root.error((*path, "file"), f"{lacks[0]}. Add the missing prices, or write gaps: hold.")
    stand_in = "the price is 0" if form.gaps == "zero" else "its nearest prices stand in"
    reader.notes.append(f"{path_text(path)}: The file {lacks[0]}. There, {stand_in}.")
