"""The least bill over some intervals, for given peaks; and the search for the peaks that are worth paying."""

from functools import partial

import numpy as np

from peakshift.control.charges import ChargeOutlook
from peakshift.model.cost import Floats
from peakshift.policies.flow.placing import Placing, Plan, SiteAhead
from peakshift.policies.flow.tiers import Tiers
from peakshift.policies.forecast import Expected
from peakshift.policies.mpc.tiers import tariff_tiers

_PRECISION = 0.002  # of a peak
_LEAST_KW = 1e-3


class Meter:
    """The intervals of a plan, as the tariff sees them. A peak is given for each: that of its period."""

    def __init__(self, intervals: Floats, charge: ChargeOutlook | None) -> None:
        self.intervals, self.edges = intervals, intervals[0]
        count = len(self.edges) - 1
        # The rest of the charge's present interval may draw `stretch` times the peak, less `spent_kw`.
        self.stretch, self.spent_kw, self.rates = np.ones(count), np.zeros(count), np.zeros(count)
        self.metered_h = 1.0
        if charge is not None:
            for period in charge.periods:
                self.rates[self.edges[:-1] >= period.start_h] = period.rate
            begin_h, end_h = charge.edges_h[:2]
            self.metered_h, ahead_h = end_h - begin_h, end_h - self.edges[0]
            present = int(self.edges.searchsorted(end_h, "right")) - 1
            self.stretch[:present] = self.metered_h / ahead_h
            self.spent_kw[:present] = charge.imported_kwh / ahead_h
        # A kWh above the peak is dearer than raising the peak, and dearest now, when it cannot be undone.
        self.excess = 2 * self.rates / min(self.metered_h, 1.0)
        self.excess[0] = 2 * self.excess.max()

    def top_kw(self, peaks_kw: Floats) -> Floats:
        return peaks_kw * self.stretch - self.spent_kw


class Problem:
    def __init__(
        self, meter: Meter, site: SiteAhead, base_kw: Floats, known: Floats, expected: Expected
    ) -> None:
        self._meter, self._site, self._base_kw = meter, site, base_kw
        self._placing = Placing(site, base_kw, known, expected)

    def solve(
        self, peaks_kw: Floats, top_kw: Floats, spread_kw: Floats, risk: Floats, *, wary: bool = True
    ) -> Plan:
        meter = self._meter
        tiers_at = partial(tariff_tiers, meter.intervals, peaks_kw, top_kw, spread_kw, risk)
        rough = None
        if self._site.pools:
            excess = np.append(meter.excess[0] / 2, meter.excess[1:])
            rough = self._site.evened(Tiers(*tiers_at(excess)), top_kw, excess)
        return self._placing.solve(Tiers(*tiers_at(meter.excess)), rough, wary=wary)

    def gains(self, plan: Plan, peaks_kw: Floats) -> Floats:
        """What each interval would save, if its peak were a kW higher."""
        meter, site, worth = self._meter, self._site, plan.worth
        top_kw = meter.top_kw(peaks_kw)
        is_over = self._base_kw > top_kw
        if site.pools:
            is_over = plan.load_kw > top_kw + _LEAST_KW
            if not is_over.any():  # a higher peak would spare the batteries only their losses
                efficiency = site.pools[-1].efficiency
                worth = np.minimum(worth, meter.intervals[1].max() / efficiency / efficiency)
        saved = np.where(is_over, meter.excess, (worth - meter.intervals[1, :-1]).clip(0.0, meter.excess))
        gains: Floats = saved * meter.stretch * site.widths
        return gains if site.limit_kw is None else gains * (peaks_kw < site.limit_kw)

    def raised(self, peaks_kw: Floats, stop: int, rate: float) -> Floats:
        """With one peak for the intervals before `stop`, as high as pays at a rate, found by halving."""
        no_risk = np.zeros(len(peaks_kw))

        def lifted(peak_kw: float) -> Floats:
            return np.append(np.maximum(peaks_kw[:stop], peak_kw), peaks_kw[stop:])

        def pays(peak_kw: float) -> bool:
            tried_kw = lifted(peak_kw)
            plan = self.solve(tried_kw, self._meter.top_kw(tried_kw), no_risk, no_risk, wary=False)
            gains = self.gains(plan, tried_kw)
            return total(gains[:stop] * (tried_kw[:stop] <= peak_kw)) > rate

        low_kw = float(peaks_kw[:stop].min())
        if not pays(low_kw):
            return peaks_kw
        edges = self._meter.edges
        mean_kw = self._placing.energy_kwh / float(edges[-1] - edges[0])
        step_kw = max(low_kw, mean_kw, _LEAST_KW) / 32
        while pays(low_kw + step_kw):
            low_kw, step_kw = low_kw + step_kw, 4 * step_kw
        while step_kw > _PRECISION * max(low_kw, _LEAST_KW):
            step_kw /= 2
            low_kw += step_kw * pays(low_kw + step_kw)
        return lifted(low_kw + step_kw)


def total(values: Floats) -> float:
    """Summed in order, as that of NumPy's `sum` may differ between machines."""
    return float(values.cumsum()[-1])
