"""The part of a tariff that a utility's sheet states: all but its daily shapes and time series."""

from dataclasses import replace

from peakshift.model.billing.demand_charge import DEFAULT_NAME, DemandCharge, Ratchet
from peakshift.model.billing.time_of_use import in_words
from peakshift.model.calendar import Calendar
from peakshift.model.series import StepSeries
from peakshift.model.tariff import PRICE_SCALE, FixedCharge, Tariff
from peakshift.model.units import to_us
from peakshift.scenario.settings.tariff import TariffSettings
from peakshift.scenario.settings.tariff.charges import DemandChargeSettings
from peakshift.scenario.tariff.holidays import read_holidays
from peakshift.scenario.tariff.periods import PricedTimes, read_periods
from peakshift.scenario.tariff.prices import price_factor
from peakshift.scenario.tariff.urdb import UtilityRate, read_rate
from peakshift.scenario.tariff.urdb.file import RateFault
from peakshift.scenario.text.document import KeyPath, Node, path_text

URDB: KeyPath = ("tariff", "urdb")


def read_sheet(
    root: Node, given: TariffSettings, calendar: Calendar, until_us: int
) -> tuple[Tariff, UtilityRate | None]:
    """For a run that lasts until about `until_us`. The currency is that of the rate, if there is one."""
    calendar = replace(calendar, holidays=read_holidays(root, given.holidays or (), calendar, until_us))
    for path, window in given.windows().items():
        if window.days and not window.days[0] and not given.holidays:
            raise root.error(
                (*path, "days"), "is holidays, and the tariff has none. Add them, as in holidays: NO."
            )
    rate = _read_rate(root, given, calendar)

    def by_periods(key: str, of_rate: list[PricedTimes]) -> list[tuple[KeyPath, PricedTimes]]:
        own = [
            (path, read_periods(root, path, form, price_factor(root, path, form), calendar))
            for path, form in given.parts(key).items()
            if form.priced_periods
        ]
        return [*((URDB, priced) for priced in of_rate), *own]

    prices = by_periods("price", rate.energy.prices if rate else [])
    sold = rate.energy.export_prices if rate and given.export_price is None else []
    export_prices = by_periods("export_price", sold)
    tiers = [(path, each) for path, priced in prices if (each := priced.tiers(calendar))]
    if len(tiers) > 1:
        raise root.error(tiers[1][0], f"has tiers, and so has {path_text(tiers[0][0])}. Add them up in one.")
    charges = [
        *(rate.demand_charges if rate else ()),
        *(_charge(each, calendar) for each in given.charges.values()),
    ]
    fixed = [*(rate.fixed if rate else ()), *(FixedCharge(*each[:2]) for each in given.fixed or ())]
    minimums = [
        *(rate.minimums if rate else ()),
        *([FixedCharge(*given.minimum[:2])] if given.minimum else ()),
    ]
    price, export_price = (
        StepSeries(tuple(priced.part(calendar) for _, priced in parts), PRICE_SCALE)
        for parts in (prices, export_prices)
    )
    sheet = Tariff(
        currency=rate.currency if rate else None,
        price=price,
        export_price=export_price,
        calendar=calendar,
        demand_charges=_named(charges),
        tiers=tiers[0][1] if tiers else None,
        fixed=tuple(fixed),
        minimums=tuple(sorted(minimums, key=lambda each: each.period == "year")),
        tax=given.tax,
        name=rate.name if rate else None,
    )
    return sheet, rate


def _read_rate(root: Node, given: TariffSettings, calendar: Calendar) -> UtilityRate | None:
    if given.urdb is None:
        return None
    _, shown = root.file_at((*URDB, "file"))
    try:
        return read_rate(shown, given.urdb, calendar)
    except RateFault as fault:
        raise root.error(URDB, f"names {shown}, which {fault}") from None


def _charge(given: DemandChargeSettings, calendar: Calendar) -> DemandCharge:
    ratchet = None
    if stated := given.ratchet:
        ratchet = Ratchet(stated.share, stated.lookback, stated.months, stated.earlier_peak or 0.0)
    terms = to_us(given.interval), given.period, calendar, given.window, given.peaks, ratchet
    return DemandCharge((given.scale,), *terms, given.name or "")


def _named(charges: list[DemandCharge]) -> tuple[DemandCharge, ...]:
    """Each gets a name of its own, which is by its window unless one was given."""
    names = [
        charge.name or ", ".join(filter(None, (DEFAULT_NAME, in_words(charge.window)))) for charge in charges
    ]
    return tuple(
        replace(charge, name=name if names.count(name) == 1 else f"{name} ({names[: at + 1].count(name)})")
        for at, (charge, name) in enumerate(zip(charges, names, strict=True))
    )
