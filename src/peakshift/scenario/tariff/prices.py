"""The units, the currency and the cover of a tariff's prices."""

from collections.abc import Callable, Iterator

from peakshift.model.units import US_PER_H
from peakshift.scenario.series import SHORT_GAP_US, SeriesReader
from peakshift.scenario.settings.tariff import TariffSettings
from peakshift.scenario.settings.tariff.prices import PriceForm, possible_currencies, units_in
from peakshift.scenario.text.document import KeyPath, Node, path_text
from peakshift.tables.series.money import PriceUnit, named_price_unit


def price_factor(root: Node, path: KeyPath, form: PriceForm) -> float:
    """From a part's numbers to the tariff's currency per kWh. A file has been read as per kWh already."""
    return (form.exchange_rate or 1) / (1 if form.file else _unit(root, path, form).divisor)


def _unit(root: Node, path: KeyPath, form: PriceForm) -> PriceUnit:
    """Of the bare numbers in a daily shape, periods or tiers."""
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
    settings = root.nearest(path).value
    periods = [period.value for period in settings["periods"].value or ()] if "periods" in settings else []
    for key, node in (entry for each in (settings, *periods) for entry in each.items()):
        if key in ("daily", "weekend", "price", "tiers"):
            yield from units_in(node)


def currency_of(reader: SeriesReader, given: TariffSettings, of_rate: str | None) -> str | None:
    """The one that is given, or else the one that the units of the prices and charges leave possible."""
    root = reader.root

    def codes(path: KeyPath, form: PriceForm) -> list[tuple[str, ...]]:
        if form.file:
            return [reader.read[path].currencies]
        return [unit.currencies for unit in (_unit(root, path, form), *_stated_units(root, path))]

    forms = given.parts("price") | given.parts("export_price")
    stated: list[tuple[KeyPath, tuple[str, ...]]] = [(("tariff", "urdb"), (of_rate,))] if of_rate else []
    stated += [
        (path, each) for path, form in forms.items() if not form.exchange_rate for each in codes(path, form)
    ]
    stated += [(("tariff", "fixed"), each.currencies) for each in given.fixed or ()]
    stated += [(("tariff", "minimum"), given.minimum.currencies)] if given.minimum else []
    possible = possible_currencies(
        root, (each for each in stated if each[1]), given.currency, "tariff.currency"
    )
    for path, form in forms.items():
        if form.exchange_rate:
            own = possible_currencies(root, ((path, each) for each in codes(path, form) if each), None, "")
            if len(own) == 1 and own == possible and form.exchange_rate != 1:
                raise root.error(
                    (*path, "exchange_rate"),
                    f"is given, but these prices are in the tariff's own currency, {own[0]}. "
                    "Remove it, or correct tariff.currency.",
                )
    return possible[0] if len(possible) == 1 else given.currency


def check_cover(
    reader: SeriesReader, path: KeyPath, form: PriceForm, ends_by: Callable[[int], int | None]
) -> None:
    """A missing price is made up only for a short gap, or where the settings ask for that."""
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
    must_cover = not reader.settings.files_may_run_out
    if must_cover and (series.end_us <= 0 or int(series.times_us[0]) >= reader.horizon_us):
        advice = f" Move the scenario's start, or give the file its own, as in start: {when(begin_us)}."
        raise reader.root.error(
            (*path, "file"), f"{lacks[0]}, so it has no price for it.{advice * bool(series.first)}"
        )
    if must_cover and ("gaps" not in form.model_fields_set or form.gaps == "error"):
        raise reader.root.error((*path, "file"), f"{lacks[0]}. Add the missing prices, or write gaps: hold.")
    stand_in = "the price is 0" if form.gaps == "zero" else "its nearest prices stand in"
    reader.notes.append(f"{path_text(path)}: The file {lacks[0]}. There, {stand_in}.")
