"""The least bill over some intervals, for given levels of the peaks."""

from collections.abc import Sequence

import numpy as np

from peakshift.model.cost import Floats
from peakshift.policies.flow.placing import Placing, Plan, SiteAhead
from peakshift.policies.flow.tiers import Tiers
from peakshift.policies.forecast import Expected
from peakshift.policies.mpc.meter import Meter
from peakshift.policies.mpc.tiers import level_gains, tariff_tiers

LEAST_KW = 1e-3  # of a level: a plan cannot tell what room is worth in an interval that has none
_MAY_BE_SOLAR = 0.02  # the share of its gain that a kWh is credited, where it may turn out to be solar


class Problem:
    def __init__(
        self, meter: Meter, site: SiteAhead, base_kw: Floats, known: Floats, expected: Expected
    ) -> None:
        self.meter, self._site, self._base_kw = meter, site, base_kw
        self.has_batteries = bool(site.pools)
        self._placing = Placing(site, base_kw, known, expected)
        # Solar that is planned for expected demands is left over if they do not come. So at equal prices,
        # it is better to plan an import for the sunny hours than to make it now.
        self._intervals = meter.intervals.copy()
        saved = meter.intervals[1, :-1] - meter.first_prices(base_kw)
        self._intervals[1, :-1] -= _MAY_BE_SOLAR * saved * (site.spread_kw > 0)

    def solve(self, levels: Sequence[float], tops_kw: Floats, risks: Floats | None = None) -> Plan:
        """With `risks`, for each peak, it keeps room for the demands that may come."""
        meter, site, is_wary = self.meter, self._site, risks is not None
        spread_kw = site.spread_kw * is_wary
        terms = (
            meter.levels_kw(levels),
            tops_kw,
            spread_kw,
            np.zeros(len(levels)) if risks is None else risks,
        )
        rough = None
        if site.pools:
            excess = meter.excess.copy()
            excess[:, 0] /= 2
            rough = self._curtailed(Tiers(*tariff_tiers(self._intervals, *terms, excess)))
            if len(levels):
                lowest = tops_kw.argmin(axis=0), np.arange(len(spread_kw))
                rough = site.evened(rough, tops_kw[lowest], excess[lowest])
        tiers = self._curtailed(Tiers(*tariff_tiers(self._intervals, *terms, meter.excess)))
        return self._placing.solve(tiers, rough, wary=is_wary)

    def gains(self, plan: Plan, levels: Sequence[float]) -> list[float]:
        """What the plan would save, if each level were a kW higher."""
        meter, site, worth, load_kw = self.meter, self._site, plan.worth, self._base_kw
        levels_kw, tops_kw = meter.levels_kw(levels), meter.tops_kw(levels)
        if site.pools:
            load_kw = plan.load_kw - LEAST_KW
            # What the batteries are spared can at best shave the dearest kWh that is left above a level.
            dearest = meter.intervals[1].max() + np.max(sum(meter.excess * (load_kw > tops_kw)))
            efficiency = site.pools[-1].efficiency
            worth = np.minimum(worth, dearest / efficiency / efficiency)
        moves = levels_kw == np.array(levels)[:, None]
        if site.limit_kw is not None:
            moves &= levels_kw < site.limit_kw
        hours = moves * meter.stretch * site.widths
        gains = level_gains(worth - meter.intervals[1, :-1], load_kw, tops_kw, meter.excess, hours)
        return list(gains.tolist())

    def cost(self, plan: Plan, levels: Sequence[float]) -> float:
        """Of the plan's energy and of what it draws above the levels, less the charge that it leaves."""
        meter, load_kw = self.meter, plan.load_kw
        if meter.export_kw is not None:
            load_kw = np.maximum(load_kw, -meter.export_kw)
        prices, export_prices = meter.intervals[1:, :-1]
        per_h = load_kw * np.where(load_kw < 0, np.minimum(prices, export_prices), prices)
        per_h += sum(meter.excess * np.maximum(load_kw - meter.tops_kw(levels), 0.0))
        return total(per_h * self._site.widths) - self._site.worth_left(plan.battery_kw)

    def _curtailed(self, tiers: Tiers) -> Tiers:
        """Solar beyond the export limit is lost, so to use it gives up nothing."""
        if self.meter.export_kw is None:
            return tiers
        lowest = np.minimum(tiers.costs[:, 0], 0.0)
        return Tiers(
            np.column_stack([-self.meter.export_kw, tiers.tops_kw]), np.column_stack([lowest, tiers.costs])
        )


def total(values: Floats) -> float:
    """Summed in order, as that of NumPy's `sum` may differ between machines."""
    return float(values.cumsum()[-1])
