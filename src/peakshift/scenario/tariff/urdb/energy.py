"""The prices per kWh of a rate from the Utility Rate Database."""

from typing import NamedTuple

from peakshift.model.billing.scale import flat
from peakshift.model.billing.time_of_use import YEAR, Times
from peakshift.model.text import shorten
from peakshift.scenario.tariff.periods import PricedTimes
from peakshift.scenario.tariff.urdb.file import RateFile
from peakshift.scenario.tariff.urdb.structures import read_scale, read_windows

_KEY = "energyratestructure"


class EnergyCharges(NamedTuple):
    prices: list[PricedTimes]  # the parts of a sum
    export_prices: list[PricedTimes]
    export_rule: str  # how the rate pays for exports, if that is not modelled; or else empty


def read_energy_charges(file: RateFile, has_holidays: bool) -> EnergyCharges:
    periods = file.structure(_KEY)
    windows = read_windows(file, "energy", len(periods), has_holidays) if periods else {}
    scales = {index: read_scale(file, _KEY, periods[index]) for index in windows}
    tiered = [index for index in windows if not scales[index].is_flat]

    units = {str(tier.get("unit") or "kWh").strip() for index in tiered for tier in periods[index][:-1]}
    daily = {unit.lower() for unit in units} == {"kwh daily"}
    if not daily and any(unit.lower() != "kwh" for unit in units):
        file.refused[_KEY] = f"tiers in {shorten(' and '.join(sorted(units)))}"
    for month in YEAR:
        used = [index for index, window in windows.items() if any(month in times.months for times in window)]
        sizes = {
            tuple(file.as_number(tier.get("max"), _KEY) for tier in periods[index][:-1]) for index in used
        }
        # Such tiers may count the month's kWh or only the period's, and the database does not say which.
        if len(sizes) > 1 and set(used) & set(tiered):
            file.refused[_KEY] = "tiers whose sizes differ between the periods of one month"

    listed = [(times, index) for index, window in windows.items() for times in window]
    prices = [PricedTimes([(times, scales[index]) for times, index in listed], daily)] if listed else []
    if any(adjustments := file.by_month("fueladjustmentsmonthly")):
        prices.append(PricedTimes([(Times(months=(month,)), flat(adjustments[month - 1])) for month in YEAR]))

    sold = {index: {file.as_number(tier.get("sell"), _KEY) for tier in periods[index]} for index in windows}
    rule = _export_rule(file) or "sell (rates that differ by tier)" * any(
        len(each) > 1 for each in sold.values()
    )
    if rule or not any(map(any, sold.values())):
        return EnergyCharges(prices, [], rule)
    return EnergyCharges(prices, [PricedTimes([(times, flat(*sold[index])) for times, index in listed])], "")


def _export_rule(file: RateFile) -> str:
    """Older versions of the database say only whether there is net metering."""
    rule, is_netted = file.text("dgrules"), file.text("usenetmetering") in ("true", "1")
    if rule:
        return "" if rule == "net billing instantaneous" else f"dgrules ({shorten(rule)})"
    return "usenetmetering (net metering)" if is_netted else ""
