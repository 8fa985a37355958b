"""The peaks that a period will come to in any case, and that may therefore be used from its start."""

from collections.abc import Sequence

from peakshift.control.charges import ChargeOutlook
from peakshift.policies.flow.keeping import KwhPrices
from peakshift.policies.flow.placing import SiteAhead
from peakshift.policies.forecast import Forecast
from peakshift.policies.grid import Grid
from peakshift.policies.mpc.meter import Meter, Peak, changes_h
from peakshift.policies.mpc.prices import PriceForecast
from peakshift.policies.mpc.problem import LEAST_KW, Problem
from peakshift.policies.mpc.search import Search
from peakshift.policies.planner.look_ahead import FURTHEST_H, Known

_YOUNG_H = 48.0
_SOONEST_H = 3.0
_LATEST_H = FURTHEST_H - 24  # so that one renewal sees the next period, at least a day before it begins


class UsualPeaks:
    """The levels that would be worth paying if the rest of each period brought only what is expected."""

    def __init__(self, forecast: Forecast, prices: PriceForecast) -> None:
        self._forecast, self._prices = forecast, prices
        self._levels_kw: dict[int, float] = {}  # by `Peak.charge`, for the present period and later ones
        self._renew_h = 0.0

    def paid_kw(self, peak: Peak) -> float:
        """The level that is paid for, or as good as paid for."""
        return peak.price.allowing_kw(self._levels_kw.get(peak.charge, LEAST_KW))

    def renew(self, known: Known, charges: Sequence[ChargeOutlook], headroom: float, grid: Grid) -> None:
        """Often at first, while the forecast changes fast. Expected demands grow by the share `headroom`."""
        now_h = known.now_h
        if now_h < self._renew_h:
            return
        ends_h = [charge.periods[0].end_h for charge in charges]
        self._renew_h = min(now_h + min(max(now_h / 4, _SOONEST_H), _LATEST_H), *ends_h)
        lasts = [charge.periods[-1] for charge in charges]
        run_ends_h = [last.billed_until_h for last in lasts if last.billed_until_h < last.end_h]
        until_h = max(min([now_h + FURTHEST_H, *run_ends_h]), now_h + 1)
        charges, self._levels_kw = [*map(_as_one_period, grid.demand_charges(until_h))], {}
        # Longer intervals would cut windows short, and so overstate the need.
        kept_h = [*range(int(now_h) + 1, int(until_h)), *changes_h(charges)]
        intervals = self._prices.intervals(grid, until_h, [], kept_h)
        edges, forecast = intervals[0], self._forecast
        meter = Meter(intervals, charges, forecast.export_limit_kw(edges))
        # A whole step is a high price for a young forecast's error, and to take it late costs little.
        has_steps = any(peak.price.scale.has_steps for peak in meter.peaks)
        trust = now_h / (now_h + _YOUNG_H) if has_steps else 1.0
        base_kw, expected = forecast.base_kw(edges), forecast.demands(edges).times(trust * (1 + headroom))
        bare = Known(now_h, None)
        bare.pools = known.pools
        site = SiteAhead(bare, edges, base_kw, expected, 0.0)
        site.value_charge(KwhPrices(0.0, 0.0, 0.0, 0.0))
        problem, peaks = Problem(meter, site, base_kw, bare.table, expected), meter.peaks
        levels = Search(problem, [peak.in_sight for peak in peaks]).raised([*map(self.paid_kw, peaks)])
        self._levels_kw = {peak.charge: level_kw for peak, level_kw in zip(peaks, levels, strict=True)}


def _as_one_period(charge: ChargeOutlook) -> ChargeOutlook:
    """The search starts from the peak so far, unless later periods or other days are to use its result."""
    present, last = charge.periods[0], charge.periods[-1]
    if last is not present or present.peaks > 1:
        present = present._replace(end_h=last.end_h, peak_kw=0.0, peaks=1, days_kw=(), today_kw=0.0)
    return charge._replace(periods=[present])
