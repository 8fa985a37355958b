"""A bill in lines that can be checked by hand: each amount is a quantity times a rate times a proration."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np

from peakshift.model.bill import Bill
from peakshift.model.billing.demand_charge import DemandCharge
from peakshift.model.billing.periods import period_at, period_edges_us
from peakshift.model.billing.scale import Scale
from peakshift.model.billing.tallies import BilledPeriod, Readings, Tally, TierMonth
from peakshift.model.billing.time_of_use import ALWAYS, YEAR, in_words
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Ints
from peakshift.model.minimum_charge import TopUp
from peakshift.model.series import ByTimeOfUse, Part, StepSeries
from peakshift.model.tariff import PRICE_SCALE, FixedCharge, Tariff
from peakshift.model.units import US_PER_H

_MOST_PRICES = 12  # with more in a month, as on a spot market, there is one line at the mean price


class Line(NamedTuple):
    part: str  # the part of the bill that it counts in
    name: str
    start_us: int
    stop_us: int
    quantity: float
    unit: str
    rate: float
    proration: float = 1.0

    @property
    def amount(self) -> float:
        return self.quantity * self.rate * self.proration


class ItemisedBill(Bill):
    """Its summary also has `lines`."""

    def __init__(self, tariff: Tariff) -> None:
        super().__init__(tariff)
        self._uses = [
            _UseByPrice(
                kind, f"{name}, part {number}" if len(prices.parts) > 1 else name, part, tariff.calendar
            )
            for kind, name, prices in (
                ("energy", "Energy", tariff.price),
                ("export", "Export", tariff.export_price),
            )
            for number, part in enumerate(prices.parts, 1)
        ]
        self._tallies += self._uses

    def summary(self, end_us: int) -> dict[str, Any]:
        summary, closed, tariff = super().summary(end_us), self._closed(end_us), self.tariff
        lines = [line for use in self._uses for line in (*use.ended, *use.lines())]
        for tiers in self._tiers:
            for month in (*tiers.ended, tiers.month(end_us)):
                lines += _tier_lines(month)
        for peaks in closed._peaks:
            for period in peaks.periods(end_us):
                lines += _demand_lines(peaks.charge, period) if period.terms.is_charged else ()
        for month_us in pairwise(period_edges_us(tariff.calendar, "month", 0, end_us)):
            lines += (_fixed_line(each, tariff.calendar, *month_us, end_us) for each in tariff.fixed)
        for top_ups in closed._top_ups:
            for top_up in (*top_ups.ended, top_ups.present(end_us)):
                lines += _minimum_lines(tariff, top_ups.minimum, top_up, end_us) if top_up.amount else ()
        lines.sort(key=lambda line: max(line.start_us, 0))
        if tariff.tax:
            taxed = summary["energy"] + summary["demand"] + summary["fixed"]
            lines.append(Line("tax", "Tax", 0, end_us, taxed, tariff.currency or "", tariff.tax))
        return summary | {"lines": [_figures(line, end_us) for line in lines]}


def _figures(line: Line, end_us: int) -> dict[str, Any]:
    return {
        "part": line.part,
        "name": line.name,
        "start_h": max(line.start_us, 0) / US_PER_H,
        "end_h": min(line.stop_us, end_us) / US_PER_H,
        "quantity": line.quantity,
        "unit": line.unit,
        "rate": line.rate,
        "proration": line.proration,
        "amount": line.amount,
    }


class _UseByPrice(Tally):
    """The kWh of each month at each of the prices of one part of a sum."""

    def __init__(self, kind: str, name: str, part: Part, calendar: Calendar) -> None:
        self._kind, self._name, self._part, self._calendar = kind, name, part, calendar
        self._series = StepSeries((part,), PRICE_SCALE)
        self.ended: list[Line] = []
        self._start_month(0)

    def look_ahead(self, from_us: int, until_us: int) -> Ints:
        return self._series.between(from_us, until_us)[0]

    def add(self, readings: Readings) -> None:
        which = self._which[self._changes_us.searchsorted(readings.starts_us, "right") - 1]
        np.add.at(self._kwh, which, (np.maximum if self._kind == "energy" else np.minimum)(readings.kwh, 0))

    def turn(self) -> None:
        self.ended += self.lines()
        self._start_month(self.stop_us)

    def lines(self) -> list[Line]:
        """For the present month."""
        used = [(price, kwh) for price, kwh in zip(self._prices, self._kwh.tolist(), strict=True) if kwh]
        named = [(self._label(price), kwh, price / PRICE_SCALE) for price, kwh in used]
        if used and len(self._prices) > _MOST_PRICES:
            total_kwh = math.fsum(kwh for _, kwh in used)
            mean = math.fsum(kwh * price for _, kwh, price in named) / total_kwh
            named = [(f"{self._name}, at its mean price", total_kwh, mean)]
        return [
            Line(self._kind, name, self._start_us, self.stop_us, kwh, "kWh", price)
            for name, kwh, price in named
        ]

    def _label(self, price: int) -> str:
        """With the times that have the price in this month, if it goes by time of use."""
        part, month = self._part, self._calendar.month(self._start_us) % 12
        if not isinstance(part, ByTimeOfUse) or len(self._prices) == 1:
            return self._name
        matched = np.unique(part.use.matches[month])
        own = matched[np.rint(part.values[matched] * PRICE_SCALE) == price]
        listed = [msgspec.structs.replace(part.use.listed[index], months=YEAR) for index in own]
        return f"{self._name}, {'at other times' if ALWAYS in listed else in_words(listed)}"

    def _start_month(self, now_us: int) -> None:
        self._start_us, self.stop_us = period_at(self._calendar, "month", now_us)
        self._changes_us, prices = self._series.between(now_us, self.stop_us)
        distinct, self._which = np.unique(prices, return_inverse=True)
        self._prices, self._kwh = distinct.tolist(), np.zeros(len(distinct))


def _tier_lines(month: TierMonth) -> Iterator[Line]:
    """The proration is the share of the month's import that was drawn under a scale."""
    total_kwh = math.fsum(month.kwh)
    for scale, own_kwh in zip(month.scales, month.kwh, strict=True):
        for start, kwh, rate in _filled(scale, total_kwh) if own_kwh else ():
            if rate:
                name = f"{'Surcharge' if rate > 0 else 'Discount'} for the tier from {start:,.8g} kWh"
                yield Line(
                    "energy", name, month.start_us, month.stop_us, kwh, "kWh", rate, own_kwh / total_kwh
                )


def _demand_lines(charge: DemandCharge, period: BilledPeriod) -> Iterator[Line]:
    sheet, kw = period.terms.sheet, period.billed_kw
    name = charge.name + (", by the ratchet" if kw > period.measured_kw else "")
    line = Line("demand", name, period.start_us, period.stop_us, kw, "kW", sheet.rates[0], period.terms.share)
    if sheet.has_steps:
        step = sheet.piece(kw)
        # A plan's peak lies just under the next step, and must not be rounded up to it.
        shown_kw = min([kw, *(start - 1e-4 for start in sheet.starts[step + 1 :])])
        name += f": {shown_kw:,.4f} kW is in the step from {sheet.starts[step]:,g} kW"
        yield line._replace(name=name, quantity=1.0, unit=charge.period, rate=sheet.amounts[step])
    elif sheet.is_flat:
        yield line
    else:
        for start, within_kw, rate in _filled(sheet, kw):
            yield line._replace(name=f"{name}, tier from {start:,g} kW", quantity=within_kw, rate=rate)


def _filled(scale: Scale, quantity: float) -> Iterator[tuple[float, float, float]]:
    """The start of each tier that a quantity reaches, how much of it lies within, and the tier's rate."""
    for start, stop, rate in zip(scale.starts, (*scale.starts[1:], math.inf), scale.rates, strict=True):
        if quantity > start or not start:
            yield start, min(quantity, stop) - start, rate


def _fixed_line(fixed: FixedCharge, calendar: Calendar, start_us: int, stop_us: int, end_us: int) -> Line:
    share = fixed.shares(calendar, max(start_us, 0), min(stop_us, end_us))
    quantity, proration = (share, 1.0) if fixed.period in ("day", "week") else (1.0, share)
    return Line("fixed", "Fixed charge", start_us, stop_us, quantity, fixed.period, fixed.amount, proration)


def _minimum_lines(tariff: Tariff, minimum: FixedCharge, top_up: TopUp, end_us: int) -> list[Line]:
    whole = _fixed_line(minimum, tariff.calendar, top_up.start_us, top_up.stop_us, end_us)
    counted, name = whole.amount - top_up.amount, "Less the charges that count towards it"
    return [
        whole._replace(name="Minimum charge"),
        Line("fixed", name, whole.start_us, whole.stop_us, counted, tariff.currency or "", -1.0),
    ]
