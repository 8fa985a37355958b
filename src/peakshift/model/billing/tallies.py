"""What a bill keeps count of, for each meter: a demand charge's peaks, and the energy that fills tiers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from peakshift.model.billing.demand_charge import DemandCharge, PeriodTerms
from peakshift.model.billing.energy_tiers import EnergyTiers
from peakshift.model.billing.scale import Scale
from peakshift.model.cost import Floats, Ints
from peakshift.model.units import NEVER, US_PER_H


class Readings(NamedTuple):
    """The energy that some meters measured, in order of meter and then of time. Exports are negative."""

    meters: Ints
    starts_us: Ints
    kwh: Floats


class Tally(ABC):
    """It is given readings up to `stop_us`, and is then told to `turn` to the next day or period."""

    stop_us: int

    @abstractmethod
    def look_ahead(self, from_us: int, until_us: int) -> Ints:
        """The times in a stretch ahead that no reading may cross."""

    def begin(self, from_us: int, until_us: int) -> None:  # noqa: B027 (most tallies need not know)
        """Before the readings between two times."""

    @abstractmethod
    def add(self, readings: Readings) -> None: ...

    def add_one(self, from_us: int, until_us: int, kwh: float) -> None:
        """As `begin` and `add`, for one reading of a lone meter."""
        self.add(Readings(np.zeros(1, np.int64), np.array([from_us]), np.array([kwh])))

    @abstractmethod
    def turn(self) -> None: ...


class BilledPeriod(NamedTuple):
    """One period of a demand charge, at the first meter."""

    start_us: int
    stop_us: int
    terms: PeriodTerms
    peaks: list[tuple[int, float]]  # when the interval of each peak began, and its kW; the highest first
    measured_kw: float
    billed_kw: float


class Peaks(Tally):
    """Follows each meter's peaks under one demand charge."""

    def __init__(self, charge: DemandCharge, count: int) -> None:
        self.charge = charge
        self.ended: list[BilledPeriod] = []
        self._paid = np.zeros(count)  # for the periods that have ended
        self._open_kwh = np.zeros(count)  # imported so far in the interval that has not ended
        self._months_kw: dict[int, Floats] = {}  # the peaks that a ratchet may look back on
        self._start_period(0)

    def amounts(self, end_us: int) -> Floats:
        """A period that goes on past `end_us` is charged in part."""
        terms = self.charge.terms(*self._period_us, end_us)
        return self._paid + terms.scale.of(np.maximum(self._measured_kw(terms.peaks), self._floor_kw))

    def periods(self, end_us: int) -> list[BilledPeriod]:
        """Those that have ended, and the present one if the run has begun it."""
        return [*self.ended, *([self._period(end_us)] if max(self._period_us[0], 0) < end_us else [])]

    def look_ahead(self, from_us: int, until_us: int) -> Ints:
        self._edges_us = self.charge.edges_us(from_us, until_us)
        self._counted = self.charge.counted(self._edges_us)
        return self._edges_us

    def begin(self, from_us: int, until_us: int) -> None:
        self._first, self._last = self._edges_us.searchsorted([from_us, until_us], "right") - 1
        self._earlier_kwh = self._open_kwh
        if self._first < self._last and self._open_kwh.any():
            self.end_interval(from_us)  # for the meters that get no more readings in it
        self._open_kwh = self._open_kwh * (self._first == self._last)

    def add(self, readings: Readings) -> None:
        meters, starts_us, kwh = readings
        intervals = self._edges_us.searchsorted(starts_us, "right") - 1
        is_new = np.ones(len(meters), bool)
        is_new[1:] = (meters[1:] != meters[:-1]) | (intervals[1:] != intervals[:-1])
        meters, intervals = meters[is_new], intervals[is_new]
        sums_kwh = self._earlier_kwh[meters] * (intervals == self._first)
        np.add.at(sums_kwh, is_new.cumsum() - 1, np.maximum(kwh, 0))
        ended = intervals < self._last
        self._open_kwh[meters[~ended]] = sums_kwh[~ended]
        self._raise(meters[ended], intervals[ended], sums_kwh[ended])

    def add_one(self, from_us: int, until_us: int, kwh: float) -> None:
        start_us, stop_us, counts, _ = self.charge.interval_at(from_us)
        self._open_kwh[0] += max(kwh, 0)
        if until_us == stop_us:
            if counts and (mean_kw := self._open_kwh[0] / ((stop_us - start_us) / US_PER_H)) > self._kw[0]:
                self._kw[0], self._at_us[0] = mean_kw, start_us
            self._open_kwh[0] = 0

    def end_interval(self, now_us: int) -> None:
        if len(meters := np.flatnonzero(self._open_kwh)):
            interval = self._edges_us.searchsorted(now_us, "right") - 1
            self._raise(meters, np.full(len(meters), interval), self._open_kwh[meters])

    def turn(self) -> None:
        now_us, charge = self.stop_us, self.charge
        if now_us < self._period_us[1]:
            self._days_kw, self._days_us = self._highest()
            self._start_round(now_us)
            return
        self._paid = self.amounts(now_us)
        self.ended.append(self._period(now_us))
        if charge.ratchet is not None:
            month, terms = charge.calendar.month(now_us - 1), self.ended[-1].terms
            self._months_kw[month] = self._measured_kw(terms.peaks)
            self._months_kw.pop(month - charge.ratchet.lookback, None)
        self._start_period(now_us)

    def _start_period(self, now_us: int) -> None:
        charge, count = self.charge, len(self._paid)
        self._period_us = charge.period_at(now_us)
        self._days_kw = np.zeros((0, count))  # the highest peaks of the days that have ended
        self._days_us = np.zeros((0, count), np.int64)
        self._floor_kw = np.full(count, charge.floor_kw(now_us, {}))
        if charge.ratchet is not None:
            for month in self._months_kw.keys() & charge.ratchet.looks_back(charge.calendar.month(now_us)):
                self._floor_kw = np.maximum(self._floor_kw, charge.ratchet.share * self._months_kw[month])
        self._start_round(now_us)

    def _start_round(self, now_us: int) -> None:
        start_us, self.stop_us = self.charge.round_at(now_us)
        self._kw = np.zeros(len(self._paid))  # the highest mean import over a whole interval
        self._at_us = np.full(len(self._paid), start_us)  # when that interval began

    def _raise(self, meters: Ints, intervals: Ints, kwh: Floats) -> None:
        """Of equal means, the earliest is the peak."""
        starts_us = self._edges_us[intervals]
        means_kw = self._counted[intervals] * kwh / ((self._edges_us[intervals + 1] - starts_us) / US_PER_H)
        if (higher := means_kw > self._kw[meters]).any():
            np.maximum.at(self._kw, meters, means_kw)
            highest = higher & (means_kw == self._kw[meters])
            self._at_us[meters[highest]] = NEVER
            np.minimum.at(self._at_us, meters[highest], starts_us[highest])

    def _highest(self) -> tuple[Floats, Ints]:
        """The highest peaks so far, and their times, in rows from the highest."""
        kw, at_us = np.vstack([self._days_kw, self._kw]), np.vstack([self._days_us, self._at_us])
        order = np.argsort(-kw, axis=0, kind="stable")[: self.charge.peaks]
        return np.take_along_axis(kw, order, 0), np.take_along_axis(at_us, order, 0)

    def _measured_kw(self, peaks: int) -> Floats:
        if self.charge.peaks == 1:
            return self._kw
        mean_kw: Floats = self._highest()[0][:peaks].cumsum(axis=0)[-1] / peaks
        return mean_kw

    def _period(self, end_us: int) -> BilledPeriod:
        terms = self.charge.terms(*self._period_us, end_us)
        kw, at_us = (rows[: terms.peaks, 0].tolist() for rows in self._highest())
        measured_kw = float(self._measured_kw(terms.peaks)[0])
        billed_kw = max(measured_kw, float(self._floor_kw[0]))
        return BilledPeriod(
            *self._period_us, terms, list(zip(at_us, kw, strict=True)), measured_kw, billed_kw
        )


class TierMonth(NamedTuple):
    """One month of energy tiers, at the first meter."""

    start_us: int
    stop_us: int
    scales: tuple[Scale, ...]
    kwh: list[float]  # under each scale


class TierUse(Tally):
    """Follows each meter's import in the month, under each scale of the tiers."""

    def __init__(self, tiers: EnergyTiers, count: int) -> None:
        self.tiers = tiers
        self.ended: list[TierMonth] = []
        self._paid = np.zeros(count)  # for the months that have ended
        self._start_month(0)

    def amounts(self, end_us: int) -> Floats:
        total_kwh, amounts = self._kwh.cumsum(axis=0)[-1], self._paid
        for scale, kwh in zip(self._scales(end_us), self._kwh, strict=True):
            amounts = amounts + scale.of(total_kwh) * (kwh / np.where(total_kwh, total_kwh, 1))
        return amounts

    def month(self, end_us: int) -> TierMonth:
        """The present one."""
        return TierMonth(self._start_us, self.stop_us, self._scales(end_us), self._kwh[:, 0].tolist())

    def look_ahead(self, from_us: int, until_us: int) -> Ints:
        self._cuts_us = self.tiers.cuts_us(from_us, until_us)
        self._which = self.tiers.at(self._cuts_us)
        return self._cuts_us

    def add(self, readings: Readings) -> None:
        which = self._which[self._cuts_us.searchsorted(readings.starts_us, "right") - 1]
        np.add.at(self._kwh, (which, readings.meters), np.maximum(readings.kwh, 0))

    def turn(self) -> None:
        self._paid = self.amounts(self.stop_us)
        self.ended.append(self.month(self.stop_us))
        self._start_month(self.stop_us)

    def _start_month(self, now_us: int) -> None:
        self._start_us, self.stop_us = self.tiers.month_at(now_us)
        self._kwh = np.zeros((len(self.tiers.scales), len(self._paid)))

    def _scales(self, end_us: int) -> tuple[Scale, ...]:
        return self.tiers.scales_in(self._start_us, self.stop_us, min(end_us, self.stop_us))
