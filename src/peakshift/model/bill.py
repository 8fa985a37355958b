"""The one calculation of a bill: for the site, for every home at once, and for the environment's rewards.

Its last bits do not depend on how a load is cut in chunks, since every sum is taken in order of time.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from copy import deepcopy
from functools import partial
from operator import itemgetter
from typing import Any, Self

import numpy as np

from peakshift.model.billing.tallies import BilledPeriod, Peaks, Readings, Tally, TierUse
from peakshift.model.calendar import WEEK_US
from peakshift.model.cost import Floats, Ints
from peakshift.model.minimum_charge import TopUps
from peakshift.model.tariff import Tariff
from peakshift.model.units import MW_PER_KW, US_PER_H


class Bills:
    """The bills of any number of meters on one tariff, kept up as time passes. Earnings are negative."""

    def __init__(self, tariff: Tariff, count: int) -> None:
        self.tariff, self.time_us = tariff, 0
        self._energy, self._export, self._zeros = np.zeros((3, count))
        self._peaks = [Peaks(charge, count) for charge in tariff.demand_charges]
        self._tiers = [] if tariff.tiers is None else [TierUse(tariff.tiers, count)]
        self._top_ups = [
            TopUps(tariff, each, partial(self._towards_minimum, at))
            for at, each in enumerate(tariff.minimums)
        ]
        self._tallies: list[Tally] = [*self._peaks, *self._tiers, *self._top_ups]
        self._listed_us = 0  # prices and intervals are looked up ahead, not at every short step
        self._fixed = 0, self._zeros  # for the end of the run that was last asked about

    def advance(self, until_us: int, read: Callable[[Ints], Iterable[Readings]]) -> None:
        """Bills the time up to `until_us`, which `read` is asked about a part at a time.

        `read` is given that part's start, the times within it that no reading may cross, and its end. It may
        leave out what is zero, and must give all the readings of any one meter together.
        """
        while self.time_us < until_us:
            stop_us = min([until_us, *(each.stop_us for each in self._tallies)])
            self._look_ahead(stop_us)
            first, stop = self._cuts_us.searchsorted([self.time_us + 1, stop_us])
            for tally in self._tallies:
                tally.begin(self.time_us, stop_us)
            for readings in read(np.concatenate([[self.time_us], self._cuts_us[first:stop], [stop_us]])):
                self._add(readings)
            self._reach(stop_us)

    def close(self) -> None:
        """Counts the interval that has begun, as if nothing were drawn in the rest of it."""
        for peaks in self._peaks:
            peaks.end_interval(self.time_us)

    def amounts(self, end_us: int) -> dict[str, Floats]:
        """Each meter's bill so far, in parts. A period that goes on past `end_us` is charged in part."""
        energy, demand = self._energy_and_demand(end_us)
        if self._fixed[0] != end_us:
            self._fixed = end_us, self._zeros + self.tariff.fixed_until(end_us)
        fixed = sum((each.amounts(end_us) for each in self._top_ups), self._fixed[1])
        tax = self.tariff.tax * (energy + demand + fixed) if self.tariff.tax else self._zeros
        parts = {"energy": energy, "export": self._export, "demand": demand, "fixed": fixed, "tax": tax}
        return parts | {"total": energy + self._export + demand + fixed + tax}

    def _energy_and_demand(self, end_us: int) -> tuple[Floats, Floats]:
        return (
            sum((each.amounts(end_us) for each in self._tiers), self._energy),
            sum((each.amounts(end_us) for each in self._peaks), self._zeros),
        )

    def _towards_minimum(self, index: int, end_us: int) -> Floats:
        """Exports earn no tax. So divided, they take a bill down to the minimum and its tax, and no lower."""
        energy, demand = self._energy_and_demand(end_us)
        metered = energy + demand + self._export / (1 + self.tariff.tax)
        return sum((each.amounts(end_us) for each in self._top_ups[:index]), metered)

    def _look_ahead(self, needed_us: int) -> None:
        if needed_us <= self._listed_us:
            return
        self._listed_us = until_us = needed_us + WEEK_US
        self._changes_us, self._prices, self._export_prices = self.tariff.between(self.time_us, until_us)
        cuts_us = [each.look_ahead(self.time_us, until_us) for each in self._tallies]
        self._cuts_us = np.unique(np.concatenate([self._changes_us, *cuts_us, [until_us]]))

    def _add(self, readings: Readings) -> None:
        meters, starts_us, kwh = readings
        priced = self._changes_us.searchsorted(starts_us, "right") - 1
        np.add.at(self._energy, meters, np.maximum(kwh, 0) * self._prices[priced])
        np.add.at(self._export, meters, np.minimum(kwh, 0) * self._export_prices[priced])
        for tally in self._tallies:
            tally.add(readings)

    def _reach(self, time_us: int) -> None:
        self.time_us = time_us
        for tally in self._tallies:
            if time_us == tally.stop_us:
                tally.turn()


class Bill(Bills):
    """The bill of one meter, whose load is 0 until it is told otherwise."""

    def __init__(self, tariff: Tariff) -> None:
        super().__init__(tariff, 1)
        self._load_mw = 0

    def extend(self, times_us: Ints, loads_mw: Ints) -> None:
        """Changes of the load, in order, none before `time_us`. The bill runs up to the last of them."""
        held_kw = np.concatenate([[self._load_mw], loads_mw]) / MW_PER_KW

        def read(cuts_us: Ints) -> list[Readings]:
            first, stop = times_us.searchsorted([cuts_us[0], cuts_us[-1]])
            cuts_us = np.sort(np.concatenate([cuts_us, times_us[first:stop]]))
            starts_us = cuts_us[:-1]
            kwh = held_kw[times_us.searchsorted(starts_us, "right")] * ((cuts_us[1:] - starts_us) / US_PER_H)
            return [Readings(np.zeros(len(kwh), np.int64), starts_us, kwh)]

        self.advance(int(times_us[-1]), read)
        self._load_mw = int(loads_mw[-1])

    def change(self, time_us: int, load_mw: int) -> None:
        """As `extend` with one change. Without arrays, the environment steps three times as fast."""
        while (from_us := self.time_us) < time_us:
            self._look_ahead(time_us)
            stop_us = min(time_us, int(self._cuts_us[bisect_right(self._cuts_us, from_us)]))
            for tally in self._tallies:
                stop_us = min(stop_us, tally.stop_us)
            kwh = self._load_mw / MW_PER_KW * ((stop_us - from_us) / US_PER_H)
            part, prices = (self._energy, self._prices) if kwh > 0 else (self._export, self._export_prices)
            part[0] += kwh * prices[bisect_right(self._changes_us, from_us) - 1]
            for tally in self._tallies:
                tally.add_one(from_us, stop_us, kwh)
            self._reach(stop_us)
        self._load_mw = load_mw

    def total(self, end_us: int) -> float:
        """For a run that ends then. The bill itself can still go on."""
        return float(self._closed(end_us).amounts(end_us)["total"][0])

    def summary(self, end_us: int) -> dict[str, Any]:
        """As `total`, with its parts, and what set the demand charges in each period."""
        closed = self._closed(end_us)
        periods = [
            _period_figures(peaks.charge.name, period, end_us)
            for peaks in closed._peaks
            for period in peaks.periods(end_us)
            if period.terms.is_charged
        ]
        return {
            "currency": self.tariff.currency,
            **{part: float(amounts[0]) for part, amounts in closed.amounts(end_us).items()},
            "periods": sorted(periods, key=itemgetter("start_h")),
        }

    def copy(self) -> Self:
        tariff = self.tariff
        unchanging = [
            *(tariff, tariff.tiers, *tariff.demand_charges),
            *(period for peaks in self._peaks for period in peaks.ended),
            *(month for tiers in self._tiers for month in tiers.ended),
        ]
        return deepcopy(self, {id(each): each for each in unchanging})

    def _closed(self, end_us: int) -> Self:
        self.extend(np.array([max(end_us, self.time_us)]), np.array([self._load_mw]))
        closed = self.copy()
        closed.close()
        return closed


def _period_figures(name: str, period: BilledPeriod, end_us: int) -> dict[str, Any]:
    scale, billed_kw = period.terms.scale, period.billed_kw
    peaks = [{"peak_h": max(at_us, 0) / US_PER_H, "peak_kw": kw} for at_us, kw in period.peaks]
    return {
        "name": name,
        "start_h": max(period.start_us, 0) / US_PER_H,
        "end_h": min(period.stop_us, end_us) / US_PER_H,
        "peak_h": peaks[0]["peak_h"],
        "peak_kw": period.measured_kw,
        **({"peaks": peaks} if len(peaks) > 1 else {}),
        "billed_kw": billed_kw,
        "rate": scale.rates[0] if scale.is_flat else None,
        "charge": scale(billed_kw),
    }
