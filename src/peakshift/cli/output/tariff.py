"""A tariff as `check` understood it: in figures, and in words to hold against the utility's sheet."""

from collections.abc import Callable, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from peakshift.model.adjustment import bill_prices
from peakshift.model.billing.demand_charge import DEFAULT_NAME, DemandCharge
from peakshift.model.billing.scale import FREE, Scale
from peakshift.model.billing.time_of_use import (
    ALWAYS,
    YEAR,
    Times,
    clock_time,
    in_words,
    months_in_words,
)
from peakshift.model.series import ByTimeOfUse, StepSeries
from peakshift.model.tariff import PRICE_SCALE, Tariff
from peakshift.model.text import counted
from peakshift.model.units import US_PER_H

_MOST_HOLIDAYS = 20


def tariff_facts(tariff: Tariff, horizon_us: int) -> dict[str, Any]:
    """The prices are those up to the horizon, before tax."""
    until_us = max(horizon_us, 1)
    charges = [_charge_facts(charge) for charge in tariff.demand_charges]
    return {
        "currency": tariff.currency,
        "price": _range(tariff.price, until_us),
        "export_price": _range(tariff.export_price, until_us),
        "unserved_price": bill_prices(tariff, StepSeries(), until_us).unserved,
        "known": None if tariff.known_us is None else clock_time(tariff.known_us * 60 // US_PER_H),
        "demand_charge": charges[0] if charges else None,
        "demand_charges": charges,
        "fixed": [each._asdict() for each in tariff.fixed],
        "minimums": [each._asdict() for each in tariff.minimums],
        "tax": tariff.tax,
        "holidays": _holidays(tariff, until_us),
    }


def tariff_rows(tariff: Tariff, horizon_us: int) -> dict[str, str | list[str]]:
    """A row may have several lines."""
    facts, until_us = tariff_facts(tariff, horizon_us), max(horizon_us, 1)
    currency = f" {tariff.currency}" if tariff.currency else ""

    def money(amount: float) -> str:
        return f"{amount:,.8g}{currency}"

    def prices(series: StepSeries) -> list[str]:
        """Each part of a sum by itself, if any goes by time of use."""
        if not any(isinstance(part, ByTimeOfUse) for part in series.parts):
            return [_range_in_words(_range(series, until_us), currency)]
        parts = [
            _by_times(part.use.listed, [f"{money(value)} per kWh" for value in part.values])
            if isinstance(part, ByTimeOfUse)
            else [_range_in_words(_range(StepSeries((part,), PRICE_SCALE), until_us), currency)]
            for part in series.parts
        ]
        return [*parts[0], *(line for first, *rest in parts[1:] for line in (f"plus {first}", *rest))]

    known, holidays = facts["known"], facts["holidays"]
    more = f" and {len(holidays) - _MOST_HOLIDAYS:,} more" * (len(holidays) > _MOST_HOLIDAYS)
    return {
        "Rate": tariff.name or "",
        "Price": prices(tariff.price),
        "Tiers": _tiers_in_words(tariff, currency),
        "Prices known": f"each day's from {known} on the day before" if known else "all, from the start",
        "Export price": prices(tariff.export_price) if any(tariff.export_price.span) else "none",
        "Demand charge": [_charge_in_words(each, money) for each in tariff.demand_charges] or "none",
        "Fixed charge": " plus ".join(f"{money(amount)} a {period}" for amount, period in tariff.fixed),
        "Minimum charge": " and ".join(f"{money(amount)} a {period}" for amount, period in tariff.minimums),
        "Tax": f"{100 * tariff.tax:g}%, added to all of these but exports" if tariff.tax else "",
        "Holidays": (", ".join(holidays[:_MOST_HOLIDAYS]) + more or "none in the run")
        * bool(tariff.calendar.holidays),
        "Unserved energy": f"{facts['unserved_price']:,.4g}{currency} per kWh",
    }


def _range(series: StepSeries, until_us: int) -> dict[str, float]:
    times_us, values = series.between(0, until_us)
    prices, held_us = values / PRICE_SCALE, np.diff(times_us, append=until_us)
    return {
        "min": float(prices.min()),
        "mean": float(np.average(prices, weights=held_us)),
        "max": float(prices.max()),
    }


def _range_in_words(found: dict[str, float], currency: str) -> str:
    if found["min"] == found["max"]:
        return f"{found['min']:,.6g}{currency} per kWh"
    return f"{found['min']:,.4g} to {found['max']:,.4g}{currency} per kWh, {found['mean']:,.4g} on average"


def _holidays(tariff: Tariff, until_us: int) -> list[str]:
    first, last = (tariff.calendar.moment(time_us).date() for time_us in (0, until_us - 1))
    return [str(day) for day in sorted(tariff.calendar.holidays) if first <= day <= last]


def _by_times(listed: Sequence[Times], prices: Sequence[str]) -> list[str]:
    """A line for each run of times with one price, in the order in which they are matched."""
    lines: list[str] = []
    for price, run in groupby(zip(listed, prices, strict=True), itemgetter(1)):
        own = [times for times, _ in run]
        when = "at other times" * bool(lines) if ALWAYS in own else in_words(own)
        lines.append(f"{price}, {when}" if when else price)
    return lines


def _tiers_in_words(tariff: Tariff, currency: str) -> list[str]:
    if (tiers := tariff.tiers) is None:
        return []
    span = "for each day of the month" if tiers.daily else "in the month"

    def surcharge(scale: Scale) -> str:
        each = [
            f"{rate:+,.8g}{currency} per kWh from {start:,.8g} kWh"
            for start, rate in zip(scale.starts[1:], scale.rates[1:], strict=True)
        ]
        return "none" if scale == FREE else f"{', '.join(each)} {span}"

    if len(tiers.scales) == 1:
        return [surcharge(tiers.scales[0])]
    return _by_times(tiers.use.listed, [surcharge(tiers.scales[index]) for index in tiers.which])


def _charge_facts(charge: DemandCharge) -> dict[str, Any]:
    is_flat = len(charge.scales) == 1 and charge.scales[0].is_flat
    return {
        "rate": charge.scales[0].rates[0] if is_flat else None,
        "interval_h": charge.interval_us / US_PER_H,
        "period": charge.period,
    }


def _charge_in_words(charge: DemandCharge, money: Callable[[float], str]) -> str:
    def priced(scale: Scale) -> str:
        if scale.is_flat:
            return f"{money(scale.rates[0])} per kW"
        prices, each = (scale.amounts, "") if scale.has_steps else (scale.rates, " per kW")
        return ", ".join(
            f"{money(price)}{each} from {kw:,g} kW" for kw, price in zip(scale.starts, prices, strict=True)
        )

    seasons: dict[Scale, list[int]] = {}
    for month, scale in enumerate(charge.scales, 1):
        seasons.setdefault(scale, []).append(month)
    words = "; ".join(
        priced(scale) + f" in {months_in_words(months)}" * (len(seasons) > 1)
        for scale, months in seasons.items()
    )
    hours = charge.interval_us / US_PER_H
    interval = f"{60 * hours:g} min" if hours % 1 else f"{hours:g} h"
    if charge.peaks == 1:
        words += f", on each {charge.period}'s highest mean import over {interval}"
    else:
        words += f", on the mean of each {charge.period}'s {charge.peaks} highest daily peaks over {interval}"
    if window := in_words(charge.window):
        words += f", {window}"
    if ratchet := charge.ratchet:
        earlier = counted(ratchet.lookback, "month")
        words += f"; at least {100 * ratchet.share:g}% of the peak of the {earlier} before"
        words += f", counting {months_in_words(ratchet.months)}" * (ratchet.months != YEAR)
        words += f", with {ratchet.earlier_kw:,g} kW before the run" * bool(ratchet.earlier_kw)
    return words if charge.name.startswith(DEFAULT_NAME) else f"{charge.name}: {words}"
