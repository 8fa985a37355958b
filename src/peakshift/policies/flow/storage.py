"""The best use of a battery beside a given load, by dynamic programming.

What a charge is worth from an interval on is concave, so it is a list of slices of falling worth. Going back
one interval merges in the slices that the battery can buy or sell there, and trims the list to its capacity.
"""

import numpy as np

from peakshift.model.cost import Floats
from peakshift.offline.compiled import compiled

_MOST_EFFICIENCY = 0.999  # in its choices, so that it never cycles for nothing


@compiled
def battery_plan(
    edges: Floats,
    load_kw: Floats,
    tops_kw: Floats,
    costs: Floats,
    terms: tuple[float, float, float, float],
    end_worth: float,
    floors: Floats,
) -> Floats:
    """Its power in each interval. `terms` are its charge, capacity, power and efficiency.

    For each edge, `floors` has rows of so many first kWh of charge, and the least that each is worth there.
    """
    stored_kwh, capacity_kwh, power_kw, efficiency = terms
    count, tiers = costs.shape
    worth, kwh = np.empty((2, count + 1, (count + 1) * (tiers + 2 + floors.shape[1])))
    slices = np.ones(count + 1, np.int64)
    worth[count, 0], kwh[count, 0] = end_worth, capacity_kwh
    trades = np.zeros((count, 2, 2, tiers))  # to buy and to sell: worth and kWh, the best first
    for k in range(count - 1, -1, -1):
        _offer(trades[k], edges[k + 1] - edges[k], load_kw[k], tops_kw[k], costs[k], power_kw, efficiency)
        for row in range(floors.shape[1]):
            first_kwh, least = floors[k + 1, row, 0], floors[k + 1, row, 1]
            if first_kwh > 0:
                slices[k + 1] = _lift(worth[k + 1], kwh[k + 1], slices[k + 1], first_kwh, least)
        later = slices[k + 1]
        all_worth = np.concatenate((worth[k + 1, :later], trades[k, 0, 0], trades[k, 1, 0]))
        all_kwh = np.concatenate((kwh[k + 1, :later], trades[k, 0, 1], trades[k, 1, 1]))
        at_kwh, slices[k] = 0.0, 0
        for bought_kwh in trades[k, 0, 1]:
            at_kwh -= bought_kwh
        for index in np.argsort(-all_worth, kind="mergesort"):
            kept_kwh = min(at_kwh + all_kwh[index], capacity_kwh) - max(at_kwh, 0.0)
            at_kwh += all_kwh[index]
            if kept_kwh > 0:
                worth[k, slices[k]], kwh[k, slices[k]] = all_worth[index], kept_kwh
                slices[k] += 1
    powers_kw = np.empty(count)
    for k in range(count):
        later, before_kwh = slices[k + 1], stored_kwh
        for side, sign in enumerate((1.0, -1.0)):
            for tier in range(tiers if stored_kwh == before_kwh else 0):
                price, offered_kwh = trades[k, side, 0, tier], trades[k, side, 1, tier]
                aim_kwh = 0.0  # on a tie it trades now, as the forecast may fail
                for index in range(later):
                    if worth[k + 1, index] < price or (side and worth[k + 1, index] == price):
                        break
                    aim_kwh += kwh[k + 1, index]
                stored_kwh += sign * min(offered_kwh, max(0.0, sign * (aim_kwh - stored_kwh)))
        gained_kw = (stored_kwh - before_kwh) / (edges[k + 1] - edges[k])
        powers_kw[k] = gained_kw / efficiency if gained_kw > 0 else gained_kw * efficiency
    return powers_kw


@compiled
def _lift(worth: Floats, kwh: Floats, count: int, first_kwh: float, least: float) -> int:
    """Raises the first kWh to a least worth, and gives the new number of slices."""
    for index in range(count):
        if first_kwh > 0 and worth[index] < least:
            if kwh[index] > first_kwh:
                for at in range(count, index, -1):
                    worth[at], kwh[at] = worth[at - 1], kwh[at - 1]
                worth[index], kwh[index], kwh[index + 1] = least, first_kwh, kwh[index] - first_kwh
                return count + 1
            worth[index] = least
        first_kwh -= kwh[index]
    return count


@compiled
def _offer(
    trades: Floats,
    width_h: float,
    load_kw: float,
    tops_kw: Floats,
    costs: Floats,
    power_kw: float,
    efficiency: float,
) -> None:
    """In kWh of charge: the tiers that it could fill, lowest first, and empty, highest first."""
    bottom_kw, kept = -np.inf, min(efficiency, _MOST_EFFICIENCY)
    for tier in range(len(costs)):
        above_kw = max(0.0, min(tops_kw[tier], load_kw + power_kw) - max(bottom_kw, load_kw))
        below_kw = max(0.0, min(tops_kw[tier], load_kw) - max(bottom_kw, load_kw - power_kw))
        trades[0, 0, tier], trades[0, 1, tier] = costs[tier] / kept, above_kw * width_h * efficiency
        trades[1, 0, -1 - tier], trades[1, 1, -1 - tier] = costs[tier] * kept, below_kw * width_h / efficiency
        bottom_kw = tops_kw[tier]
