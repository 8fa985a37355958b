"""A tariff across the remote-policy protocol: its terms once, and its prices as they come out."""

from dataclasses import replace

import numpy as np

from peakshift.bridges.remote_policy.protocol import ChargeTerms, TariffTerms, TierTerms
from peakshift.control.prices import Prices
from peakshift.model.billing.demand_charge import DemandCharge
from peakshift.model.billing.energy_tiers import EnergyTiers
from peakshift.model.billing.scale import flat
from peakshift.model.billing.time_of_use import TimeOfUse
from peakshift.model.calendar import WEEK_US, Calendar
from peakshift.model.series import Recorded, StepSeries
from peakshift.model.tariff import PRICE_SCALE, Tariff
from peakshift.model.units import US_PER_H, to_us

Row = tuple[float, float, float, float]


def terms_of(tariff: Tariff) -> TariffTerms:
    tariff = tariff.with_tax
    charges, tiers = list(map(_charge_terms, tariff.demand_charges)), tariff.tiers
    known_h, horizon_h = (
        None if us is None else us / US_PER_H for us in (tariff.known_us, tariff.horizon_us)
    )
    return TariffTerms(
        tariff.currency,
        known_h,
        horizon_h,
        charges[0] if charges else None,
        charges[1:],
        TierTerms(tiers.use.listed, tiers.which, tiers.scales, tiers.daily) if tiers else None,
        sorted(tariff.calendar.holidays),
    )


def _charge_terms(charge: DemandCharge) -> ChargeTerms:
    rate = charge.scales[0].rate_at(0)
    scales = () if charge.scales == (flat(rate),) else charge.scales
    interval_h = charge.interval_us / US_PER_H
    return ChargeTerms(
        rate, interval_h, charge.period, charge.name, scales, charge.window, charge.peaks, charge.ratchet
    )


def _charge(terms: ChargeTerms, calendar: Calendar) -> DemandCharge:
    scales, interval_us = terms.scales or (flat(terms.rate),), to_us(terms.interval_h)
    return DemandCharge(
        scales, interval_us, terms.period, calendar, terms.window, terms.peaks, terms.ratchet, terms.name
    )


def _tiers(terms: TierTerms, calendar: Calendar) -> EnergyTiers:
    return EnergyTiers(TimeOfUse(terms.times, calendar), terms.which, terms.scales, terms.daily)


class PriceSender:
    """Prices may repeat for ever, so it stays only a week or two ahead of the last deadline."""

    def __init__(self, prices: Prices) -> None:
        self._prices = prices
        self._sent_us = 0

    def news(self, now_us: int, deadline_h: float) -> list[Row]:
        wanted_us = max(now_us, to_us(deadline_h)) + WEEK_US
        until_us = min(wanted_us + WEEK_US, self._prices.published(now_us)[0])
        if self._sent_us >= min(wanted_us, until_us):
            return []
        steps = self._prices.between(now_us, until_us)
        sent_h, self._sent_us = self._sent_us / US_PER_H, until_us
        return [
            (max(step.start_h, sent_h), step.end_h, step.price, step.export_price)
            for step in steps
            if step.end_h > sent_h
        ]


class PriceReceiver:
    def __init__(self, terms: TariffTerms, calendar: Calendar) -> None:
        calendar = replace(calendar, holidays=frozenset(terms.holidays))
        charges = [terms.demand_charge, *terms.more_demand_charges] if terms.demand_charge else []
        known_us, horizon_us = (None if h is None else to_us(h) for h in (terms.known_h, terms.horizon_h))
        self.tariff = Tariff(
            terms.currency,
            StepSeries(),
            StepSeries(),
            calendar,
            tuple(_charge(each, calendar) for each in charges),
            _tiers(terms.tiers, calendar) if terms.tiers else None,
            known_us=known_us,
            horizon_us=horizon_us,
        )
        self._rows: list[Row] = []

    def hear(self, now_h: float, news: list[Row]) -> Prices:
        """New rows replace any that were sent for the same time or later."""
        kept = (row for row in self._rows if row[1] > now_h and not (news and row[0] >= news[0][0]))
        self._rows = [*kept, *news]
        starts_h, ends_h, *columns = np.array(self._rows).T
        times_us = np.rint(starts_h * US_PER_H).astype(np.int64)
        price, export_price = (StepSeries((Recorded(times_us, each),), PRICE_SCALE) for each in columns)
        return Prices(replace(self.tariff, price=price, export_price=export_price), to_us(float(ends_h[-1])))
