"""One look ahead: the relaxed problem over known and expected demands, and the orders that follow from it."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.demand import PAUSABLE
from peakshift.offline.balancing import balance
from peakshift.policies.balance.rounding import (
    add_runs,
    fit_run,
    mean_under,
    most_gain,
    relaxed_problem,
    round_plan,
)
from peakshift.policies.flow.breaks import block_orders, blocks_for
from peakshift.policies.flow.keeping import KwhPrices
from peakshift.policies.flow.orders import follow
from peakshift.policies.flow.placing import Placing, SiteAhead
from peakshift.policies.flow.tiers import Tiers
from peakshift.policies.forecast import Forecast
from peakshift.policies.forecast.experience import SLOT_H
from peakshift.policies.planner.look_ahead import DEADLINE, LEFT, SECOND_H, Known, Order, Outlook, enough_kw

_MOST_DEADLINES = 48
_TIERS = 48
_WIDE_TIERS = np.array([0.5, 1, 2, 4, 8, 16])  # their tops above the fine tiers, in margins
_TILT = 1e-3  # over all the tiers, as a share of the steepest slope
_WORTH_A_BREAK = 0.25  # as a share of its power. A smaller dip in the load may be noise in the forecast
_TOLERANCE = 1e-4
_MOST_SWEEPS = 24
_SWEEPS_TO_ROUND = 4  # rounding to unbroken runs would undo any finer work


def flattest(known: Known, forecast: Forecast) -> Outlook:
    now_h, table = known.now_h, known.table
    # Part of a demand's power would change with any news. Unbroken runs leave room to fit another in.
    adjusts = any(demand.kind == "adjustable" for demand in known.free)
    edges = edges_ahead(now_h, known.ends_h, known.horizon_h, known.step_h)
    base = forecast.base_kw(edges)
    add_runs(base, edges, known.runs)
    widths, first, last, power, energy = relaxed_problem(edges, table, *forecast.demands(edges))
    sweeps = _MOST_SWEEPS if adjusts or known.step_h else _SWEEPS_TO_ROUND
    plan = balance(widths, base, first, last, power, energy, _TOLERANCE, sweeps)
    now_kw, starts = round_plan(edges, plan.load, plan.drawn, plan.offsets, table)
    until_h = float(edges[1]) if adjusts or known.step_h else int(now_h + SECOND_H) + 1.0
    starts_h = starts.tolist()
    orders = list(_orders(known, now_kw.tolist(), starts_h, until_h, edges, plan.load))
    fit = None if adjusts else partial(fit_run, plan.load, edges)
    return Outlook(until_h, orders, starts_h[len(known.free) :], float(plan.load[0]), fit)


def flattest_within(known: Known, forecast: Forecast, cost: Callable[[float], float]) -> Outlook:
    """Under limits, or with batteries. A kWh costs what it adds to the operator's cost, in fine tiers.

    The cost's own shape matters here, since it says whether a flatter load is worth a battery's losses.
    """
    edges = edges_ahead(known.now_h, known.ends_h, known.horizon_h, known.step_h)
    changes_h = [time_h for time_h in known.changes_h if np.abs(edges - time_h).min() > SECOND_H]
    edges = np.union1d(edges, changes_h)
    base, expected = forecast.base_kw(edges), forecast.demands(edges)
    add_runs(base, edges, known.runs)
    widths, first, last, power, energy = relaxed_problem(edges, known.table, *expected)
    load = balance(widths, base, first, last, power, energy, _TOLERANCE, _SWEEPS_TO_ROUND).load
    lowest_kw, highest_kw = float(load.min()), float(load.max())
    margin_kw = max(highest_kw - lowest_kw, abs(highest_kw), 1e-3) / 4
    step_kw = (highest_kw - lowest_kw + 2 * margin_kw) / _TIERS
    tops_kw = lowest_kw - margin_kw + step_kw * np.arange(1, _TIERS + 1)
    dear_kw = float(tops_kw[-1]) + 2 * margin_kw  # the most load that refilling a battery is worth
    if known.pools:  # were the cost straight from here up, a battery might as well refill in one burst
        tops_kw = np.append(tops_kw, tops_kw[-1] + margin_kw * _WIDE_TIERS)
    middles_kw = tops_kw - step_kw / 2
    costs = slopes_of(cost, tops_kw, step_kw, min(lowest_kw, 0.0))
    tops_kw[-1] = np.inf
    tiers = Tiers(np.tile(tops_kw, (len(base), 1)), np.tile(costs, (len(base), 1)))
    last_day_h = np.diff(edges.clip(min=edges[-1] - 24))  # a whole day, or the mean would follow the clock
    mean_kw = max(math.fsum(load * last_day_h) / math.fsum(last_day_h), 0.0)
    loads_kw = max(mean_kw, margin_kw), base.min(), mean_kw, dear_kw
    price, cheapest, usual, dearest = np.interp(loads_kw, middles_kw, costs).tolist()
    site = SiteAhead(known, edges, base, expected, abs(price))
    if known.pools:
        site.value_charge(KwhPrices(cheapest, usual, dearest, usual * known.pools[0].efficiency))
    return follow(known, site, base, lambda base, table: Placing(site, base, table, expected).solve(tiers))


def slopes_of(cost: Callable[[float], float], tops_kw: Floats, step_kw: float, least_kw: float) -> Floats:
    """Of the cost in each tier, rising a little even where it is straight.

    A user's function may have no value below `least_kw`, so lower tiers take the slope from there.
    """
    lows_kw = np.maximum(tops_kw - step_kw, least_kw).tolist()
    slopes = np.maximum.accumulate([(cost(kw + step_kw) - cost(kw)) / step_kw for kw in lows_kw])
    tilted: Floats = slopes + _TILT * (np.abs(slopes).max() or 1.0) * np.arange(len(slopes)) / len(slopes)
    return tilted


def _orders(
    known: Known, wanted: list[float], starts_h: list[float], until_h: float, edges: Floats, load: Floats
) -> Iterator[Order]:
    owed_kw = 0.0  # what minimum powers have added or withheld, which the next such demand makes up for
    for index, demand in enumerate(known.free):
        wanted_kw, start_h = wanted[index], starts_h[index]
        if start_h < math.inf:
            if (
                demand.kind in PAUSABLE
                and (blocks := _broken(known, index, start_h, edges, load)) is not None
            ):
                yield from block_orders(demand, blocks, known.now_h)
                continue
            power_kw = wanted_kw
            if known.now_h < start_h < until_h:
                yield start_h, demand, demand.power_kw
        elif wanted_kw < 1e-6 * demand.power_kw:
            power_kw = 0.0
        elif wanted_kw < demand.min_power_kw:
            can_wait = known.table[index, DEADLINE] - known.table[index, LEFT] >= until_h
            waits = can_wait and wanted_kw + owed_kw < demand.min_power_kw / 2
            power_kw = 0.0 if waits else demand.min_power_kw
            owed_kw += wanted_kw - power_kw
        else:
            power_kw = enough_kw(demand, wanted_kw)
        yield known.now_h, demand, power_kw


def _broken(known: Known, index: int, start_h: float, edges: Floats, load: Floats) -> Floats | None:
    """Blocks in place of a demand's run, if the load under them is clearly lower. `load` is then theirs."""
    demand, (deadline_h, left_h) = known.free[index], known.table[index, :2].tolist()
    least_gain_kw = _WORTH_A_BREAK * demand.power_kw
    if most_gain(load, edges, start_h, left_h, demand.power_kw, deadline_h) <= least_gain_kw:
        return None
    run, others = np.array([[start_h, start_h + left_h, demand.power_kw]]), load.copy()
    add_runs(others, edges, run * (1, 1, -1))
    aim_kw = mean_under(others, edges, run) - least_gain_kw
    blocks = blocks_for(demand, left_h, deadline_h, edges, others)
    if blocks is None or mean_under(others, edges, blocks) >= aim_kw:
        return None
    load[:] = others
    add_runs(load, edges, blocks)
    return blocks


def edges_ahead(now_h: float, ends_h: list[float], horizon_h: float, step_h: float | None) -> Floats:
    """The known ends, thinned if they are many, among fixed times that grow sparser further ahead."""
    ends_h = sorted(end_h for end_h in set(ends_h) if end_h < horizon_h)
    times_h = ends_h[:: len(ends_h) // _MOST_DEADLINES + 1]
    slot = int(now_h / SLOT_H)
    while slot * SLOT_H < horizon_h:
        ahead_h = slot * SLOT_H - now_h
        step = 1 if ahead_h < 6 else 2 if ahead_h < 24 else 6
        slot += step - slot % step
        times_h.append(slot * SLOT_H)
    edges = [now_h] if step_h is None else [now_h + steps * step_h for steps in range(4)]
    least_h = SECOND_H if step_h is None else step_h / 2
    for time_h in sorted(times_h):
        if time_h - edges[-1] >= least_h:
            edges.append(time_h)
    return np.array(edges)
