"""A meter for every home at once: each one's energy, peak and bill."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from peakshift.model.bill import Bills
from peakshift.model.billing.tallies import Readings
from peakshift.model.cost import Ints
from peakshift.model.series import StepSeries
from peakshift.model.tariff import Tariff
from peakshift.model.units import MW_PER_KW, US_PER_H

_PIECES = 1 << 16  # worked on at once


class Meters:
    """Homes are numbered so that those with one base load follow each other. Only what lies ahead is kept.

    The last bits of its sums depend on the times at which it is settled, and not on the order of changes.
    """

    def __init__(self, shapes: Sequence[tuple[StepSeries, int]], tariff: Tariff | None) -> None:
        """`shapes` has each base load, and how many homes have it."""
        self.bases = [base for base, _ in shapes]
        self._firsts = np.cumsum([0, *(count for _, count in shapes)])
        self._charges = () if tariff is None else tariff.demand_charges
        count = int(self._firsts[-1])
        self.energy_kwh, self.bill = np.zeros(count), np.zeros(count)
        self.peak_kw = np.full(count, -np.inf)
        self._bills = None if tariff is None else Bills(tariff.of_a_home, count)
        self._time_us = 0
        self._load_mw = np.zeros(count, np.int64)  # without the base load
        self._ahead: list[Ints] = [np.empty((3, 0), np.int64)]

    def add(self, homes: Ints, times_us: Ints, steps_mw: Ints) -> None:
        """Changes in any order, none before the time that is settled."""
        self._ahead.append(np.stack([homes, times_us, steps_mw]))

    def settle(self, until_us: int) -> None:
        """No change will come before this time."""
        self._meter(min((each.interval_at(until_us).start_us for each in self._charges), default=until_us))

    def close(self, end_us: int) -> None:
        self._meter(end_us)
        if self._bills is not None:
            self._bills.close()
            self.bill = self._bills.amounts(end_us)["total"]
        self.peak_kw[np.isinf(self.peak_kw)] = 0

    def _meter(self, until_us: int) -> None:
        if self._bills is not None:
            self._bills.advance(until_us, self._read)
        elif until_us > self._time_us:
            for _ in self._read(np.array([self._time_us, until_us])):
                pass  # with no tariff, only the energy and the peak are wanted

    def _read(self, shared_us: Ints) -> Iterator[Readings]:
        """The readings from the first of these times to the last, cut at each. It counts them as it goes."""
        from_us, until_us = int(shared_us[0]), int(shared_us[-1])
        homes, starts_us, loads_mw = self._stretches(until_us)
        stops_us = np.where(np.diff(homes, append=-1), until_us, np.roll(starts_us, -1))
        self._time_us = until_us
        for base, (first, stop) in zip(self.bases, pairwise(homes.searchsorted(self._firsts)), strict=True):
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
                yield Readings(owners, since_us, kwh)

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
