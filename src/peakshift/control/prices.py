"""A tariff as a policy sees it: only the prices that have come out, and the peak that it has paid for."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from peakshift.model.calendar import WEEK_US
from peakshift.model.tariff import DemandCharge, Tariff
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H


class PriceStep(NamedTuple):
    """A stretch of time in which the prices per kWh stay the same."""

    start_h: float
    end_h: float
    price: float
    export_price: float = 0.0
    rise: float = 0.0
    """In a quote: by how much the price of one more kWh goes up for each kW that the demand draws."""


class Span(NamedTuple):
    """A stretch of time for which a home has booked a power."""

    start_h: float
    end_h: float
    power_kw: float


class ChargePeriod(NamedTuple):
    """A month, week or day of a demand charge."""

    start_h: float
    end_h: float
    rate: float
    """Per kW, for as much of the period as the run covers."""
    peak_kw: float
    """The highest mean import so far. It is paid for, so a load up to it adds nothing."""
    billed_until_h: float
    """The end of the part that `rate` is for. It is before `end_h` if the run's stated horizon is."""


class ChargeOutlook(NamedTuple):
    """A demand charge from now on."""

    edges_h: list[float]
    """Of the intervals over which the import is averaged, from the start of the present one."""
    imported_kwh: float
    """So far in the present interval."""
    periods: list[ChargePeriod]
    """From the present one on."""


class Prices:
    """It keeps the weeks ahead in lists, as a policy may ask at every request."""

    def __init__(self, tariff: Tariff, end_us: int = NEVER) -> None:
        self.tariff = tariff
        self._end_us = end_us  # of the prices that a remote policy has been sent
        self._known_us = self._next_us = self._listed_us = -1
        self._times_us: list[int] = []
        self._steps: list[PriceStep] = []

    def published(self, now_us: int) -> tuple[int, int]:
        """How far prices are known, and when more come out."""
        if now_us >= self._next_us:
            self._known_us, self._next_us = self.tariff.published(now_us)
        return self._known_us, self._next_us

    def between(self, now_us: int, until_us: int) -> list[PriceStep]:
        until_us = min(until_us, self._end_us, self.published(now_us)[0])
        if until_us <= now_us:
            return []
        if until_us > self._listed_us:
            self._listed_us = until_us + WEEK_US
            times_us, prices, export_prices = self.tariff.between(now_us, self._listed_us)
            hours = (np.append(times_us, self._listed_us) / US_PER_H).tolist()
            self._times_us = times_us.tolist()
            self._steps = list(map(PriceStep, hours, hours[1:], prices.tolist(), export_prices.tolist()))
        steps = self._steps[bisect_right(self._times_us, now_us) - 1 : bisect_left(self._times_us, until_us)]
        steps[0] = PriceStep(now_us / US_PER_H, steps[0].end_h, steps[0].price, steps[0].export_price)
        steps[-1] = PriceStep(steps[-1].start_h, until_us / US_PER_H, steps[-1].price, steps[-1].export_price)
        return steps


class QuotedPrices(Prices):
    """A home's latest quotes, in place of the tariff for as long as they reach."""

    def __init__(self, otherwise: Prices | None) -> None:
        self._otherwise = otherwise
        self.renewed: dict[str, None] = {}  # the demands that have been quoted again, until the policy asks
        self._steps = []

    def take(self, steps: list[PriceStep]) -> None:
        end_h = steps[-1].end_h if steps else math.inf
        later = [
            step._replace(start_h=max(step.start_h, end_h)) for step in self._steps if step.end_h > end_h
        ]
        self._steps = steps + later

    def published(self, now_us: int) -> tuple[int, int]:
        return (
            (NEVER, NEVER) if self._hold(now_us) or not self._otherwise else self._otherwise.published(now_us)
        )

    def between(self, now_us: int, until_us: int) -> list[PriceStep]:
        if not self._hold(now_us):
            return self._otherwise.between(now_us, until_us) if self._otherwise else []
        now_h, until_h = now_us / US_PER_H, until_us / US_PER_H
        steps = [step for step in self._steps if step.end_h > now_h and step.start_h < until_h > now_h]
        if steps:
            steps[0] = steps[0]._replace(start_h=now_h)
            steps[-1] = steps[-1]._replace(end_h=min(steps[-1].end_h, until_h))
        return steps

    def _hold(self, now_us: int) -> bool:
        return bool(self._steps) and self._steps[-1].end_h > now_us / US_PER_H


class RunningPeak:
    """The peak that a policy is told it has paid for. It holds no money: `model/bill.py` works that out.

    It counts in whole numbers, so that a policy decides alike however often the load is reported.
    """

    def __init__(self, charge: DemandCharge, horizon_us: int | None) -> None:
        self._charge, self._horizon_us = charge, horizon_us
        self._time_us = self._load_mw = self._imported = 0  # in this interval, in mW·µs
        self._start_us, self._end_us = charge.interval_at(0)
        self.period_us = charge.period_at(0)
        self.peak_kw = 0.0  # in this period

    def note(self, now_us: int, load_mw: int) -> None:
        while now_us >= self._end_us:
            self._imported += self._load_mw * (self._end_us - self._time_us)
            self.peak_kw = max(self.peak_kw, self._imported / ((self._end_us - self._start_us) * MW_PER_KW))
            # After one whole interval at this load, the rest of the period's can set no new peak.
            next_us = min(now_us, self.period_us[1]) if self._time_us == self._start_us else self._end_us
            self._start_us, self._end_us = self._charge.interval_at(next_us)
            self._time_us, self._imported = self._start_us, 0
            if self._start_us >= self.period_us[1]:
                self.period_us = self._charge.period_at(self._start_us)
                self.peak_kw = 0.0
        self._imported += self._load_mw * (now_us - self._time_us)
        self._time_us, self._load_mw = now_us, max(0, load_mw)

    def until(self, now_us: int) -> "RunningPeak":
        self.note(now_us, self._load_mw)
        return self

    def outlook(self, now_us: int, until_us: int) -> ChargeOutlook:
        charge, horizon_us, until_us = self.until(now_us)._charge, self._horizon_us, max(until_us, now_us + 1)
        periods_us = charge.periods_us(now_us, until_us)
        end_us = max(horizon_us or int(periods_us[-1]), until_us)
        rates = charge.rates(periods_us, end_us).tolist()
        billed_h = (periods_us[1:].clip(max=end_us) / US_PER_H).tolist()
        hours = (periods_us / US_PER_H).tolist()
        peaks_kw = [self.peak_kw] + [0.0] * len(rates)
        edges_h = (charge.edges_us(now_us, until_us) / US_PER_H).tolist()
        return ChargeOutlook(
            edges_h,
            self._imported / (MW_PER_KW * US_PER_H),
            list(map(ChargePeriod, hours, hours[1:], rates, peaks_kw, billed_h)),
        )
