"""The least cost of heating and cooling in the hours ahead, beside the demands and within the limits."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.site.limits import SITE
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.houses import Houses
from peakshift.policies.circuit import CallStep
from peakshift.policies.forecast import Forecast
from peakshift.policies.forecast.planned_load import PlannedLoad
from peakshift.policies.planner.houses.pricing import Rows, Stores, share
from peakshift.policies.planner.houses.stores import LEAST_TAU_H, of_demands, of_houses
from peakshift.policies.planner.houses.terms import Terms
from peakshift.policies.planner.limits import Bound
from peakshift.policies.planner.look_ahead import Known

_LEAST_PRICE = 1e-3
# A plan has this many sweeps of one store, within these limits, and more after news.
_WORK, _LEAST_SWEEPS, _MOST_SWEEPS, _AFTER_NEWS = 6000, 30, 400, 6
_COST = ""  # the name of the first row


class Problem:
    """It keeps its last solution, from which the next search starts."""

    def __init__(self, houses: Houses, behind: Mapping[str, Mapping[int, float]]) -> None:
        """`behind` has each limit's houses, and what a kW of each counts there."""
        self._houses, self._behind = houses, behind
        self.edges, self.kw = np.zeros(0), np.zeros((len(houses), 0))
        self._prices: dict[str, Floats] = {}  # by row
        self._dearest, self._cheapest = 0.0, math.inf  # so far, at the houses' usual load

    def solve(
        self,
        terms: Terms,
        warmth: Floats,
        known: Known,
        bounds: Sequence[Bound],
        forecast: Forecast,
        off: Sequence[CallStep],
        *,
        is_news: bool,
    ) -> None:
        """During the calls that are `off`, the houses are planned to draw nothing."""
        houses, edges = self._houses, terms.edges
        edges_us = np.rint(edges * US_PER_H).astype(np.int64)
        response = houses.response(edges_us, LEAST_TAU_H)
        base_kw = forecast.base_kw(edges) + _run_kw(edges, known.runs)
        demands = of_demands(edges, known.table, forecast.demands(edges))
        most_kw = np.tile(houses.power_kw[:, None], len(base_kw))
        middles = (edges[:-1] + edges[1:]) / 2
        for call in off:
            most_kw[:, (call.start_h < middles) & (middles < call.end_h)] = 0
        rooms = self._rooms(edges, bounds, base_kw, most_kw, demands.most_kw)
        everyone = dict.fromkeys(range(len(houses) + len(demands.par)), 1.0)
        rooms += [(each.name, each.paid_kw - base_kw, each.rate, everyone) for each in terms.charges]
        names, rooms_kw, rates, weights = zip((_COST, -base_kw, 0.0, everyone), *rooms, strict=True)

        holding_kw = (warmth[:, None] - response.ambient) * houses.loss_kw_per_k[:, None] / response.cop
        holding_kw, spread_kw = holding_kw.clip(0, houses.power_kw[:, None]), _spread_kw(demands)
        highest_kw = base_kw + _sum(most_kw) + _sum(demands.most_kw)
        curve_kw, curve_price = terms.curve(float(base_kw.min()), float(highest_kw.max()))
        usual_kw = base_kw + _sum(holding_kw) + _sum(spread_kw)
        usual = curve_price[np.arange(len(base_kw)), (curve_kw[:, :-1] <= usual_kw[:, None]).sum(axis=1)]
        typical = math.fsum(np.abs(usual)) / len(usual) or max(float(np.abs(curve_price).max()), _LEAST_PRICE)
        self._dearest = max(self._dearest, float(usual.max()))
        self._cheapest = max(0.0, min(self._cheapest, float(usual.min())))
        worth = np.zeros((len(houses), 2))
        if edges[-1] == known.end_h:
            worth = np.array([self._dearest, self._cheapest]) / houses.cop_range(int(edges_us[-1])).T

        own = of_houses(houses, edges_us, response, warmth, most_kw, worth)
        stores = Stores(*(np.concatenate(pair) for pair in zip(own, demands, strict=True)))
        entries = np.array(sorted((n, row, w) for row, each in enumerate(weights) for n, w in each.items())).T
        heads = entries[0].searchsorted(np.arange(len(everyone) + 1))
        members = heads, entries[1].astype(np.int64), entries[2].copy()
        rows = Rows(np.array(rooms_kw), np.array(rates), *members, curve_kw, curve_price)
        kw, prices = np.vstack((holding_kw, spread_kw)), np.zeros(rows.room_kw.shape)
        prices[0] = usual
        if len(self.edges):
            earlier = self.edges[1:-1].searchsorted(middles)
            kw[: len(houses)] = self.kw[:, earlier]
            for row, name in enumerate(names):
                prices[row] = self._prices[name][earlier] if name in self._prices else 0.0
        sweeps = min(max(_WORK // len(kw), _LEAST_SWEEPS), _MOST_SWEEPS) * (_AFTER_NEWS if is_news else 1)
        kw = np.minimum(kw, stores.most_kw)
        share(np.diff(edges), stores, rows, typical, sweeps, kw, prices)
        self.edges, self.kw, self._prices = edges, kw[: len(houses)], dict(zip(names, prices, strict=True))

    def loads(self) -> dict[str, PlannedLoad]:
        """What the houses will draw behind each limit, and in the site. Their mean holds after the plan."""
        loads, hours = {}, np.diff(self.edges)
        for name, weights in {**self._behind, SITE: dict.fromkeys(range(len(self.kw)), 1.0)}.items():
            load_kw = _sum(self.kw[list(weights)] * np.array(list(weights.values()))[:, None])
            mean_kw = math.fsum(load_kw * hours) / (self.edges[-1] - self.edges[0])
            loads[name] = PlannedLoad(self.edges, np.append(load_kw, mean_kw))
        return loads

    def _rooms(
        self, edges: Floats, bounds: Sequence[Bound], base_kw: Floats, most_kw: Floats, demands_kw: Floats
    ) -> list[tuple[str, Floats, float, dict[int, float]]]:
        """The limits that could bind. It also lowers `most_kw` to what each leaves one house alone."""
        rooms, count, specs = [], len(most_kw), self._houses.specs
        for bound in bounds:
            if not (own := self._behind.get(bound.name)):
                continue
            runs = np.array([(edges[0], *run) for run in bound.runs]).reshape(-1, 3)
            taken_kw = base_kw if bound.is_site else bound.base_kw(edges) + _run_kw(edges, runs)
            room_kw = (np.array(bound.least_kw(edges.tolist())) - taken_kw).clip(0)
            places = dict.fromkeys(range(len(demands_kw)), 1.0) if bound.is_site else bound.places
            houses, weights = list(own), np.array(list(own.values()))[:, None]
            reach_kw = _sum(most_kw[houses] * weights)
            reach_kw += _sum(demands_kw[list(places)] * np.array(list(places.values()))[:, None])
            if not (reach_kw > room_kw).any():
                continue
            is_switched = np.array([[not specs[house].modulating] for house in houses])
            if is_switched.all() and not places:  # such loads come in multiples
                unit_mw = math.gcd(*(round(specs[house].power_mw * own[house]) for house in own))
                room_kw = np.rint(room_kw * MW_PER_KW) // unit_mw * unit_mw / MW_PER_KW
            fits = most_kw[houses] * weights <= room_kw + 1e-9
            most_kw[houses] = np.where(fits, most_kw[houses], ~is_switched * room_kw / weights)
            members = {**own, **{count + place: weight for place, weight in places.items()}}
            rooms.append((bound.name, room_kw, math.inf, members))
        return rooms


def _sum(loads_kw: Floats) -> Floats:
    """Of the rows, in order, as that of NumPy's `sum` may differ between machines."""
    return loads_kw.cumsum(axis=0)[-1] if len(loads_kw) else np.zeros(loads_kw.shape[1])


def _run_kw(edges: Floats, runs: Floats) -> Floats:
    """The mean load of some runs, which are rows of start, end and power."""
    hours = np.diff(edges.clip(runs[:, :1], runs[:, 1:2]))
    return _sum(hours * runs[:, 2:]) / np.diff(edges)


def _spread_kw(demands: Stores) -> Floats:
    """Each demand evenly over its window."""
    most_kwh = (demands.most_kw * demands.gain).cumsum(axis=1)[:, -1:]
    spread_kw: Floats = demands.most_kw * (demands.least[:, -1:] / most_kwh.clip(1e-12)).clip(0, 1)
    return spread_kw
