"""What more load adds to one demand charge, smoothed so that each move of a local search counts."""

import numpy as np

from peakshift.model.billing.demand_charge import ChargeTable
from peakshift.model.billing.scale import Scale, tiered
from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import Steps, at
from peakshift.model.units import MW_PER_KW

STEEPEST = 200.0  # the largest exponent


class SoftPeaks:
    """A highest value is smoothed over `soft_kw`. Steps and ratchets are taken as they stand in `aimed`."""

    def __init__(self, charge: ChargeTable, aimed: Steps, soft_kw: float, typical_kw: float) -> None:
        self.edges_us, self._charge, self._soft_kw = charge.edges_us, charge, soft_kw
        self._means_kw = np.zeros(len(charge.periods))
        self._counted = [
            np.flatnonzero(charge.counted & (charge.periods == each)) for each in range(len(charge.scales))
        ]
        cuts_us = np.unique(np.append(aimed[0], self.edges_us).clip(0, self.edges_us[-1]))
        self.meter(cuts_us, at(aimed, cuts_us[:-1]), 1)
        peaks_kw = [self._peak_kw(period) for period in range(len(charge.scales))]
        self._means_kw[:] = 0
        # For each period, the charges that its peak may set: a scale, its share of the peak and its floor.
        self._prices: list[list[tuple[Scale, float, float]]] = [[] for _ in peaks_kw]
        for period, earlier in enumerate(charge.looks_back):
            shares = {period: 1.0} | dict.fromkeys(earlier, charge.ratchet)
            asked_kw = {each: share * peaks_kw[each] for each, share in shares.items()}
            floor_kw = charge.floors_kw[period]
            scale = _without_steps(charge.scales[period], max(floor_kw, *asked_kw.values()), typical_kw)
            for each, share in shares.items():
                others_kw = [kw for other, kw in asked_kw.items() if other != each]
                self._prices[each].append((scale, share, max([floor_kw, *others_kw])))

    def meter(self, cuts_us: Ints, loads_mw: Ints, sign: int) -> None:
        """The cuts include the intervals' edges."""
        intervals = self.edges_us.searchsorted(cuts_us[:-1], "right") - 1
        shares = np.diff(cuts_us) / (self.edges_us[intervals + 1] - self.edges_us[intervals])
        np.add.at(self._means_kw, intervals, sign * loads_mw.clip(0) / MW_PER_KW * shares)

    def added(self, cuts_us: Ints, imported: Floats, starts_us: Ints, ends_us: Ints) -> Floats:
        """By more import from each start to its end. `imported` is its sum up to each cut, in kW·µs."""
        edges_us, periods = self.edges_us, self._charge.periods
        first, stop = edges_us.searchsorted(cuts_us[0], "right") - 1, edges_us.searchsorted(cuts_us[-1])
        own_us = edges_us[first : stop + 1]
        reached = np.interp(own_us.clip(starts_us[:, None], ends_us[:, None]), cuts_us, imported)
        more_kw, added = np.diff(reached) / np.diff(own_us), np.zeros(len(starts_us))
        for period in range(periods[first], periods[stop - 1] + 1):
            counted = self._counted[period]
            own = counted[slice(*counted.searchsorted([first, stop]))]
            if len(own):
                peak_kw, rise_kw = self._rise_kw(period, own, more_kw[:, own - first])
                for scale, share, floor_kw in self._prices[period]:
                    if scale.is_flat and not floor_kw:
                        added += scale.rates[0] * share * rise_kw
                    else:
                        added += scale.of((share * (peak_kw + rise_kw)).clip(floor_kw))
                        added -= scale(max(share * peak_kw, floor_kw))
        return added

    def _rise_kw(self, period: int, own: Ints, more_kw: Floats) -> tuple[float, Floats]:
        """The period's peak, and how far it rises with each row of more load in some of its intervals."""
        counted, soft_kw, peaks = self._counted[period], self._soft_kw, self._charge.peaks[period]
        means_kw = self._means_kw[counted]
        if peaks == 1:
            top_kw = means_kw.max()
            whole, was = np.exp((means_kw - top_kw) / soft_kw).sum(), (self._means_kw[own] - top_kw) / soft_kw
            rise = np.exp((was + more_kw / soft_kw).clip(max=STEEPEST)) - np.exp(was)
            return top_kw + soft_kw * np.log(whole), soft_kw * np.log1p(rise.sum(axis=1) / whole)
        days = self._charge.days[counted]
        heads = np.flatnonzero(np.diff(days, prepend=-1))
        before = np.logaddexp.reduceat(means_kw / soft_kw, heads)
        near = np.isin(days, self._charge.days[own])
        raised_kw = np.tile(means_kw[near], (len(more_kw), 1))
        raised_kw[:, counted[near].searchsorted(own)] += more_kw
        after = np.logaddexp.reduceat(
            raised_kw / soft_kw, np.flatnonzero(np.diff(days[near], prepend=-1)), axis=1
        )
        # A day counts by how far it is above the last of the highest days. That is smoothed too, or many
        # equal days would give no reason to lower any.
        highest = np.sort(before)[-peaks:]
        rises = np.logaddexp(after, highest[0]) - np.logaddexp(before[near[heads]], highest[0])
        return soft_kw * float(highest.mean()), soft_kw * rises.sum(axis=1) / peaks

    def _peak_kw(self, period: int) -> float:
        counted, peaks = self._counted[period], self._charge.peaks[period]
        heads = np.flatnonzero(np.diff(self._charge.days[counted], prepend=-1))
        return float(np.sort(np.maximum.reduceat(self._means_kw[counted], heads))[-peaks:].sum()) / peaks


def _without_steps(scale: Scale, aimed_kw: float, typical_kw: float) -> Scale:
    """Steps give a search no slope. The peak is free within the step aimed at, and dear from there on."""
    if not scale.has_steps:
        return scale
    piece = scale.piece(aimed_kw)
    if piece + 1 == len(scale.starts):
        return tiered([0.0], [0.0])
    jump = scale.amounts[piece + 1] - scale.amounts[piece]
    return tiered([0.0, scale.starts[piece + 1]], [0.0, jump / typical_kw])
