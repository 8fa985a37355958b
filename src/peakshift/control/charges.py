"""Demand charges and energy tiers as a policy sees them, with tax: what has been used, and what lies ahead.

No money is counted here: `model/bill.py` does that. Energy is counted in whole numbers, so that a policy
decides alike however often the load is reported.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from peakshift.model.billing.demand_charge import DemandCharge, Ratchet
from peakshift.model.billing.energy_tiers import EnergyTiers
from peakshift.model.billing.periods import period_edges_us
from peakshift.model.billing.scale import FREE, Scale
from peakshift.model.tariff import Tariff
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H, to_us


class ChargePeriod(NamedTuple):
    """A month, week or day of a demand charge."""

    start_h: float
    end_h: float
    rate: float
    """What a kW more than `peak_kw` costs, for as much of the period as the run covers."""
    peak_kw: float
    """What would be billed if the period ended now. If `peaks` is 1, a load up to it adds nothing."""
    billed_until_h: float
    """The end of the part that `rate` is for. It is before `end_h` if the run's stated horizon is."""
    scale: Scale = FREE
    """The charge for each number of kW, for the same part."""
    floor_kw: float = 0.0
    """The least that is billed, by the ratchet on the peaks so far."""
    peaks: int = 1
    """The number of days whose peaks are averaged."""
    days_kw: tuple[float, ...] = ()
    """If the charge averages several days: the highest peaks of the days that have ended, highest first."""
    today_kw: float = 0.0
    """If it does, today's peak so far; or else the period's."""


class ChargeOutlook(NamedTuple):
    """A demand charge from now on."""

    edges_h: list[float]
    """Of the intervals over which the import is averaged, from the start of the present one."""
    imported_kwh: float
    """So far in the present interval."""
    periods: list[ChargePeriod]
    """From the present one on."""
    counted: Sequence[bool] = ()
    """For each interval, whether it counts towards the peak."""
    midnights_h: Sequence[float] = ()
    """If the charge averages several days: when each day ends."""
    name: str = ""
    ratchet: Ratchet | None = None


class TierStep(NamedTuple):
    """A stretch of a month in which the tiers stay the same."""

    start_h: float
    end_h: float
    scale: Scale
    """What the tiers add to the month's bill, for each number of kWh that the month imports."""
    imported_kwh: float
    """So far in the month."""
    month_start_h: float
    billed_until_h: float
    """The month's end, or the run's stated horizon if that is earlier."""


class SoFar(Struct, frozen=True, omit_defaults=True):
    """What a demand charge or the tiers had counted by a time.

    `imported_kwh` is the present interval's or, for tiers, the month's. `peak_kw` is the period's or, if
    several days are averaged, today's; `days_kw` then has the highest of the days before. `months_kw` has the
    peaks that a ratchet looks back on, by 12 times the years since 1970, plus the month from 0.
    """

    time_h: float = 0.0
    imported_kwh: float = 0.0
    peak_kw: float = 0.0
    days_kw: tuple[float, ...] = ()
    months_kw: dict[int, float] = {}


_NOTHING_YET = SoFar()
_PER_KWH = MW_PER_KW * US_PER_H  # mW·µs


class RunningPeak:
    """The peaks of one demand charge so far."""

    def __init__(self, charge: DemandCharge, horizon_us: int | None) -> None:
        self._charge, self._horizon_us = charge, horizon_us
        self.resume(_NOTHING_YET)

    def resume(self, so_far: SoFar) -> None:
        """Go on from an earlier count, with no load until the next `note`."""
        charge, time_us = self._charge, to_us(so_far.time_h)
        self._time_us, self._load_mw = time_us, 0
        self._imported = round(so_far.imported_kwh * _PER_KWH)  # in this interval
        self._start_us, self._end_us, self._counts, self._alike_us = charge.interval_at(time_us)
        self._period_us, self._round_end_us = charge.period_at(time_us), charge.round_at(time_us)[1]
        self._today_kw, self._days_kw = so_far.peak_kw, so_far.days_kw
        self._months_kw = dict(so_far.months_kw)
        self._floor_kw = charge.floor_kw(time_us, self._months_kw)

    def so_far(self, now_us: int) -> SoFar:
        self.note(now_us, self._load_mw)
        peaks = self._today_kw, self._days_kw, dict(self._months_kw)
        return SoFar(now_us / US_PER_H, self._imported / _PER_KWH, *peaks)

    def note(self, now_us: int, load_mw: int) -> None:
        while now_us >= self._end_us:
            self._imported += self._load_mw * (self._end_us - self._time_us)
            if self._counts:
                mean_kw = self._imported / ((self._end_us - self._start_us) * MW_PER_KW)
                self._today_kw = max(self._today_kw, mean_kw)
            next_us = self._end_us
            if self._time_us == self._start_us:  # after a whole interval at this load, its like add nothing
                next_us = min(now_us, self._alike_us, self._round_end_us)
            self._start_us, self._end_us, self._counts, self._alike_us = self._charge.interval_at(next_us)
            self._time_us, self._imported = self._start_us, 0
            if self._start_us >= self._round_end_us:
                self._turn(self._start_us)
        self._imported += self._load_mw * (now_us - self._time_us)
        self._time_us, self._load_mw = now_us, max(0, load_mw)

    def paid_kw(self, now_us: int) -> float:
        """A mean import that would add nothing to the charge in the present interval."""
        self.note(now_us, self._load_mw)
        if not self._counts:
            return math.inf
        if self._charge.peaks == 1:
            return max(self._today_kw, self._floor_kw)
        return max([self._today_kw, *self._days_kw[self._charge.peaks - 1 :]])

    def outlook(self, now_us: int, until_us: int) -> ChargeOutlook:
        self.note(now_us, self._load_mw)
        charge, calendar, until_us = self._charge, self._charge.calendar, max(until_us, now_us + 1)
        periods_us = period_edges_us(calendar, charge.period, now_us, until_us)
        end_us = max(self._horizon_us or periods_us[-1], until_us)
        periods, months_kw = [], dict(self._months_kw)
        for start_us, stop_us in pairwise(periods_us):
            terms, floor_kw = charge.terms(start_us, stop_us, end_us), charge.floor_kw(start_us, months_kw)
            measured_kw, days_kw, today_kw = 0.0, tuple[float, ...](), 0.0
            if start_us <= now_us:
                measured_kw, days_kw, today_kw = self._measured_kw(terms.peaks), self._days_kw, self._today_kw
                months_kw[calendar.month(now_us)] = measured_kw
            peak_kw = max(measured_kw, floor_kw)
            start_h, end_h, billed_h = (us / US_PER_H for us in (start_us, stop_us, min(stop_us, end_us)))
            rate, own = terms.scale.rate_at(peak_kw), (terms.scale, floor_kw, terms.peaks)
            periods.append(ChargePeriod(start_h, end_h, rate, peak_kw, billed_h, *own, days_kw, today_kw))
        edges_us = charge.edges_us(now_us, until_us)
        midnights_us = period_edges_us(calendar, "day", now_us, until_us)[1:] if charge.peaks > 1 else []
        return ChargeOutlook(
            (edges_us / US_PER_H).tolist(),
            self._imported / _PER_KWH,
            periods,
            charge.counted(edges_us).tolist(),
            [time_us / US_PER_H for time_us in midnights_us],
            charge.name,
            charge.ratchet,
        )

    def _highest_kw(self) -> tuple[float, ...]:
        return tuple(sorted((*self._days_kw, self._today_kw), reverse=True)[: self._charge.peaks])

    def _measured_kw(self, peaks: int) -> float:
        return math.fsum(self._highest_kw()[:peaks]) / peaks

    def _turn(self, now_us: int) -> None:
        """At the end of a period, or of a day if several days are averaged."""
        charge = self._charge
        if now_us < self._period_us[1]:
            self._days_kw = self._highest_kw()
        else:
            if charge.ratchet is not None:
                peaks = charge.terms(*self._period_us, now_us).peaks
                self._months_kw[charge.calendar.month(now_us - 1)] = self._measured_kw(peaks)
                self._floor_kw = charge.floor_kw(now_us, self._months_kw)
            self._period_us, self._days_kw = charge.period_at(now_us), ()
        self._today_kw, self._round_end_us = 0.0, charge.round_at(now_us)[1]


class RunningTiers:
    """The month's import so far."""

    def __init__(self, tiers: EnergyTiers, horizon_us: int | None) -> None:
        self._tiers, self._horizon_us = tiers, horizon_us
        self.resume(_NOTHING_YET)

    def resume(self, so_far: SoFar) -> None:
        self._time_us, self._load_mw = to_us(so_far.time_h), 0
        self._imported = round(so_far.imported_kwh * _PER_KWH)
        self._end_us = self._tiers.month_at(self._time_us)[1]

    def so_far(self, now_us: int) -> SoFar:
        self.note(now_us, self._load_mw)
        return SoFar(now_us / US_PER_H, self._imported / _PER_KWH)

    def note(self, now_us: int, load_mw: int) -> None:
        if now_us >= self._end_us:
            self._time_us, self._end_us = self._tiers.month_at(now_us)
            self._imported = 0
        self._imported += self._load_mw * (now_us - self._time_us)
        self._time_us, self._load_mw = now_us, max(0, load_mw)

    def outlook(self, now_us: int, until_us: int) -> list[TierStep]:
        self.note(now_us, self._load_mw)
        until_us = max(until_us, now_us + 1)
        end_us = max(self._horizon_us or NEVER, until_us)
        table, imported_kwh = self._tiers.table(now_us, until_us, end_us), self._imported / _PER_KWH
        months_h = (table.months_us.clip(max=end_us) / US_PER_H).tolist()
        hours = pairwise((table.edges_us / US_PER_H).tolist())
        return [
            TierStep(
                *span, table.scales[month][which], imported_kwh * (month == 0), *months_h[month : month + 2]
            )
            for span, month, which in zip(hours, table.months.tolist(), table.which.tolist(), strict=True)
        ]


class RunningCharges:
    """All the parts of a tariff that depend on the load so far."""

    def __init__(self, tariff: Tariff) -> None:
        self.peaks = [RunningPeak(charge, tariff.horizon_us) for charge in tariff.demand_charges]
        self.tiers = RunningTiers(tariff.tiers, tariff.horizon_us) if tariff.tiers else None

    @property
    def parts(self) -> list[RunningPeak | RunningTiers]:
        return [*self.peaks, *filter(None, [self.tiers])]

    def note(self, now_us: int, load_mw: int) -> None:
        for peak in self.peaks:
            peak.note(now_us, load_mw)
        if self.tiers is not None:
            self.tiers.note(now_us, load_mw)

    def paid_kw(self, now_us: int) -> float:
        """A mean import that would add nothing to any demand charge now; 0 if the tariff has none."""
        return min((peak.paid_kw(now_us) for peak in self.peaks), default=0.0)


def running_charges(tariff: Tariff | None) -> RunningCharges | None:
    """None if no part of the tariff depends on the load so far."""
    return RunningCharges(tariff.with_tax) if tariff and (tariff.demand_charges or tariff.tiers) else None
