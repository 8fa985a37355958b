"""From a plan in which any demand may draw any share of its power, to orders that each can follow."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.demand import PAUSABLE
from peakshift.policies.flow.breaks import block_orders, blocks_for
from peakshift.policies.flow.fill import favour_first
from peakshift.policies.flow.placing import PLACE, Plan, SiteAhead
from peakshift.policies.flow.runs import round_runs, run_loads, run_prices
from peakshift.policies.flow.tiers import UNITS_PER_KWH
from peakshift.policies.planner.look_ahead import (
    DEADLINE,
    DIVISIBLE,
    LEFT,
    POWER,
    SECOND_H,
    TRICKLE_KW,
    Known,
    Order,
    Outlook,
)


def follow(
    known: Known, site: SiteAhead, base_kw: Floats, place: Callable[[Floats, Floats], Plan]
) -> Outlook:
    """`place` plans a table of demands above a base load."""
    now_h, count, edges = known.now_h, len(known.free), site.edges
    order = np.argsort(known.table[:, DEADLINE] - known.table[:, LEFT], kind="stable")  # least slack first
    table = np.column_stack([known.table[order], np.where(order < count, order, -1)])
    if len(table) > count:
        pools, pool, shares = _pooled(table, now_h)
        plan = place(base_kw, pools)
        own = (plan.taken[:, pool] * shares).astype(np.int64)
        plan = plan._replace(taken=np.ascontiguousarray(np.hstack([own, plan.taken[:, len(pools) :]])))
    else:
        plan = place(base_kw, table)
        if not known.bounds:
            _take_blocks(known, table, plan)
    starts_h, divisible = np.full(len(table), math.inf), table[:, DIVISIBLE] > 0
    orders: list[Order] = []
    drawn_kw = np.zeros((len(base_kw), count))  # by place in `known.free`
    if not divisible.all():
        _keep_turns(table, plan, site)
        starts_h[order], run_kw = round_runs(edges, table, plan.taken, plan.sizes, plan.costs)
        shared = plan.taken.sum(axis=1) - plan.taken[:, np.flatnonzero(~divisible)].sum(axis=1)
        shared_kw = shared / UNITS_PER_KWH / site.widths
        for at in order[~divisible & (order < count)].tolist():
            demand, (deadline_h, left_h) = known.free[at], known.table[at, :2].tolist()
            blocks = np.array([[starts_h[at], starts_h[at] + left_h, demand.power_kw]])
            if demand.kind in PAUSABLE:
                run_kw -= run_loads(edges, blocks)
                terms = plan.sizes, plan.costs, demand.power_kw, site.is_billed_by_means
                prices = run_prices(edges, shared_kw + run_kw, *terms)
                if (broken := blocks_for(demand, left_h, deadline_h, *prices)) is not None:
                    blocks = broken
                run_kw += run_loads(edges, blocks)
            orders += block_orders(demand, blocks, now_h)
            if known.bounds:
                drawn_kw[:, at] = run_loads(edges, blocks)
                site.add_run(at, drawn_kw[:, at])
        base_kw, order, table = base_kw + run_kw, order[divisible], table[divisible]
        if len(table) or site.pools:  # they make way for the runs
            plan = place(base_kw, table)
    favour_first(plan.taken, plan.room, len(table))

    units, end_h = plan.taken[0, : len(table)].tolist(), float(edges[1])
    orders[:0] = _shares(known, order.tolist(), plan.taken, edges)
    battery_kw = plan.battery_kw[:, 0].tolist()
    level_kw = float(base_kw[0]) + sum(units) / UNITS_PER_KWH / (end_h - now_h) + sum(battery_kw)
    limit_kw = math.inf if site.limit_kw is None else float(site.limit_kw[0])
    meter_kw, is_short = min(float(plan.load_kw[0]), limit_kw), False
    if site.headroom is not None:
        drawn_kw[:, order] = plan.taken[:, : len(table)] / UNITS_PER_KWH / site.widths[:, None]
        is_short = site.headroom.is_short(drawn_kw, plan.battery_kw)
    starts = starts_h[count:].tolist()
    return Outlook(
        end_h,
        orders,
        starts,
        min(level_kw, limit_kw),
        None,
        battery_kw,
        meter_kw,
        site.is_billed_by_means,
        is_short,
    )


def _take_blocks(known: Known, table: Floats, plan: Plan) -> None:
    """An adjustable demand that is planned at full power or none must pause, so its minimum times matter."""
    for row, place in enumerate(table[:, PLACE].tolist()):
        demand = known.free[int(place)]
        if table[row, DIVISIBLE] and (demand.min_on_h or demand.min_off_h) and demand.min_power_kw:
            used = plan.taken[:, row] > 0
            is_full = plan.taken[used, row] == plan.room[used, row]
            table[row, DIVISIBLE] = is_full.sum() < max(len(is_full) - 1, 1)


def _keep_turns(table: Floats, plan: Plan, site: SiteAhead) -> None:
    """Rounding sees only the site's load. So in a circuit a run starts no later than its share does."""
    for row in np.flatnonzero(table[:, DIVISIBLE] == 0) if site.circuits else ():
        if any(table[row, PLACE] in bound.places for bound, _ in site.circuits):
            first_h = site.edges[np.argmax(plan.taken[:, row] > 0)]
            table[row, DEADLINE] = min(table[row, DEADLINE], first_h + table[row, LEFT])


def _pooled(table: Floats, now_h: float) -> tuple[Floats, Ints, Floats]:
    """A crowd's many rows, pooled by window and by how busy it is; and each row's pool, and share of it."""
    window_h, energy_kwh = table[:, DEADLINE] - now_h, table[:, LEFT] * table[:, POWER]
    keys = (2 * window_h).astype(np.int64) * 8 + (4 * table[:, LEFT] / window_h).astype(np.int64)
    pool = np.unique(keys, return_inverse=True)[1]
    kwh, kw = np.bincount(pool, energy_kwh), np.bincount(pool, table[:, POWER])
    pools = np.zeros((len(kwh), table.shape[1]))
    pools[:, DEADLINE] = now_h + np.bincount(pool, window_h * table[:, POWER]) / kw
    pools[:, LEFT], pools[:, POWER] = kwh / kw, kw
    pools[:, PLACE] = -1
    return pools, pool, energy_kwh / kwh[pool]


def _shares(known: Known, rows: list[int], taken: Ints, edges: Floats) -> Iterator[Order]:
    """Those that cannot draw as little as their share take turns, each for part of the interval."""
    now_h = turn_h = known.now_h
    end_h = float(edges[1])
    for column, (row, share) in enumerate(zip(rows, taken[0].tolist(), strict=False)):
        demand, kwh = known.free[row], share / UNITS_PER_KWH
        deadline_h, left_h = known.table[row, :2].tolist()
        due_h, least_kw = min(end_h, deadline_h), demand.min_power_kw
        power_kw = round(kwh / (due_h - now_h) + 1e-6, 6)  # up, or it would end with a burst of full power
        if kwh < demand.power_kw * SECOND_H / 2:
            # A pause would outlast the wait for its next share.
            stays_on = demand.min_off_h and demand.drawn_kw
            stays_on = stays_on and taken[1 : edges.searchsorted(now_h + demand.min_off_h), column].sum()
            yield now_h, demand, max(least_kw, TRICKLE_KW) if stays_on else 0.0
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
