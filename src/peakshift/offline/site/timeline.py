"""A load that changes as runs are put in and taken out, and what one more run would add to an objective."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import Steps, at
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.site.site import Aim, SiteProblem

_STEEPEST = 200.0  # the largest exponent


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
    """The site's load and its worth. A highest value is smoothed over `soft_kw`, so that each move counts."""

    def __init__(self, site: SiteProblem, aim: Aim, load: Steps, soft_kw: float) -> None:
        self.load, self.soft_kw = Timeline(load), soft_kw
        self._aim, self._cost = aim, site.problem.cost
        self._top_kw = float(self.load.values_mw.max()) / MW_PER_KW
        self._charge = site.charge if aim == "bill" else None
        self.cuts_us = np.zeros(0, np.int64)
        if aim == "bill" and site.tariff is not None:
            self._priced_us, *self._prices = site.tariff.between(0, site.problem.end_us)
            self.cuts_us = self._priced_us
        self._export_limit = site.export_limit
        if site.export_limit is not None:
            self.cuts_us = np.union1d(self.cuts_us, site.export_limit[0])
        if self._charge is not None:
            self.cuts_us = np.union1d(self.cuts_us, self._charge.edges_us)
            self._means_kw = np.zeros(len(self._charge.periods))
            self._meter(0, site.problem.end_us, 1)

    def add(self, start_us: int, end_us: int, mw: int) -> None:
        self._meter(start_us, end_us, -1)
        self.load.add(start_us, end_us, mw)
        self._meter(start_us, end_us, 1)

    def rates(self, cuts_us: Ints, more_mw: Ints | int) -> Floats:
        """What more load adds per hour between each two cuts, but for the demand charge."""
        before_kw = self.load.at(cuts_us[:-1]) / MW_PER_KW
        both_kw = np.array((before_kw, before_kw + more_mw / MW_PER_KW))
        if self._export_limit is not None:
            both_kw = np.maximum(both_kw, -at(self._export_limit, cuts_us[:-1]) / MW_PER_KW)
        if self._aim == "cost":
            worth = self._cost.of(both_kw.ravel()).reshape(2, -1)
        elif self._aim == "peak":
            worth = np.exp(((both_kw - self._top_kw) / self.soft_kw).clip(-_STEEPEST, _STEEPEST))
        else:
            held = self._priced_us.searchsorted(cuts_us[:-1], "right") - 1
            worth = both_kw * np.where(both_kw > 0, self._prices[0][held], self._prices[1][held])
        rates: Floats = worth[1] - worth[0]
        return rates

    def charges(self, cuts_us: Ints, more_mw: Ints | int, starts_us: Ints, ends_us: Ints) -> Floats | float:
        """What more load adds to the demand charge, if it is drawn from each start to its end."""
        if self._charge is None:
            return 0.0
        edges_us, periods, rates = self._charge
        first, stop = edges_us.searchsorted(cuts_us[0], "right") - 1, edges_us.searchsorted(cuts_us[-1])
        before_mw = self.load.at(cuts_us[:-1])
        imported = np.cumsum(
            ((before_mw + more_mw).clip(0) - before_mw.clip(0)) / MW_PER_KW * np.diff(cuts_us)
        )
        own_us = edges_us[first : stop + 1]
        reached = np.interp(
            own_us.clip(starts_us[:, None], ends_us[:, None]), cuts_us, np.append(0, imported)
        )
        more_kw, added = np.diff(reached) / np.diff(own_us), np.zeros(len(starts_us))
        for period in range(periods[first], periods[stop - 1] + 1):
            means_kw, own = self._means_kw[periods == period], periods[first:stop] == period
            top_kw = means_kw.max()
            whole = np.exp((means_kw - top_kw) / self.soft_kw).sum()
            was = (self._means_kw[first:stop][own] - top_kw) / self.soft_kw
            rise = np.exp((was + more_kw[:, own] / self.soft_kw).clip(max=_STEEPEST)) - np.exp(was)
            added += rates[period] * self.soft_kw * np.log1p(rise.sum(axis=1) / whole)
        return added

    def added(self, cuts_us: Ints, more_mw: Ints) -> float:
        """All that a load adds which changes only at the cuts."""
        charged = self.charges(cuts_us, more_mw, cuts_us[:1], cuts_us[-1:])
        return float(np.sum(self.rates(cuts_us, more_mw) * np.diff(cuts_us)) / US_PER_H + np.sum(charged))

    def _meter(self, start_us: int, end_us: int, sign: int) -> None:
        if self._charge is not None:
            edges_us = self._charge.edges_us
            cuts_us = cuts_between(start_us, end_us, [self.load.times_us, edges_us])
            intervals = edges_us.searchsorted(cuts_us[:-1], "right") - 1
            shares = np.diff(cuts_us) / (edges_us[intervals + 1] - edges_us[intervals])
            np.add.at(
                self._means_kw, intervals, sign * self.load.at(cuts_us[:-1]).clip(0) / MW_PER_KW * shares
            )


def cuts_between(start_us: int, end_us: int, sources: list[Ints]) -> Ints:
    """The two times, and all that the sorted sources have between them."""
    inner = [
        times_us[times_us.searchsorted(start_us) : times_us.searchsorted(end_us)] for times_us in sources
    ]
    return np.unique(np.concatenate([np.array((start_us, end_us)), *inner]))
