"""From a rate of OpenEI's Utility Rate Database to the parts of a tariff.

Every key is either modelled, known not to change the bill, or refused by name.
"""

import re
from collections.abc import Callable
from itertools import groupby
from typing import Any

from peakshift.model.billing.demand_charge import DemandCharge, Ratchet
from peakshift.model.billing.periods import Period
from peakshift.model.billing.scale import FREE, Scale, flat, tiered
from peakshift.model.billing.time_of_use import (
    KINDS_OF_DAY,
    US_PER_MINUTE,
    WEEK,
    WEEKEND,
    YEAR,
    Days,
    Times,
)
from peakshift.model.calendar import Calendar
from peakshift.model.errors import suggestion
from peakshift.model.tariff import FixedCharge
from peakshift.model.text import shorten
from peakshift.scenario.tariff.periods import PricedTimes
from peakshift.scenario.tariff.urdb_file import RateFault, RateFile

# These describe a rate, or say who may have it.
_DESCRIPTIVE = re.compile(
    r"_id|label|name|utility|eiaid|ur[il]|approved|is_?default|country|sector|servicetype|description|source.*"
    r"|super[sc]edes|revisions|.*date|latest_update|.*comments|.*attrs|.*keyvals|.*units?|.*schedule|phasewiring"
    r"|(peakkw|voltage|service).*|(demand|energy)(min|max|hist|history)|fixedchargeeaaddl"
)
_UNMODELLED = {
    "coincidentratestructure": "a charge on the load at the grid's peak",
    "demandreactivepowercharge": "a charge on reactive power",
    "demandratchetpercentage": "a ratchet that does not say how far it looks back",
}
_PERIODS: dict[str, Period] = {"$/day": "day", "$/month": "month", "": "month", "$/year": "year"}
_TIER_KEYS = {"rate", "adj", "max", "unit", "sell"}


class UtilityRate:
    """`refused` says, by key, what the rate has that would change the bill and is not modelled."""

    def __init__(self, file: RateFile, without: tuple[str, ...], calendar: Calendar) -> None:
        self._file, self._calendar = file, calendar
        self.refused: dict[str, str] = {}
        for key in without:
            if key.lower() not in file.values:
                advice = suggestion(key[:80].lower(), file.values)
                raise RateFault(f'has no key "{shorten(key)}" to leave out. {advice}')
        file.values = {key: value for key, value in file.values.items() if key not in map(str.lower, without)}

        self.name = shorten((file.values.get("name") and str(file.values["name"])) or file.path.name)
        self.currency = "USD" if file.text("country") in ("", "usa", "us") else None
        self.prices, self.export_prices = self._energy()
        if any(adjustments := file.by_month("fueladjustmentsmonthly")):
            by_month = zip(YEAR, adjustments, strict=True)
            self.prices.append(
                PricedTimes([(Times(months=(month,)), flat(each)) for month, each in by_month])
            )
        self.demand_charges = [*self._flat_demand(), *self._demand_by_time()]
        self.fixed = self._fixed()
        if not (self.prices or self.demand_charges or self.fixed):
            raise RateFault("has no prices or charges. Download the rate with detail=full.")
        self._check_minimum()
        self.export_rule = self._export_rule()
        for key, value in file.values.items():
            if key not in file.read and not _DESCRIPTIVE.fullmatch(key) and _has_amount(value):
                self.refused[shorten(key)] = _UNMODELLED.get(key, "which is not a known key")

    @property
    def remarks(self) -> list[str]:
        """The keys that hold further terms in words, which the database itself does not bill."""
        return [
            key for key, value in self._file.values.items() if value and key.endswith(("attrs", "keyvals"))
        ]

    def _energy(self) -> tuple[list[PricedTimes], list[PricedTimes]]:
        key, file = "energyratestructure", self._file
        if not (periods := file.structure(key)):
            return [], []
        windows = self._windows("energy", key, len(periods))
        scales = {index: self._scale(key, periods[index]) for index in windows}
        units = {
            str(tier.get("unit") or "kWh").strip()
            for index, scale in scales.items()
            for tier in periods[index][: len(scale.starts) - 1]
        }
        if (lowered := {unit.lower() for unit in units}) not in (set(), {"kwh"}, {"kwh daily"}):
            self.refused[key] = f"tiers in {shorten(' and '.join(sorted(units)))}"
        sold = {
            index: {file.as_number(tier.get("sell"), key) for tier in periods[index]} for index in windows
        }
        self._sells_by_tier = any(len(rates) > 1 for rates in sold.values())

        def priced(scale_of: Callable[[int], Scale], daily: bool = False) -> list[PricedTimes]:
            return [PricedTimes([(times, scale_of(at)) for at in windows for times in windows[at]], daily)]

        exports = priced(lambda index: flat(min(sold[index]))) if any(map(any, sold.values())) else []
        return priced(scales.__getitem__, lowered == {"kwh daily"}), exports

    def _flat_demand(self) -> list[DemandCharge]:
        key, file = "flatdemandstructure", self._file
        periods, months = file.structure(key), file.by_month("flatdemandmonths")
        if len(periods) > 1 and not file.get("flatdemandmonths"):
            raise file.error("flatdemandmonths", f"must say which period of {key} holds in each month")
        chosen = file.periods(months, "flatdemandmonths", key, len(periods)) if periods else []
        scales = tuple(self._demand_scale(key, periods[index], "flatdemandunit") for index in chosen)
        if set(scales) <= {FREE}:
            return []
        scales = scales[:1] if len(set(scales)) == 1 else scales
        return [DemandCharge(scales, self._interval_us(), "month", self._calendar, ratchet=self._ratchet())]

    def _demand_by_time(self) -> list[DemandCharge]:
        key, file = "demandratestructure", self._file
        periods = file.structure(key)
        windows = self._windows("demand", key, len(periods)) if _has_amount(periods) else {}
        scales = {index: self._demand_scale(key, periods[index], "demandrateunit") for index in windows}
        charges = [
            DemandCharge((scale,), self._interval_us(), "month", self._calendar, tuple(windows[index]))
            for index, scale in scales.items()
            if scale != FREE
        ]
        if "lookbackpercent" not in file.read and file.number("lookbackpercent") and charges:
            self.refused["lookbackpercent"] = "a ratchet that does not say which demand charge it is for"
        file.read |= {"lookbackpercent", "lookbackrange", "lookbackmonths", "demandwindow"}
        return charges

    def _ratchet(self) -> Ratchet | None:
        file = self._file
        share, lookback = file.number("lookbackpercent"), file.number("lookbackrange")
        months = file.by_month("lookbackmonths")
        if not share:
            return None
        if any(months) and not all(months):
            # Some read them as the months that set the ratchet, and others as the months that pay it.
            self.refused["lookbackmonths"] = "a ratchet whose months can be read in two ways"
        elif not 0 < share <= 1 or lookback not in range(1, 121):
            self.refused["lookbackpercent"] = "a ratchet that lacks a share from 0 to 1, or a lookbackrange"
        return Ratchet(share, int(lookback))

    def _interval_us(self) -> int:
        minutes = self._file.number("demandwindow") or 15
        if minutes not in range(1, 61) or 60 % minutes:
            self.refused["demandwindow"] = f"an interval of {minutes:g} min, which does not divide the hour"
        return int(minutes) * US_PER_MINUTE

    def _fixed(self) -> list[FixedCharge]:
        """Older versions of the database have only a monthly charge, under another key."""
        if amount := self._file.number("fixedchargefirstmeter"):
            self._file.read.add("fixedmonthlycharge")
            return [FixedCharge(amount, self._period("fixedchargeunits"))]
        return [FixedCharge(amount, "month")] if (amount := self._file.number("fixedmonthlycharge")) else []

    def _check_minimum(self) -> None:
        """A minimum that the fixed charge meets cannot change the bill, unless a price is negative."""
        prices = [min(scale.rates) for priced in self.prices for _, scale in priced.listed]
        most_days = {"day": 1, "week": 7, "month": 31, "year": 366}
        least_days = {"day": 1, "week": 7, "month": 28, "year": 365}
        periods: dict[str, Period | None] = {
            "mincharge": None,
            "minmonthlycharge": "month",
            "annualmincharge": "year",
        }
        self.has_minimum = False
        for key, given in periods.items():
            if minimum := self._file.number(key):
                period, self.has_minimum = given or self._period("minchargeunits"), True
                met = sum(
                    amount if each == period else amount / most_days[each] * least_days[period]
                    for amount, each in self.fixed
                )
                if met < minimum or min(prices, default=0) < 0:
                    self.refused[key] = f"a minimum charge of {minimum:g} a {period}"

    def _export_rule(self) -> str:
        """How the rate pays for exports, if that is not modelled; or else empty."""
        rule, is_netted = self._file.text("dgrules"), self._file.text("usenetmetering") in ("true", "1")
        if rule not in ("", "net billing instantaneous"):
            return f"dgrules ({shorten(rule)})"
        if is_netted and not rule:
            return "usenetmetering (net metering)"
        if self.export_prices and self._sells_by_tier:
            return "sell (rates that differ by tier)"
        return (
            "mincharge (a minimum that their credit could reach)"
            if self.export_prices and self.has_minimum
            else ""
        )

    def _period(self, key: str) -> Period:
        if (unit := self._file.text(key).replace(" ", "")) not in _PERIODS:
            raise self._file.error(key, f'is "{shorten(unit)}", but must be $/day, $/month or $/year')
        return _PERIODS[unit]

    def _demand_scale(self, key: str, tiers: list[dict[str, Any]], unit_key: str) -> Scale:
        scale = self._scale(key, tiers)
        if not any(scale.rates):
            return FREE
        unit = self._file.get(unit_key) or self._file.get("demandunits") or "kW"
        for each in {str(unit), *(str(tier.get("unit") or "kW") for tier in tiers)}:
            if each.strip().lower() != "kw":
                self.refused[key] = f"a demand charge in {shorten(each)}, by {unit_key}"
        if min(scale.rates) < 0:
            self.refused[key] = "a demand charge below 0"
        return scale

    def _scale(self, key: str, tiers: list[dict[str, Any]]) -> Scale:
        """Each tier's rate includes its riders, `adj`. The last tier has no end."""
        file = self._file
        if not tiers:
            raise file.error(key, "has a period that is in use and has no tiers")
        for unknown in {
            name for tier in tiers for name in tier.keys() - _TIER_KEYS if _has_amount(tier[name])
        }:
            self.refused[key] = f'a tier with "{shorten(unknown)}", which is not a known key'
        rates = [
            file.as_number(tier.get("rate"), key) + file.as_number(tier.get("adj"), key) for tier in tiers
        ]
        if len(set(rates)) == 1:
            return flat(rates[0])
        starts = [0.0, *(file.as_number(tier.get("max"), key) for tier in tiers[:-1])]
        if starts != sorted(set(starts)):
            raise file.error(
                key, "has tiers out of order: each but the last needs a max above the one before"
            )
        return tiered(starts, rates)

    def _windows(self, prefix: str, structure: str, count: int) -> dict[int, list[Times]]:
        """The times of each period that is in use. Holidays, if any are given, count as weekends."""
        schedules = [
            self._file.schedule(f"{prefix}{day}schedule", structure, count) for day in ("weekday", "weekend")
        ]
        kinds: list[Days] = [KINDS_OF_DAY["weekdays"], KINDS_OF_DAY["weekends"]]
        if self._calendar.holidays:
            kinds = [KINDS_OF_DAY["workdays"], (WEEKEND, WEEK)]
        months: dict[tuple[int, Days, int, int], list[int]] = {}
        for month, *rows in zip(YEAR, *schedules, strict=True):
            for days, row in (
                [((WEEK, WEEK), rows[0])] if rows[0] == rows[1] else zip(kinds, rows, strict=True)
            ):
                for period, run in groupby(range(24), row.__getitem__):
                    hours = list(run)
                    months.setdefault((period, days, 60 * hours[0], 60 * hours[-1] + 60), []).append(month)
        windows: dict[int, list[Times]] = {}
        for (period, days, *minutes), chosen in sorted(months.items()):
            windows.setdefault(period, []).append(Times(minutes[0], minutes[1], *days, tuple(chosen)))
        return windows


def _has_amount(value: Any) -> bool:
    """Whether a number other than 0 stands anywhere in a value."""
    if isinstance(value, dict):
        return any(_has_amount(each) for key, each in value.items() if key.lower() != "max")
    if isinstance(value, list):
        return any(map(_has_amount, value))
    if isinstance(value, str):
        return bool(re.fullmatch(r"\s*-?[0.]*[1-9][\d.]*\s*", value))
    return bool(value)
