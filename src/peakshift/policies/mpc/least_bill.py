"""One look ahead for the least bill, and the orders that follow from it."""

import math
from functools import partial

import numpy as np

from peakshift.control.charges import ChargeOutlook, ChargePeriod
from peakshift.model.cost import Floats
from peakshift.policies.balance.rounding import add_runs
from peakshift.policies.flow.keeping import KwhPrices
from peakshift.policies.flow.orders import follow
from peakshift.policies.flow.placing import Plan, SiteAhead
from peakshift.policies.forecast import Expected, Forecast
from peakshift.policies.grid import Grid
from peakshift.policies.mpc.prices import PriceForecast
from peakshift.policies.mpc.problem import Meter, Problem, total
from peakshift.policies.mpc.tiers import sure_share
from peakshift.policies.planner.look_ahead import FURTHEST_H, Known, Outlook
from peakshift.policies.planner.usual import Usual
from peakshift.policies.policy import Policy

_LONGEST_RUSH_H = 12.0
_DAY_H = 24.0
_LEAST_PRICE = 1e-3
# Where cars do not tell their deadlines, at the default risk:
_HEADROOM = 0.55  # it pays for a peak that is higher by this share than the likely deadlines need
_STAKE = 3.0  # to wait out all of a car's slack must save this many times the mean price


class LeastBill:
    def __init__(self, forecast: Forecast, risk: float) -> None:
        self._forecast, self._caution = forecast, math.sqrt(Policy.risk / risk)
        self._prices = PriceForecast()
        self._usual_peak_kw = self._renew_h = 0.0
        self._paid_kw = math.inf  # in the present interval of the last plan

    def look_ahead(self, known: Known, grid: Grid) -> Outlook:
        now_h = known.now_h
        charge = grid.demand_charge(known.horizon_h)
        kept_h = known.changes_h + ([] if known.step_h is None else [now_h + known.step_h])
        if charge is not None:
            kept_h += [charge.edges_h[1], *(period.end_h for period in charge.periods)]
            if now_h >= self._renew_h:  # often at first, while the forecast is still changing fast
                self._renew_h = min(now_h + min(max(now_h / 4, 3.0), _DAY_H), charge.periods[0].end_h)
                headroom = _HEADROOM * self._caution * known.usual.estimated_share
                self._usual_peak_kw = self._usual_peak(charge.periods[0], known, grid) * (1 + headroom)
        edges_h = [] if charge is None else charge.edges_h
        meter = Meter(self._prices.intervals(grid, known.horizon_h, edges_h, kept_h), charge)
        edges = meter.edges
        base_kw, expected = self._forecast.base_kw(edges), self._forecast.demands(edges)
        add_runs(base_kw, edges, known.runs)

        prices = meter.intervals[1, :-1]
        price = max(total(np.abs(prices)) / len(prices), _LEAST_PRICE)
        site = SiteAhead(known, edges, base_kw, expected, price)
        if known.pools:
            site.value_charge(_kwh_prices(meter, base_kw, charge))
        site.is_billed_by_means = charge is not None and not known.bounds
        place = partial(self._plan, meter, site, expected, charge, known.usual)
        outlook = follow(known, site, base_kw, place)
        return outlook._replace(
            until_h=min(outlook.until_h, grid.next_prices_h or math.inf),
            paid_kw=self._paid_kw,
            patience_h=_patience_h(meter, base_kw, _STAKE * price * self._caution),
        )

    def _plan(
        self,
        meter: Meter,
        site: SiteAhead,
        expected: Expected,
        charge: ChargeOutlook | None,
        usual: Usual,
        base_kw: Floats,
        table: Floats,
    ) -> Plan:
        edges, problem = meter.edges, Problem(meter, site, base_kw, table, expected)
        if charge is None:
            no_peak, no_risk = np.full(len(base_kw), math.inf), np.zeros(len(base_kw))
            return problem.solve(no_peak, no_peak, no_risk, no_risk)
        present, *later = charge.periods
        split = int(edges[:-1].searchsorted(present.end_h))
        paid_kw = np.full(len(base_kw), self._usual_peak_kw)
        paid_kw[:split] = max(self._usual_peak_kw, present.peak_kw)
        # A kWh too many raises the peak by its share of a rush, which lasts about as long as a window.
        rush_h = max(min(usual.window_h, _LONGEST_RUSH_H), meter.metered_h)
        spread_kw, risk = site.spread_kw, meter.rates / rush_h
        self._paid_kw = float(meter.top_kw(paid_kw)[0])
        plan = problem.solve(paid_kw, meter.top_kw(paid_kw), spread_kw, risk)
        if split == len(base_kw) and total(problem.gains(plan, paid_kw)) <= present.rate:
            return plan
        # To raise the peak an hour late costs little, and it can never be lowered. So wait to be sure.
        share = sure_share(edges, expected.first, expected.energy_kwh, usual.energy_kwh, rush_h)
        kept = share * (edges[expected.first] < edges[0] + _DAY_H)  # the usual peak allows for later days
        fewer = expected._replace(power_kw=kept * expected.power_kw, energy_kwh=kept * expected.energy_kwh)
        sure, peaks_kw = Problem(meter, site, base_kw, table, fewer), paid_kw.copy()
        if split < len(base_kw):
            # A later period's peak will serve more days than are in sight, so these bear only their share.
            rate = math.fsum(
                each.rate * min(1.0, (edges[-1] - each.start_h) / (each.billed_until_h - each.start_h))
                for each in later
            )
            together_kw = sure.raised(
                paid_kw, len(base_kw), rate + present.rate * (paid_kw[0] <= paid_kw[-1])
            )
            peaks_kw[split:] = together_kw[split:]
        peaks_kw = sure.raised(peaks_kw, split, present.rate)
        if (peaks_kw == paid_kw).all():
            return plan
        # Nor is the higher peak set at once, by a burst that makes up for the interval's past.
        top_kw = np.maximum(np.minimum(meter.top_kw(peaks_kw), peaks_kw), meter.top_kw(paid_kw))
        self._paid_kw = float(top_kw[0])
        return problem.solve(peaks_kw, top_kw, spread_kw, risk)

    def _usual_peak(self, period: ChargePeriod, known: Known, grid: Grid) -> float:
        """The peak that would be worth paying if the rest of the period brought only what is expected."""
        now_h = grid.now_h
        until_h = min(now_h + FURTHEST_H, period.billed_until_h)
        if until_h < now_h + 1:
            return 0.0
        # Longer intervals would cut windows short, and so overstate the need.
        intervals = self._prices.intervals(grid, until_h, [], [*range(int(now_h) + 1, int(until_h))])
        meter = Meter(intervals, ChargeOutlook([now_h, now_h + 1], 0.0, [period]))
        base_kw, expected = self._forecast.base_kw(meter.edges), self._forecast.demands(meter.edges)
        bare = Known(now_h, None)
        bare.pools = known.pools
        site = SiteAhead(bare, meter.edges, base_kw, expected, 0.0)
        site.value_charge(KwhPrices(0.0, 0.0, 0.0, 0.0))
        problem = Problem(meter, site, base_kw, bare.table, expected)
        rate = period.rate * (until_h - now_h) / (period.billed_until_h - now_h)
        return float(problem.raised(np.zeros(len(base_kw)), len(base_kw), rate)[0])


def _patience_h(meter: Meter, base_kw: Floats, stake: float) -> float:
    """The least slack with which a car gains by waiting. To wait out all of its slack risks `stake` a kWh."""
    prices = np.where(base_kw < 0, meter.intervals[1:, :-1].min(axis=0), meter.intervals[1, :-1])
    gains, waits_h = prices[0] - prices, meter.edges[:-1] - meter.edges[0]
    is_lower = gains > 0
    return float((waits_h[is_lower] * np.maximum(1, stake / gains[is_lower])).min(initial=math.inf))


def _kwh_prices(meter: Meter, base_kw: Floats, charge: ChargeOutlook | None) -> KwhPrices:
    """Under a demand charge, a kWh left in a battery guards against a new peak, and so is worth more."""
    prices, export_prices = meter.intervals[1:, :-1]
    cheapest = float(export_prices[base_kw < 0].min(initial=prices.min()))
    usual, dearest = float(np.median(prices)), float(max(prices.max(), export_prices.max()))
    if charge is None:
        return KwhPrices(cheapest, usual, dearest, cheapest)
    period = charge.periods[0]
    levy = period.rate / max(period.billed_until_h - period.start_h, meter.metered_h)  # on a kWh drawn evenly
    return KwhPrices(cheapest, usual, dearest + levy, usual)
