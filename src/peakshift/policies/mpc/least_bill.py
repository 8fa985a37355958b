"""One look ahead for the least bill, and the orders that follow from it."""

import math
from bisect import bisect_left
from functools import partial

import numpy as np

from peakshift.control.charges import ChargeOutlook
from peakshift.model.cost import Floats
from peakshift.policies.balance.rounding import add_runs
from peakshift.policies.flow.keeping import KwhPrices
from peakshift.policies.flow.orders import follow
from peakshift.policies.flow.placing import Plan, SiteAhead
from peakshift.policies.forecast import NO_DEMANDS, Expected, Forecast
from peakshift.policies.grid import Grid
from peakshift.policies.mpc.houses import bill_terms
from peakshift.policies.mpc.meter import Meter, changes_h
from peakshift.policies.mpc.prices import PriceForecast
from peakshift.policies.mpc.problem import Problem, total
from peakshift.policies.mpc.search import Search
from peakshift.policies.mpc.tiers import sure_share
from peakshift.policies.mpc.usual_peaks import UsualPeaks
from peakshift.policies.planner.houses.terms import Terms
from peakshift.policies.planner.look_ahead import DIVISIBLE, Known, Outlook, takes_any_share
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
        self._usual = UsualPeaks(forecast, self._prices)
        self._paid_kw = math.inf  # in the present interval of the last plan

    def forget_prices(self) -> None:
        self._prices.renew_h = 0.0

    def house_terms(self, times_h: list[float], grid: Grid) -> Terms:
        return bill_terms(times_h, self._prices, self._forecast, grid)

    def look_ahead(self, known: Known, grid: Grid) -> Outlook:
        charges = grid.demand_charges(known.horizon_h)
        end_h = max([known.end_h, *known.ends_h])
        if known.now_h < end_h < known.horizon_h:  # no battery is planned past the run's end, nor peak billed
            charges = [_counted_until(charge, end_h) for charge in charges]
        if charges:
            self._usual.renew(known, charges, _HEADROOM * self._caution * known.usual.estimated_share, grid)
        kept_h = known.changes_h + ([] if known.step_h is None else [known.now_h + known.step_h])
        kept_h += changes_h(charges) + [charge.edges_h[1] for charge in charges if charge.counted[0]]
        if charges and known.pools:  # a long interval's mean would hide a peak that needs a battery
            kept_h += self._forecast.base_changes_h(known.now_h, known.now_h + _DAY_H)
        edges_h = [edge_h for charge in charges for edge_h in charge.edges_h]
        intervals = self._prices.intervals(grid, known.horizon_h, edges_h, kept_h)
        edges = intervals[0]
        meter = Meter(intervals, charges, self._forecast.export_limit_kw(edges))
        base_kw, expected = self._forecast.base_kw(edges), self._forecast.demands(edges)
        add_runs(base_kw, edges, known.runs)

        prices = meter.intervals[1, :-1]
        price = max(total(np.abs(prices)) / len(prices), _LEAST_PRICE)
        site = SiteAhead(known, edges, base_kw, expected, price)
        if known.pools:
            site.value_charge(_kwh_prices(meter, base_kw))
        site.is_billed_by_means = bool(meter.peaks) and not known.bounds
        # Turns at full power would import while they are on, and leave the solar unused between them.
        takes_turns = bool(meter.peaks or known.bounds) or base_kw.min() >= 0
        shared = [takes_any_share(each) if takes_turns else each.kind == "adjustable" for each in known.free]
        known.table[: len(shared), DIVISIBLE] = shared
        is_firm = all(shared) and all(demand.told == "all" for demand in known.free)
        place = partial(self._plan, meter, site, expected, known.usual, is_firm)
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
        usual: Usual,
        is_firm: bool,
        base_kw: Floats,
        table: Floats,
    ) -> Plan:
        """`is_firm`: the open demands have told all, and can take any share of an interval."""
        edges, problem, peaks = meter.edges, Problem(meter, site, base_kw, table, expected), meter.peaks
        paid = [self._usual.paid_kw(peak) for peak in peaks]
        # A kWh too many raises the peak by its share of a rush, which lasts about as long as a window.
        rush_h = max([min(usual.window_h, _LONGEST_RUSH_H), *(peak.metered_h for peak in peaks)])
        risks, tops_kw = (
            np.array([peak.rate / rush_h for peak in peaks]),
            meter.tops_kw(paid),
        )
        self._paid_kw = float(tops_kw[:, 0].min(initial=math.inf))
        plan = problem.solve(paid, tops_kw, risks)
        # A later period's peak will serve more days than are in sight, so these bear only their share.
        shares = [1.0 if peak.is_present else peak.in_sight for peak in peaks]
        if not (peaks and Search(problem, shares).paying(paid, problem.gains(plan, paid))):
            return plan
        # To raise a peak an hour late costs little, and it can never be lowered. So wait to be sure.
        levels = Search(Problem(meter, site, base_kw, table, NO_DEMANDS), shares).raised(paid)
        needed = levels if is_firm else paid
        if share := sure_share(edges, expected.first, expected.energy_kwh, usual.energy_kwh, rush_h):
            kept = share * (edges[expected.first] < edges[0] + _DAY_H)  # the usual peak allows for later days
            levels = Search(Problem(meter, site, base_kw, table, expected.times(kept)), shares).raised(levels)
        if levels == paid:
            return plan
        # A burst that makes up for the interval's past sets the peak at once. No forecast or estimate
        # justifies that, but the need of open demands does: to put it off would take a higher peak later.
        tops_kw = np.maximum(
            np.minimum(meter.tops_kw(levels), meter.levels_kw(levels)), meter.tops_kw(needed)
        )
        self._paid_kw = float(tops_kw[:, 0].min())
        return problem.solve(levels, tops_kw, risks)


def _counted_until(charge: ChargeOutlook, end_h: float) -> ChargeOutlook:
    stop = bisect_left(charge.edges_h, end_h, hi=len(charge.counted))
    return charge._replace(counted=[*charge.counted[:stop], *[False] * (len(charge.counted) - stop)])


def _patience_h(meter: Meter, base_kw: Floats, stake: float) -> float:
    """The least slack with which a car gains by waiting. To wait out all of its slack risks `stake` a kWh."""
    prices = meter.first_prices(base_kw)
    gains, waits_h = prices[0] - prices, meter.edges[:-1] - meter.edges[0]
    is_lower = gains > 0
    return float((waits_h[is_lower] * np.maximum(1, stake / gains[is_lower])).min(initial=math.inf))


def _kwh_prices(meter: Meter, base_kw: Floats) -> KwhPrices:
    """Under a demand charge, a kWh left in a battery guards against a new peak, and so is worth more."""
    prices, export_prices = meter.intervals[1:, :-1]
    cheapest = float(meter.first_prices(base_kw).min())
    usual, dearest = float(np.median(prices)), float(max(prices.max(), export_prices.max()))
    if not meter.peaks:
        return KwhPrices(cheapest, usual, dearest, cheapest)
    levy = math.fsum(  # on a kWh drawn evenly
        peak.rate / max(peak.period.billed_until_h - peak.period.start_h, peak.metered_h)
        for peak in meter.peaks
        if peak.is_present
    )
    return KwhPrices(cheapest, usual, dearest + levy, usual)
