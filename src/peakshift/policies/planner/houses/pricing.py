"""Shares the intervals ahead among stores, by prices that rise where the load is too high.

It is Chambolle and Pock's primal-dual method. In each sweep every store moves towards the cheaper intervals,
as far as its own band allows, and every row's prices then follow the load. A sweep's work is in step with the
stores. It uses only +, −, × and ÷ in a fixed order, so every machine gets the same bits.
"""

from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled

_SETTLED = 1e-4  # a sweep that moves no power, and no price, by this share of its scale is the last
_DEAREST = 20.0  # a limit's highest price, in typical prices. One that cannot be kept would rise for ever
_HALVINGS = 40


class Stores(NamedTuple):
    """By store and interval. A store's content is the sum of `gain` × kW so far, from `least` to `most`.

    At the end, content below `par` is worth `worth[:, 0]` a unit, and content above it `worth[:, 1]`.
    """

    most_kw: Floats
    gain: Floats
    least: Floats
    most: Floats
    par: Floats
    worth: Floats


class Rows(NamedTuple):
    """The first row is the site's load, which is priced by a curve. The others keep a load within a room.

    A row with a finite `rate` may pass its room, and pays that for each kW of its highest excess.
    A store's rows, and what its kW counts in each, are `members` and `weights` from its entry in `heads`.
    """

    room_kw: Floats
    rate: Floats
    heads: Ints
    members: Ints
    weights: Floats
    curve_kw: Floats  # in each interval, the corners of the marginal price of the stores' load
    curve_price: Floats


@compiled
def share(
    hours: Floats, stores: Stores, rows: Rows, typical: float, sweeps: int, kw: Floats, prices: Floats
) -> Floats:
    """Improves `kw`, by store, and `prices`, by row, in place. Gives each row's load."""
    count, intervals = kw.shape
    loads, before, reach = np.zeros(prices.shape), np.zeros(prices.shape), np.zeros(prices.shape)
    paces = np.zeros(count)  # the kW by which a store moves for a unit of price
    for n in range(count):
        paces[n], total = stores.most_kw[n].max() / typical, 0.0
        for at in range(rows.heads[n], rows.heads[n + 1]):
            total += rows.weights[at]
        for at in range(rows.heads[n], rows.heads[n + 1]):
            for k in range(intervals):
                loads[rows.members[at], k] += rows.weights[at] * kw[n, k]
                reach[rows.members[at], k] += rows.weights[at] * total * paces[n] * (stores.most_kw[n, k] > 0)
    before[:] = loads
    wished, scratch = np.empty(intervals), np.empty((4, 2 * intervals + 2))
    for _ in range(sweeps):
        moved = _reprice(hours, rows, typical, loads, before, reach, prices) / typical
        before[:], loads[:] = loads, 0.0
        for n in range(count):
            if paces[n] == 0:
                continue
            wished[:] = kw[n]
            for at in range(rows.heads[n], rows.heads[n + 1]):
                for k in range(intervals):
                    wished[k] -= paces[n] * rows.weights[at] * prices[rows.members[at], k]
            _nearest(hours, stores, n, paces[n], wished, scratch)
            for k in range(intervals):
                moved = max(moved, abs(wished[k] - kw[n, k]) / (paces[n] * typical))
                kw[n, k] = wished[k]
            for at in range(rows.heads[n], rows.heads[n + 1]):
                for k in range(intervals):
                    loads[rows.members[at], k] += rows.weights[at] * wished[k]
        if moved < _SETTLED:
            break
    return loads


@compiled
def _reprice(
    hours: Floats, rows: Rows, typical: float, loads: Floats, before: Floats, reach: Floats, prices: Floats
) -> float:
    """Each price moves by the load that the last sweep points to. Gives the largest move."""
    moved, raised, paces = 0.0, np.empty(len(hours)), np.empty(len(hours))
    for row in range(len(prices)):
        for k in range(len(hours)):
            paces[k] = 1 / reach[row, k] if reach[row, k] else 0.0
            excess_kw = 2 * loads[row, k] - before[row, k] - rows.room_kw[row, k]
            raised[k] = prices[row, k] + paces[k] * excess_kw if paces[k] and excess_kw > -np.inf else 0.0
        if row == 0:
            for k in range(len(hours)):
                raised[k] = _on_curve(rows.curve_kw[k], rows.curve_price[k], paces[k], raised[k])
        else:
            bought_kw = _worth_buying_kw(hours, raised, paces, rows.rate[row])
            dearest = _DEAREST * typical if rows.rate[row] == np.inf else np.inf
            for k in range(len(hours)):
                raised[k] = min(max(0.0, raised[k] - paces[k] * bought_kw), dearest)
        for k in range(len(hours)):
            moved, prices[row, k] = max(moved, abs(raised[k] - prices[row, k])), raised[k]
    return moved


@compiled
def _on_curve(curve_kw: Floats, curve_price: Floats, pace: float, aim: float) -> float:
    """The price at the point of a rising curve where price + `pace` × kW comes to `aim`."""
    below = curve_price[0] + pace * curve_kw[0]
    if aim <= below:
        return float(curve_price[0])
    for at in range(1, len(curve_kw)):
        above = curve_price[at] + pace * curve_kw[at]
        if aim <= above:
            return float(
                curve_price[at] - (curve_price[at] - curve_price[at - 1]) * (above - aim) / (above - below)
            )
        below = above
    return float(curve_price[-1])


@compiled
def _worth_buying_kw(hours: Floats, prices: Floats, paces: Floats, rate: float) -> float:
    """The room to add, so that a further kW of it would earn no more than its rate."""
    low_kw = high_kw = tried_kw = 0.0
    for k in range(len(hours) if rate < np.inf else 0):
        high_kw = max(high_kw, prices[k] / paces[k]) if paces[k] else high_kw
    for _ in range(_HALVINGS):
        if low_kw == high_kw:
            break
        earned = 0.0
        for k in range(len(hours)):
            earned += hours[k] * max(0.0, prices[k] - paces[k] * tried_kw)
        low_kw, high_kw = (tried_kw, high_kw) if earned > rate else (low_kw, tried_kw)
        tried_kw = (low_kw + high_kw) / 2
    return high_kw


@compiled
def _nearest(hours: Floats, stores: Stores, n: int, pace: float, kw: Floats, scratch: Floats) -> None:
    """Replaces `kw` with the nearest powers that keep one store within its bounds. It is exact.

    If content has a value v, each power is its wish plus v × gain ÷ hours, so the content is a rising broken
    line in v. Going forward, that line is cut off at the bounds. Going back, v changes only at those cuts.
    """
    gain, most_kw, intervals = stores.gain[n], stores.most_kw[n], len(hours)
    corners, bends, lows, highs = scratch[0], scratch[1], scratch[2], scratch[3]
    first = stop = 0
    empty = full = 0.0  # the content at the two ends of the line
    for k in range(intervals + 1):
        if k < intervals and most_kw[k] > 0:
            per_value = gain[k] / hours[k]
            for end in range(2):
                corner, at = (end * most_kw[k] - kw[k]) / per_value, stop
                while at > first and corners[at - 1] > corner:
                    corners[at], bends[at], at = corners[at - 1], bends[at - 1], at - 1
                corners[at], bends[at], stop = corner, (1 - 2 * end) * gain[k] * per_value, stop + 1
            full += gain[k] * most_kw[k]
        least, lows[k], highs[k] = stores.least[n, k] if k < intervals else stores.par[n], -np.inf, np.inf
        if least >= full:
            lows[k], empty, first = np.inf, full, stop
        elif least > empty:
            slope = bends[first]
            while first + 2 < stop:
                rise = slope * (corners[first + 1] - corners[first])
                if empty + rise >= least:
                    break
                empty, slope, first = empty + rise, slope + bends[first + 1], first + 1
            lows[k] = corners[first] = min(corners[first] + (least - empty) / slope, corners[first + 1])
            empty, bends[first] = least, slope
        if k == intervals or stores.most[n, k] >= full:
            continue
        most = stores.most[n, k]
        if most <= empty:
            highs[k], full, stop = lows[k], empty, first
        else:
            slope, last = -bends[stop - 1], stop - 1
            while first + 1 < last:
                fall = slope * (corners[last] - corners[last - 1])
                if full - fall <= most:
                    break
                full, slope, last = full - fall, slope - bends[last - 1], last - 1
            highs[k] = corners[last] = max(corners[last] - (full - most) / slope, corners[last - 1])
            full, bends[last], stop = most, -slope, last + 1
    value = min(max(lows[intervals], pace * stores.worth[n, 1]), pace * stores.worth[n, 0])
    for k in range(intervals - 1, -1, -1):
        value = min(max(value, lows[k]), highs[k])
        kw[k] = min(max(kw[k] + value * gain[k] / hours[k], 0.0), most_kw[k]) if most_kw[k] > 0 else 0.0
