"""The one calculation of a bill: for the site, for every home at once, and for the environment's rewards.

Its last bits do not depend on how a load is cut in chunks, since every sum is taken in order of time.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from peakshift.model.calendar import WEEK_US
from peakshift.model.cost import Floats, Ints
from peakshift.model.tariff import DemandCharge, Tariff
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H


class Readings(NamedTuple):
    """The energy that some meters measured, in order of meter and then of time. Exports are negative."""

    meters: Ints
    starts_us: Ints
    kwh: Floats


class Bills:
    """The bills of any number of meters on one tariff, kept up as time passes. Earnings are negative."""

    def __init__(self, tariff: Tariff, count: int) -> None:
        self.tariff, self.time_us = tariff, 0
        self._energy, self._export, self._demand = np.zeros((3, count))
        self._peaks = [] if tariff.demand_charge is None else [_Peaks(tariff.demand_charge, count)]
        self._listed_us = 0  # prices and intervals are looked up ahead, not at every short step

    def advance(self, until_us: int, read: Callable[[Ints], Iterable[Readings]]) -> None:
        """Bills the time up to `until_us`, which `read` is asked about a part at a time.

        `read` is given that part's start, the times within it that no reading may cross, and its end. It may
        leave out what is zero, and must give all the readings of any one meter together.
        """
        while self.time_us < until_us:
            stop_us = min([until_us, *(each.stop_us for each in self._peaks)])
            self._look_ahead(stop_us)
            first, stop = self._cuts_us.searchsorted([self.time_us + 1, stop_us])
            for peaks in self._peaks:
                peaks.begin(self.time_us, stop_us)
            for readings in read(np.concatenate([[self.time_us], self._cuts_us[first:stop], [stop_us]])):
                self._add(readings)
            self._reach(stop_us)

    def close(self) -> None:
        """Counts the interval that has begun, as if nothing were drawn in the rest of it."""
        for peaks in self._peaks:
            peaks.end_interval(self.time_us)

    def amounts(self, end_us: int) -> dict[str, Floats]:
        """Each meter's bill so far, in parts. A period that goes on past `end_us` is charged in part."""
        demand = sum((each.rate(end_us) * each.kw for each in self._peaks), self._demand)
        parts = {"energy": self._energy, "export": self._export, "demand": demand}
        return parts | {"total": self._energy + self._export + demand}

    def _look_ahead(self, needed_us: int) -> None:
        if needed_us <= self._listed_us:
            return
        self._listed_us = until_us = needed_us + WEEK_US
        self._changes_us, self._prices, self._export_prices = self.tariff.between(self.time_us, until_us)
        for peaks in self._peaks:
            peaks.edges_us = peaks.charge.edges_us(self.time_us, until_us)
        edges_us = [peaks.edges_us for peaks in self._peaks]
        self._cuts_us = np.unique(np.concatenate([self._changes_us, *edges_us, [until_us]]))

    def _add(self, readings: Readings) -> None:
        meters, starts_us, kwh = readings
        priced, imported_kwh = self._changes_us.searchsorted(starts_us, "right") - 1, np.maximum(kwh, 0)
        np.add.at(self._energy, meters, imported_kwh * self._prices[priced])
        np.add.at(self._export, meters, np.minimum(kwh, 0) * self._export_prices[priced])
        for peaks in self._peaks:
            peaks.add(meters, starts_us, imported_kwh)

    def _reach(self, time_us: int) -> None:
        self.time_us = time_us
        for peaks in self._peaks:
            if time_us == peaks.stop_us:
                self._end_period(peaks)

    def _end_period(self, peaks: "_Peaks") -> None:
        self._demand += peaks.rate(self.time_us) * peaks.kw
        peaks.start_period(self.time_us)


class Bill(Bills):
    """The itemised bill of one meter, whose load is 0 until it is told otherwise."""

    def __init__(self, tariff: Tariff) -> None:
        super().__init__(tariff, 1)
        self._load_mw = 0
        self._ended: list[dict[str, float]] = []  # the lines of the periods that are over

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
            kwh = self._load_mw / MW_PER_KW * ((stop_us - from_us) / US_PER_H)
            part, prices = (self._energy, self._prices) if kwh > 0 else (self._export, self._export_prices)
            part[0] += kwh * prices[bisect_right(self._changes_us, from_us) - 1]
            for peaks in self._peaks:
                peaks.add_one(from_us, stop_us, max(kwh, 0))
            self._reach(stop_us)
        self._load_mw = load_mw

    def summary(self, end_us: int) -> dict[str, Any]:
        """For a run that ends then. The bill itself can still go on."""
        self.extend(np.array([max(end_us, self.time_us)]), np.array([self._load_mw]))
        closed = self.copy()
        closed.close()
        begun = [each for each in closed._peaks if max(each.start_us, 0) < end_us]
        return {
            "currency": self.tariff.currency,
            **{part: float(amounts[0]) for part, amounts in closed.amounts(end_us).items()},
            "periods": [*self._ended, *(_line(each, end_us) for each in begun)],
        }

    def copy(self) -> "Bill":
        unchanging = self.tariff, self.tariff.demand_charge, *self._ended
        return deepcopy(self, {id(each): each for each in unchanging})

    def _end_period(self, peaks: "_Peaks") -> None:
        self._ended.append(_line(peaks, self.time_us))
        super()._end_period(peaks)


class _Peaks:
    """Follows each meter's peak in the present period of one demand charge."""

    def __init__(self, charge: DemandCharge, count: int) -> None:
        self.charge = charge
        self.edges_us: Ints  # of the intervals ahead
        self._open_kwh = np.zeros(count)  # imported so far in the interval that has not ended
        self.start_period(0)

    def start_period(self, now_us: int) -> None:
        self.start_us, self.stop_us = self.charge.period_at(now_us)
        self.kw = np.zeros(len(self._open_kwh))  # the highest mean import over a whole interval
        self.at_us = np.full(len(self.kw), self.start_us)  # when that interval began

    def rate(self, end_us: int) -> float:
        return self.charge.rate_for(self.start_us, self.stop_us, end_us)

    def begin(self, from_us: int, until_us: int) -> None:
        """Before the readings between two times."""
        self._first, self._last = self.edges_us.searchsorted([from_us, until_us], "right") - 1
        self._earlier_kwh = self._open_kwh
        if self._first < self._last and self._open_kwh.any():
            self.end_interval(from_us)  # for the meters that get no more readings in it
        self._open_kwh = self._open_kwh * (self._first == self._last)

    def add(self, meters: Ints, starts_us: Ints, kwh: Floats) -> None:
        intervals = self.edges_us.searchsorted(starts_us, "right") - 1
        is_new = np.ones(len(meters), bool)
        is_new[1:] = (meters[1:] != meters[:-1]) | (intervals[1:] != intervals[:-1])
        meters, intervals = meters[is_new], intervals[is_new]
        sums_kwh = self._earlier_kwh[meters] * (intervals == self._first)
        np.add.at(sums_kwh, is_new.cumsum() - 1, kwh)
        ended = intervals < self._last
        self._open_kwh[meters[~ended]] = sums_kwh[~ended]
        self._raise(meters[ended], intervals[ended], sums_kwh[ended])

    def add_one(self, from_us: int, until_us: int, kwh: float) -> None:
        """As `begin` and `add`, for one reading of a lone meter."""
        start_us, stop_us = self.charge.interval_at(from_us)
        self._open_kwh[0] += kwh
        if until_us == stop_us:
            if (mean_kw := self._open_kwh[0] / ((stop_us - start_us) / US_PER_H)) > self.kw[0]:
                self.kw[0], self.at_us[0] = mean_kw, start_us
            self._open_kwh[0] = 0

    def end_interval(self, now_us: int) -> None:
        if len(meters := np.flatnonzero(self._open_kwh)):
            interval = self.edges_us.searchsorted(now_us, "right") - 1
            self._raise(meters, np.full(len(meters), interval), self._open_kwh[meters])

    def _raise(self, meters: Ints, intervals: Ints, kwh: Floats) -> None:
        """Of equal means, the earliest is the peak."""
        starts_us = self.edges_us[intervals]
        means_kw = kwh / ((self.edges_us[intervals + 1] - starts_us) / US_PER_H)
        if (higher := means_kw > self.kw[meters]).any():
            np.maximum.at(self.kw, meters, means_kw)
            highest = higher & (means_kw == self.kw[meters])
            self.at_us[meters[highest]] = NEVER
            np.minimum.at(self.at_us, meters[highest], starts_us[highest])


def _line(peaks: _Peaks, end_us: int) -> dict[str, float]:
    kw, rate = float(peaks.kw[0]), peaks.rate(end_us)
    times_us = {"start_h": peaks.start_us, "end_h": min(peaks.stop_us, end_us), "peak_h": int(peaks.at_us[0])}
    hours = {key: max(time_us, 0) / US_PER_H for key, time_us in times_us.items()}
    return {**hours, "peak_kw": kw, "rate": rate, "charge": rate * kw}
