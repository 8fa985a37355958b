"""A load that changes as runs are put in and taken out, and what one more run would add to an objective."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import Steps, at
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.site.bill.peaks import STEEPEST, SoftPeaks
from peakshift.offline.site.site import Aim, SiteProblem


class Timeline:
    def __init__(self, steps: Steps) -> None:
        self.times_us = np.union1d([0], steps[0].clip(0)).astype(np.int64)
        self.values_mw = at(steps, self.times_us)

    def add(self, start_us: int, end_us: int, mw: int) -> None:
        first, stop = self._cut(start_us), self._cut(end_us)
        self.values_mw[first:stop] += mw
        for step in (stop, first):
            if step and self.values_mw[step] == self.values_mw[step - 1]:
                self.times_us = np.concatenate((self.times_us[:step], self.times_us[step + 1 :]))
                self.values_mw = np.concatenate((self.values_mw[:step], self.values_mw[step + 1 :]))

    def at(self, times_us: Ints) -> Ints:
        return self.values_mw[self.times_us.searchsorted(times_us, "right") - 1]

    def _cut(self, time_us: int) -> int:
        times_us, values_mw = self.times_us, self.values_mw
        step = int(times_us.searchsorted(time_us))
        if step == len(times_us) or times_us[step] != time_us:
            self.times_us = np.concatenate((times_us[:step], [time_us], times_us[step:]))
            self.values_mw = np.concatenate((values_mw[:step], values_mw[step - 1 :]))
        return step


class Tally:
    """The site's load and its worth, given the steps and tiers that an `aimed` load is in.

    A highest value is smoothed over `softness` times a typical demand's power, so that each move counts.
    """

    def __init__(
        self, site: SiteProblem, aim: Aim, load: Steps, aimed: Steps, softness: float, typical_kw: float
    ) -> None:
        self.load, self.soft_kw = Timeline(load), softness * typical_kw
        self._aim, self._cost, self._export_limit = aim, site.problem.cost, site.export_limit
        self._top_kw = float(self.load.values_mw.max()) / MW_PER_KW
        self._peaks: list[SoftPeaks] = []
        cuts_us = [np.zeros(0, np.int64), *(site.export_limit or ())[:1]]
        if aim == "bill":
            self._priced_us, *self._prices = _marginal_prices(site, aimed)
            self._peaks = [SoftPeaks(charge, aimed, self.soft_kw, typical_kw) for charge in site.charges]
            cuts_us += [self._priced_us, *(each.edges_us for each in self._peaks)]
        self.cuts_us = np.unique(np.concatenate(cuts_us))
        self._meter(0, site.problem.end_us, 1)

    def add(self, start_us: int, end_us: int, mw: int) -> None:
        self._meter(start_us, end_us, -1)
        self.load.add(start_us, end_us, mw)
        self._meter(start_us, end_us, 1)

    def rates(self, cuts_us: Ints, more_mw: Ints | int) -> Floats:
        """What more load adds per hour between each two cuts, but for the demand charges."""
        before_kw = self.load.at(cuts_us[:-1]) / MW_PER_KW
        both_kw = np.array((before_kw, before_kw + more_mw / MW_PER_KW))
        if self._export_limit is not None:
            both_kw = np.maximum(both_kw, -at(self._export_limit, cuts_us[:-1]) / MW_PER_KW)
        if self._aim == "cost":
            worth = self._cost.of(both_kw.ravel()).reshape(2, -1)
        elif self._aim == "peak":
            worth = np.exp(((both_kw - self._top_kw) / self.soft_kw).clip(-STEEPEST, STEEPEST))
        else:
            held = self._priced_us.searchsorted(cuts_us[:-1], "right") - 1
            worth = both_kw * np.where(both_kw > 0, self._prices[0][held], self._prices[1][held])
        rates: Floats = worth[1] - worth[0]
        return rates

    def charges(self, cuts_us: Ints, more_mw: Ints | int, starts_us: Ints, ends_us: Ints) -> Floats | float:
        """What more load adds to the demand charges, if it is drawn from each start to its end."""
        if not self._peaks:
            return 0.0
        before_mw = self.load.at(cuts_us[:-1])
        more_kw = ((before_mw + more_mw).clip(0) - before_mw.clip(0)) / MW_PER_KW
        imported = np.append(0, np.cumsum(more_kw * np.diff(cuts_us)))
        return sum((each.added(cuts_us, imported, starts_us, ends_us) for each in self._peaks), 0.0)

    def added(self, cuts_us: Ints, more_mw: Ints) -> float:
        """All that a load adds which changes only at the cuts."""
        charged = self.charges(cuts_us, more_mw, cuts_us[:1], cuts_us[-1:])
        return float(np.sum(self.rates(cuts_us, more_mw) * np.diff(cuts_us)) / US_PER_H + np.sum(charged))

    def _meter(self, start_us: int, end_us: int, sign: int) -> None:
        for peaks in self._peaks:
            cuts_us = cuts_between(start_us, end_us, [self.load.times_us, peaks.edges_us])
            peaks.meter(cuts_us, self.load.at(cuts_us[:-1]), sign)


def _marginal_prices(site: SiteProblem, load: Steps) -> tuple[Ints, Floats, Floats]:
    """The tariff's prices, with the tier that a load reaches in each month."""
    assert site.tariff is not None
    times_us, prices, export_prices = site.tariff.between(0, site.problem.end_us)
    if (tiers := site.tiers) is None:
        return times_us, prices, export_prices
    ends_us = np.append(load[0], site.end_us(load))
    imported_kwh = np.append(0, np.cumsum(load[1].clip(0) / MW_PER_KW * np.diff(ends_us) / US_PER_H))
    months_kwh = np.diff(np.interp(tiers.months_us, ends_us, imported_kwh))
    rates = np.array(
        [tiers.scales[m][k].rate_at(months_kwh[m]) for m, k in zip(tiers.months, tiers.which, strict=True)]
    )
    cuts_us = np.union1d(times_us, tiers.edges_us[:-1])
    held, stretches = (each.searchsorted(cuts_us, "right") - 1 for each in (times_us, tiers.edges_us))
    return cuts_us, prices[held] + rates[stretches], export_prices[held]


def cuts_between(start_us: int, end_us: int, sources: list[Ints]) -> Ints:
    """The two times, and all that the sorted sources have between them."""
    inner = [
        times_us[times_us.searchsorted(start_us) : times_us.searchsorted(end_us)] for times_us in sources
    ]
    return np.unique(np.concatenate([np.array((start_us, end_us)), *inner]))
