"""A tariff across the remote-policy protocol: its terms once, and its prices as they come out."""

from dataclasses import replace

import numpy as np

from peakshift.bridges.remote_policy.protocol import ChargeTerms, TariffTerms
from peakshift.control.prices import Prices
from peakshift.model.calendar import WEEK_US, Calendar
from peakshift.model.series import Recorded, StepSeries
from peakshift.model.tariff import PRICE_SCALE, DemandCharge, Tariff
from peakshift.model.units import US_PER_H, to_us

Row = tuple[float, float, float, float]


def terms_of(tariff: Tariff) -> TariffTerms:
    charge = tariff.demand_charge
    known_h, horizon_h = (
        None if us is None else us / US_PER_H for us in (tariff.known_us, tariff.horizon_us)
    )
    terms = ChargeTerms(charge.rate, charge.interval_us / US_PER_H, charge.period) if charge else None
    return TariffTerms(tariff.currency, known_h, horizon_h, terms)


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
        given = terms.demand_charge
        charge = DemandCharge(given.rate, to_us(given.interval_h), given.period, calendar) if given else None
        known_us, horizon_us = (None if h is None else to_us(h) for h in (terms.known_h, terms.horizon_h))
        self.tariff = Tariff(
            terms.currency, StepSeries(), StepSeries(), charge, calendar, known_us, horizon_us
        )
        self._rows: list[Row] = []

    def hear(self, now_h: float, news: list[Row]) -> Prices:
        self._rows = [*(row for row in self._rows if row[1] > now_h), *news]
        starts_h, ends_h, *columns = np.array(self._rows).T
        times_us = np.rint(starts_h * US_PER_H).astype(np.int64)
        price, export_price = (StepSeries((Recorded(times_us, each),), PRICE_SCALE) for each in columns)
        return Prices(replace(self.tariff, price=price, export_price=export_price), to_us(float(ends_h[-1])))
