"""From the setting tariff to a Tariff: one currency, prices for the whole run, and its charges."""

from collections.abc import Callable
from dataclasses import replace

from peakshift.model.series import Part, StepSeries
from peakshift.model.tariff import PRICE_SCALE, Tariff
from peakshift.scenario.homes import Homes
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.tariff import TariffSettings
from peakshift.scenario.tariff.notes import calendar_notes, rate_notes
from peakshift.scenario.tariff.prices import check_cover, currency_of, price_factor
from peakshift.scenario.tariff.sheet import URDB, read_sheet

_MOST_PRICE = 9e6  # a kWh, so that a sum of prices times its scale is a 64-bit number


def build_tariff(
    reader: SeriesReader, given: TariffSettings, homes: Homes, ends_by: Callable[[int], int | None]
) -> Tariff:
    """`ends_by` gives the run's end if that is after a time, and otherwise None."""
    root, forms = reader.root, given.parts("price") | given.parts("export_price")
    for path, form in forms.items():
        if form.file:
            check_cover(reader, path, form, ends_by)
    sheet, rate = read_sheet(root, given, reader.calendar, reader.reach_us)
    reader.notes += calendar_notes(sheet, given)
    if rate is not None:
        reader.files[URDB] = root.file_at((*URDB, "file"))[0]
        generates = bool(homes.solar) or homes.base.span[0] < 0
        reader.notes += rate_notes(root, given, rate, generates, bool(homes.batteries))

    def total(key: str, by_periods: StepSeries) -> StepSeries:
        series = {path: form for path, form in given.parts(key).items() if path in reader.forms}
        parts: list[Part] = [
            reader.part(path, price_factor(root, path, form)) for path, form in series.items()
        ]
        price = StepSeries((*parts, *by_periods.parts), PRICE_SCALE)
        if (largest := (1 + given.tax) * sum(max(map(abs, part.span)) for part in price.parts)) > _MOST_PRICE:
            raise root.error(
                ("tariff", key),
                f"reaches {largest:.3g} a kWh, over the limit of {_MOST_PRICE:,.0f}. Check its unit.",
            )
        return price

    return replace(
        sheet,
        currency=currency_of(reader, given, sheet.currency),
        price=total("price", sheet.price),
        export_price=total("export_price", sheet.export_price),
        known_us=max((form.known for form in forms.values() if form.known is not None), default=None),
        horizon_us=reader.horizon_us if reader.settings.horizon else None,
        unserved_price=given.unserved_price,
    )
