"""A tariff as `check` understood it: in figures, and in words."""

from typing import Any

import numpy as np

from peakshift.model.adjustment import bill_prices
from peakshift.model.series import StepSeries
from peakshift.model.tariff import Tariff
from peakshift.model.units import US_PER_H


def tariff_facts(tariff: Tariff, horizon_us: int) -> dict[str, Any]:
    """The prices are those up to the horizon."""
    times_us, *both = tariff.between(0, max(horizon_us, 1))
    held_us = np.diff(times_us, append=max(horizon_us, 1))
    price, export_price = (
        {"min": float(each.min()), "mean": float(np.average(each, weights=held_us)), "max": float(each.max())}
        for each in both
    )
    charge, minute = tariff.demand_charge, (tariff.known_us or 0) * 60 // US_PER_H
    return {
        "currency": tariff.currency,
        "price": price,
        "export_price": export_price,
        "unserved_price": bill_prices(tariff, StepSeries(), max(horizon_us, 1)).unserved,
        "known": None if tariff.known_us is None else f"{minute // 60:02}:{minute % 60:02}",
        "demand_charge": charge
        and {"rate": charge.rate, "interval_h": charge.interval_us / US_PER_H, "period": charge.period},
    }


def tariff_rows(facts: dict[str, Any]) -> dict[str, str]:
    currency = f" {facts['currency']}" if facts["currency"] else ""

    def prices(found: dict[str, float]) -> str:
        if found["min"] == found["max"]:
            return f"{found['min']:,.6g}{currency} per kWh"
        return (
            f"{found['min']:,.4g} to {found['max']:,.4g}{currency} per kWh, {found['mean']:,.4g} on average"
        )

    known, charge = facts["known"], facts["demand_charge"]
    rows = {
        "Price": prices(facts["price"]),
        "Prices known": f"each day's from {known} on the day before" if known else "all, from the start",
        "Export price": prices(facts["export_price"]) if any(facts["export_price"].values()) else "none",
        "Demand charge": "none",
        "Unserved energy": f"{facts['unserved_price']:,.4g}{currency} per kWh",
    }
    if charge:
        hours = charge["interval_h"]
        interval = f"{60 * hours:g} min" if hours % 1 else f"{hours:g} h"
        peak = f"each {charge['period']}'s highest mean import over {interval}"
        rows["Demand charge"] = f"{charge['rate']:,g}{currency} per kW, on {peak}"
    return rows
