"""Prices as a policy sees them, with tax: only those that have come out."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from peakshift.model.calendar import WEEK_US
from peakshift.model.tariff import Tariff
from peakshift.model.units import NEVER, US_PER_H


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


class Prices:
    """It keeps the weeks ahead in lists, as a policy may ask at every request."""

    def __init__(self, tariff: Tariff, end_us: int = NEVER) -> None:
        self.tariff = tariff.with_tax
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
