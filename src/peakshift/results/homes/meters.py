"""A meter for every home at once: model/bill.py's rules, on arrays."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.series import StepSeries
from peakshift.model.tariff import DemandCharge, Tariff
from peakshift.model.units import MW_PER_KW, US_PER_H

_PIECES = 1 << 16  # worked on at once


class Meters:
    """Homes are numbered so that those with one base load follow each other. Only what lies ahead is kept.

    The last bits of its sums depend on the times at which it is settled, and not on the order of changes.
    """

    def __init__(self, shapes: Sequence[tuple[StepSeries, int]], tariff: Tariff | None) -> None:
        """`shapes` has each base load, and how many homes have it."""
        self._bases = [base for base, _ in shapes]
        self._firsts = np.cumsum([0, *(count for _, count in shapes)])
        self._tariff = tariff
        self._charge = None if tariff is None else tariff.demand_charge
        count = int(self._firsts[-1])
        self.energy_kwh, self.bill = np.zeros(count), np.zeros(count)
        self.peak_kw = np.full(count, -np.inf)
        self._period_peak_kw = np.zeros(count)  # in the demand charge's present period
        self._time_us = 0
        self._load_mw = np.zeros(count, np.int64)  # without the base load
        self._ahead: list[Ints] = [np.empty((3, 0), np.int64)]

    def add(self, homes: Ints, times_us: Ints, steps_mw: Ints) -> None:
        """Changes in any order, none before the time that is settled."""
        self._ahead.append(np.stack([homes, times_us, steps_mw]))

    def settle(self, until_us: int) -> None:
        """No change will come before this time."""
        if self._charge is not None:
            until_us = int(self._charge.edges_us(until_us, until_us + 1)[0])
        if until_us > self._time_us:
            self._meter(until_us)

    def close(self, end_us: int) -> None:
        if end_us > self._time_us:
            self._meter(end_us)
        if self._charge is not None and end_us:
            rates = self._charge.rates(self._charge.periods_us(end_us - 1, end_us), end_us)
            self.bill += rates[0] * self._period_peak_kw
        self.peak_kw[np.isinf(self.peak_kw)] = 0

    def _meter(self, until_us: int) -> None:
        from_us, charge = self._time_us, self._charge
        homes, starts_us, loads_mw = self._stretches(until_us)
        stops_us = np.where(np.diff(homes, append=-1), until_us, np.roll(starts_us, -1))
        self._time_us = until_us
        shared_us = np.array([from_us, until_us])
        if self._tariff is not None:
            changes_us, prices, export_prices = self._tariff.between(from_us, until_us)
            shared_us = np.union1d(shared_us, changes_us)
        if charge is not None:
            peaks = _Peaks(charge, from_us, until_us)
            shared_us = np.union1d(shared_us, peaks.edges_us.clip(from_us, until_us))
        for base, (first, stop) in zip(self._bases, pairwise(homes.searchsorted(self._firsts)), strict=True):
            rows = np.arange(first, stop)
            if not base:  # an idle home then pays nothing
                idle = homes[rows[loads_mw[rows] == 0]]
                self.peak_kw[idle] = self.peak_kw[idle].clip(min=0)
                rows = rows[loads_mw[rows] != 0]
            cuts_us = np.union1d(shared_us, base.between(from_us, until_us)[0])
            base_mw = base.at(cuts_us)
            for block, slots in _pieces(cuts_us, homes[rows], starts_us[rows], stops_us[rows]):
                at = rows[block]
                owners, since_us = homes[at], cuts_us[slots]
                held_us = np.minimum(stops_us[at], cuts_us[slots + 1]) - np.maximum(starts_us[at], since_us)
                kw = (loads_mw[at] + base_mw[slots]) / MW_PER_KW
                kwh = kw * (held_us / US_PER_H)
                np.maximum.at(self.peak_kw, owners, kw)
                np.add.at(self.energy_kwh, owners, kwh)
                if self._tariff is not None:
                    priced = changes_us.searchsorted(since_us, "right") - 1
                    np.add.at(
                        self.bill, owners, kwh * np.where(kw > 0, prices[priced], export_prices[priced])
                    )
                if charge is not None:
                    peaks.add(owners, since_us, kwh.clip(min=0))
        if charge is not None:
            peaks.charge(self._period_peak_kw, self.bill)

    def _stretches(self, until_us: int) -> tuple[Ints, Ints, Ints]:
        """By home and time: each home's load at the time that is settled, and after each change."""
        ahead, count = np.concatenate(self._ahead, axis=1), len(self._load_mw)
        past = ahead[1] < until_us
        self._ahead = [ahead[:, ~past]]
        opening = np.stack([np.arange(count), np.full(count, self._time_us), self._load_mw])
        changes = np.concatenate([opening, ahead[:, past]], axis=1)
        del ahead, opening
        homes, times_us, steps_mw = changes[:, np.lexsort((changes[1], changes[0]))]
        firsts = _firsts(homes, times_us)
        homes, times_us, steps_mw = homes[firsts], times_us[firsts], np.add.reduceat(steps_mw, firsts)
        kept = (steps_mw != 0) | (times_us == self._time_us)
        homes, times_us, steps_mw = homes[kept], times_us[kept], steps_mw[kept]
        self._load_mw = np.add.reduceat(steps_mw, _firsts(homes))
        return homes, times_us, steps_mw.cumsum() - (self._load_mw.cumsum() - self._load_mw)[homes]


class _Peaks:
    """Each home's highest mean import in each period that a stretch of time touches."""

    def __init__(self, charge: DemandCharge, from_us: int, until_us: int) -> None:
        self.edges_us = charge.edges_us(from_us, until_us)
        periods_us = charge.periods_us(max(from_us - 1, 0), until_us)  # the first is the one left open
        self._periods = periods_us.searchsorted(self.edges_us[:-1].clip(min=0), "right") - 1
        self._rates = charge.rates(periods_us, until_us)
        self._found: list[tuple[Ints, Ints, Floats]] = []

    def add(self, homes: Ints, times_us: Ints, kwh: Floats) -> None:
        """All of some homes' imports, by home and time."""
        intervals = self.edges_us.searchsorted(times_us, "right") - 1
        firsts = _firsts(homes, intervals)
        homes, intervals = homes[firsts], intervals[firsts]
        hours = (self.edges_us[intervals + 1] - self.edges_us[intervals]) / US_PER_H
        means_kw, periods = np.add.reduceat(kwh, firsts) / hours, self._periods[intervals]
        firsts = _firsts(homes, periods)
        self._found.append((homes[firsts], periods[firsts], np.maximum.reduceat(means_kw, firsts)))

    def charge(self, open_kw: Floats, bills: Floats) -> None:
        """Adds the periods that have ended to the bills, and leaves the last one's peaks in `open_kw`."""
        last = len(self._rates) - 1
        for homes, periods, kw in self._found:
            np.maximum.at(open_kw, homes[periods == 0], kw[periods == 0])
        if not last:
            return
        bills += self._rates[0] * open_kw
        open_kw[:] = 0
        for homes, periods, kw in self._found:
            whole = (periods > 0) & (periods < last)
            np.add.at(bills, homes[whole], self._rates[periods[whole]] * kw[whole])
            open_kw[homes[periods == last]] = kw[periods == last]


def _pieces(cuts_us: Ints, homes: Ints, starts_us: Ints, stops_us: Ints) -> Iterator[tuple[Ints, Ints]]:
    """The stretches, cut up, some whole homes at once: each piece's stretch, and the cut before it."""
    slots = cuts_us.searchsorted(starts_us, "right") - 1
    counts = cuts_us.searchsorted(stops_us) - slots
    before, firsts = counts.cumsum() - counts, _firsts(homes)
    for first, stop in pairwise([*firsts[_firsts(before[firsts] // _PIECES)].tolist(), len(homes)]):
        block = np.repeat(np.arange(first, stop), counts[first:stop])
        yield block, np.arange(len(block)) + before[first] + (slots[block] - before[block])


def _firsts(*keys: Ints) -> Ints:
    """Where each run of equal keys begins. None is negative."""
    return np.flatnonzero(np.logical_or.reduce([np.diff(key, prepend=-1) != 0 for key in keys]))
