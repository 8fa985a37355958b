"""The demand charges of a rate from the Utility Rate Database."""

from itertools import compress
from typing import Any

from peakshift.model.billing.demand_charge import DemandCharge, Ratchet
from peakshift.model.billing.scale import FREE, Scale
from peakshift.model.billing.time_of_use import US_PER_MINUTE, YEAR, Times
from peakshift.model.calendar import Calendar
from peakshift.model.text import shorten
from peakshift.scenario.settings.tariff.charges import MOST_LOOKBACK
from peakshift.scenario.tariff.urdb.file import RateFile, has_amount
from peakshift.scenario.tariff.urdb.structures import read_scale, read_windows


def read_demand_charges(file: RateFile, calendar: Calendar) -> list[DemandCharge]:
    """One on the month's peak, if the rate has it, and one for each time of use."""
    monthly, timed = _monthly_scales(file), _timed_scales(file, bool(calendar.holidays))
    if not (monthly or timed):
        file.read |= {
            "lookbackpercent",
            "lookbackrange",
            "lookbackmonths",
            "demandratchetpercentage",
            "demandwindow",
        }
        return []
    minutes, ratchet = file.number("demandwindow") or 15, _ratchet(file)
    if minutes not in range(1, 61) or 60 % minutes:
        file.refused["demandwindow"] = f"an interval of {minutes:g} min, which does not divide the hour"
    if ratchet is not None and timed:
        file.refused["lookbackpercent"] = "a ratchet that does not say which demand charges it is for"
    interval_us = int(minutes) * US_PER_MINUTE
    charges = [DemandCharge((scale,), interval_us, "month", calendar, window) for window, scale in timed]
    if monthly:
        charges.insert(0, DemandCharge(monthly, interval_us, "month", calendar, ratchet=ratchet))
    return charges


def _monthly_scales(file: RateFile) -> tuple[Scale, ...]:
    """None, one for the whole year, or one for each month."""
    key, months_key = "flatdemandstructure", "flatdemandmonths"
    periods, months = file.structure(key), file.by_month(months_key)
    if not has_amount(periods):
        return ()
    if len(periods) > 1 and not file.get(months_key):
        raise file.error(months_key, f"must say which period of {key} holds in each month")
    chosen = file.periods(months, months_key, key, len(periods))
    scales = tuple(_scale(file, key, periods[index], "flatdemandunit") for index in chosen)
    return scales if len(set(scales)) > 1 else () if scales[0] == FREE else scales[:1]


def _timed_scales(file: RateFile, has_holidays: bool) -> list[tuple[tuple[Times, ...], Scale]]:
    key = "demandratestructure"
    periods = file.structure(key)
    windows = read_windows(file, "demand", len(periods), has_holidays) if has_amount(periods) else {}
    scales = {index: _scale(file, key, periods[index], "demandrateunit") for index in windows}
    return [(tuple(windows[index]), scale) for index, scale in scales.items() if scale != FREE]


def _scale(file: RateFile, key: str, tiers: list[dict[str, Any]], unit_key: str) -> Scale:
    scale = read_scale(file, key, tiers)
    if scale == FREE:
        return scale
    unit_keys = [each for each in (unit_key, "demandunits") if file.text(each)]
    if unit_keys and file.text(unit_keys[0]) == "kva":
        for each in (each for each in unit_keys if file.text(each) == "kva"):
            file.refused[each] = "demand in kVA (without this key it is billed as kW, at a power factor of 1)"
        unit_keys = []
    units = [
        *((each, file.get(each)) for each in unit_keys[:1]),
        *(("unit", tier.get("unit")) for tier in tiers),
    ]
    for place, unit in units:
        if unit and str(unit).strip().lower() != "kw":
            file.refused[key] = f"a demand charge whose {place} is {shorten(str(unit))}"
    if min(scale.rates) < 0:
        file.refused[key] = "a demand charge below 0"
    return scale


def _ratchet(file: RateFile) -> Ratchet | None:
    """`lookbackmonths` marks the months whose peaks count. A rate that marks some need not give a range."""
    share = file.number("lookbackpercent")
    months = tuple(compress(YEAR, file.by_month("lookbackmonths")))
    lookback = file.number("lookbackrange") or (Ratchet(share).lookback if months else 0)
    if not share:
        return None
    if not 0 < share <= 1 or lookback not in range(1, MOST_LOOKBACK + 1):
        file.refused["lookbackpercent"] = (
            "a ratchet that lacks a share from 0 to 1, or months to look back on"
        )
    return Ratchet(share, int(lookback), months or YEAR)
