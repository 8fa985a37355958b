"""One look ahead for the least bill, and the orders that follow from it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.policies.balance.rounding import add_runs
from peakshift.policies.forecast import Expected, Forecast
from peakshift.policies.grid import Grid
from peakshift.policies.mpc.flow import favour_first
from peakshift.policies.mpc.prices import PriceForecast
from peakshift.policies.mpc.problem import Meter, Plan, Problem, total
from peakshift.policies.mpc.rounding import round_runs
from peakshift.policies.mpc.tiers import UNITS_PER_KWH, spreads, sure_share
from peakshift.policies.planner.outlook import (
    DEADLINE,
    DIVISIBLE,
    FURTHEST_H,
    LEFT,
    POWER,
    SECOND_H,
    Known,
    Order,
    Outlook,
)
from peakshift.policies.prices import ChargeOutlook, ChargePeriod

_LONGEST_RUSH_H = 12.0
_DAY_H = 24.0


class Usual(NamedTuple):
    """The mean of the demands so far, each weighed by its energy."""

    energy_kwh: float
    power_kw: float
    window_h: float


class LeastBill:
    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._prices = PriceForecast()
        self._usual_peak_kw = self._renew_h = 0.0

    def look_ahead(self, known: Known, usual: Usual, grid: Grid) -> Outlook:
        now_h, count = known.now_h, len(known.free)
        charge = grid.demand_charge(known.horizon_h)
        kept_h = [] if known.step_h is None else [now_h + known.step_h]
        if charge is not None:
            kept_h += [charge.edges_h[1], *(period.end_h for period in charge.periods)]
            if now_h >= self._renew_h:  # often at first, while the forecast is still changing fast
                self._renew_h = min(now_h + min(max(now_h / 4, 3.0), _DAY_H), charge.periods[0].end_h)
                self._usual_peak_kw = self._usual_peak(charge.periods[0], grid)
        edges_h = [] if charge is None else charge.edges_h
        meter = Meter(self._prices.intervals(grid, known.horizon_h, edges_h, kept_h), charge)
        edges = meter.edges
        base_kw, expected = self._forecast.base_kw(edges), self._forecast.demands(edges)
        add_runs(base_kw, edges, known.runs)

        order = np.argsort(
            known.table[:, DEADLINE] - known.table[:, LEFT], kind="stable"
        )  # least slack first
        table = known.table[order]
        if len(table) > count:
            pools, pool, shares = _pooled(table, now_h)
            plan = self._plan(meter, base_kw, pools, expected, charge, usual)
            own = (plan.taken[:, pool] * shares).astype(np.int64)
            plan = plan._replace(taken=np.ascontiguousarray(np.hstack([own, plan.taken[:, len(pools) :]])))
        else:
            plan = self._plan(meter, base_kw, table, expected, charge, usual)
        starts_h, divisible = np.full(len(table), math.inf), table[:, DIVISIBLE] > 0
        if not divisible.all():
            starts_h[order], run_kw = round_runs(edges, table, plan.taken, plan.sizes, plan.costs)
            base_kw, order, table = base_kw + run_kw, order[divisible], table[divisible]
            if len(table):  # they make way for the runs
                plan = self._plan(meter, base_kw, table, expected, charge, usual)
        favour_first(plan.taken, plan.room, len(table))

        units, end_h = plan.taken[0, : len(table)].tolist(), float(edges[1])
        orders = list(_shares(known, order.tolist(), units, end_h))
        for demand, start_h in zip(known.free, starts_h.tolist(), strict=False):
            if start_h < math.inf:
                orders += [(now_h, demand, 0.0)] * (start_h > now_h) + [(start_h, demand, demand.power_kw)]
        level_kw = float(base_kw[0]) + sum(units) / UNITS_PER_KWH / (end_h - now_h)
        return Outlook(min(end_h, grid.next_prices_h or end_h), orders, starts_h[count:].tolist(), level_kw)

    def _plan(
        self,
        meter: Meter,
        base_kw: Floats,
        table: Floats,
        expected: Expected,
        charge: ChargeOutlook | None,
        usual: Usual,
    ) -> Plan:
        edges, problem = meter.edges, Problem(meter, base_kw, table, expected)
        if charge is None:
            no_peak, no_risk = np.full(len(base_kw), math.inf), np.zeros(len(base_kw))
            return problem.solve(no_peak, no_peak, no_risk, no_risk)
        present, *later = charge.periods
        split = int(edges[:-1].searchsorted(present.end_h))
        paid_kw = np.full(len(base_kw), self._usual_peak_kw)
        paid_kw[:split] = max(self._usual_peak_kw, present.peak_kw)
        # A kWh too many raises the peak by its share of a rush, which lasts about as long as a window.
        rush_h = max(min(usual.window_h, _LONGEST_RUSH_H), meter.metered_h)
        spread_kw, risk = spreads(edges, *expected, usual.power_kw), meter.rates / rush_h
        plan = problem.solve(paid_kw, meter.top_kw(paid_kw), spread_kw, risk)
        if split == len(base_kw) and total(plan.gains) <= present.rate:
            return plan
        # To raise the peak an hour late costs little, and it can never be lowered. So wait to be sure.
        share = sure_share(edges, expected.first, expected.energy_kwh, usual.energy_kwh, rush_h)
        kept = share * (edges[expected.first] < edges[0] + _DAY_H)  # the usual peak allows for later days
        fewer = expected._replace(power_kw=kept * expected.power_kw, energy_kwh=kept * expected.energy_kwh)
        sure, peaks_kw = Problem(meter, base_kw, table, fewer), paid_kw.copy()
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
        return problem.solve(peaks_kw, top_kw, spread_kw, risk)

    def _usual_peak(self, period: ChargePeriod, grid: Grid) -> float:
        """The peak that would be worth paying if the rest of the period brought only what is expected."""
        now_h = grid.now_h
        until_h = min(now_h + FURTHEST_H, period.billed_until_h)
        if until_h < now_h + 1:
            return 0.0
        # Longer intervals would cut windows short, and so overstate the need.
        intervals = self._prices.intervals(grid, until_h, [], [*range(int(now_h) + 1, int(until_h))])
        meter = Meter(intervals, ChargeOutlook([now_h, now_h + 1], 0.0, [period]))
        base_kw, expected = self._forecast.base_kw(meter.edges), self._forecast.demands(meter.edges)
        problem = Problem(meter, base_kw, np.empty((0, 5)), expected)
        rate = period.rate * (until_h - now_h) / (period.billed_until_h - now_h)
        return float(problem.raised(np.zeros(len(base_kw)), len(base_kw), rate)[0])


def _pooled(table: Floats, now_h: float) -> tuple[Floats, Ints, Floats]:
    """A crowd's many rows, pooled by window and by how busy it is; and each row's pool, and share of it."""
    window_h, energy_kwh = table[:, DEADLINE] - now_h, table[:, LEFT] * table[:, POWER]
    keys = (2 * window_h).astype(np.int64) * 8 + (4 * table[:, LEFT] / window_h).astype(np.int64)
    pool = np.unique(keys, return_inverse=True)[1]
    kwh, kw = np.bincount(pool, energy_kwh), np.bincount(pool, table[:, POWER])
    pools = np.zeros((len(kwh), table.shape[1]))
    pools[:, DEADLINE] = now_h + np.bincount(pool, window_h * table[:, POWER]) / kw
    pools[:, LEFT], pools[:, POWER] = kwh / kw, kw
    return pools, pool, energy_kwh / kwh[pool]


def _shares(known: Known, rows: list[int], units: list[int], end_h: float) -> Iterator[Order]:
    """Those that cannot draw as little as their share take turns, each for part of the interval."""
    now_h = turn_h = known.now_h
    for row, share in zip(rows, units, strict=True):
        demand, kwh = known.free[row], share / UNITS_PER_KWH
        deadline_h, left_h = known.table[row, :2].tolist()
        due_h, least_kw = min(end_h, deadline_h), demand.min_power_kw
        power_kw = round(kwh / (due_h - now_h) + 1e-6, 6)  # up, or it would end with a burst of full power
        if kwh < demand.power_kw * SECOND_H / 2:
            yield now_h, demand, 0.0
        elif power_kw >= least_kw:
            yield now_h, demand, min(power_kw, demand.power_kw)
        else:
            length_h = kwh / least_kw
            start_h = now_h if demand.drawn_kw else min(turn_h, due_h - length_h)
            stop_h = start_h + length_h
            turn_h = stop_h if stop_h < end_h - SECOND_H else now_h
            if start_h > now_h:
                yield now_h, demand, 0.0
            yield start_h, demand, least_kw
            if kwh < demand.power_kw * (left_h - SECOND_H):
                yield stop_h, demand, 0.0
