"""Demands and batteries, placed at the least cost that the limits allow."""

import math
from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.policies.flow.fill import fill
from peakshift.policies.flow.headroom import Headroom
from peakshift.policies.flow.keeping import KwhPrices, keeping
from peakshift.policies.flow.rooms import demand_rooms, expected_load
from peakshift.policies.flow.storage import battery_plan
from peakshift.policies.flow.tiers import CHANCES, UNITS_PER_KWH, Tiers, sizes_above
from peakshift.policies.forecast import Expected
from peakshift.policies.planner.limits import Bound
from peakshift.policies.planner.look_ahead import DRAWN, SECOND_H, Known

PLACE = DRAWN + 1  # a further column of a table: the demand's place in `Known.free`, or -1
_UNSERVED = 25.0  # a kWh that goes unserved is taken to cost this many times a usual one


class Plan(NamedTuple):
    taken: Ints  # by interval and demand
    room: Ints
    sizes: Ints  # by interval and tier
    costs: Floats
    worth: Floats  # what one more kWh of load would displace in each interval
    battery_kw: Floats  # by pool and interval
    load_kw: Floats  # with the batteries


class SiteAhead:
    """The limits and batteries over the intervals of one look ahead."""

    def __init__(
        self, known: Known, edges: Floats, base_kw: Floats, expected: Expected, price: float
    ) -> None:
        """`price` is that of a usual kWh."""
        self.edges, self.widths = edges, np.diff(edges)
        self.pools = known.pools
        self.battery_kw = math.fsum(pool.power_kw for pool in self.pools)
        self._end_h = known.end_h
        self._stores: list[tuple[tuple[float, float, float, float], float, Floats]] = []
        self._expected_kw, self.spread_kw = expected_load(edges, *expected, known.usual.power_kw)
        self.is_billed_by_means = False  # so that only the mean load of an interval matters
        self.limit_kw: Floats | None = None
        self.circuits: list[tuple[Bound, Floats]] = []  # from the innermost out, with what room is left
        self.headroom: Headroom | None = None
        self._unserved = _UNSERVED * price
        if known.bounds:
            self.headroom = Headroom(known, edges, base_kw)
            for bound, room_kw in self.headroom.rooms_kw.items():
                if bound.is_site:
                    self.limit_kw = np.array(bound.least_kw(edges.tolist()))
                else:
                    self.circuits.append((bound, room_kw - bound.share * self._expected_kw))

    def value_charge(self, prices: KwhPrices) -> None:
        """Says what the batteries' charge is worth, before they are planned."""
        count = len(self.edges)
        stop = max(int(self.edges.searchsorted(self._end_h - SECOND_H)), 1)  # the run may end within the plan
        for pool in self.pools:
            reserve_kwh = np.zeros(count)
            if self.headroom is not None:
                reserve_kwh = self.headroom.reserve_kwh(pool, self._expected_kw, self.spread_kw)
            terms = pool.stored_kwh, pool.capacity_kwh, pool.power_kw, pool.efficiency
            self._stores.append(
                (terms, *keeping(pool, prices, reserve_kwh[: stop + 1], run_ends=stop < count))
            )

    def plan_batteries(self, load_kw: Floats, tiers: Tiers, powers_kw: Floats) -> None:
        """Each pool's row of `powers_kw` in turn becomes its best, beside the load and the other pools."""
        for own_kw, (terms, end_worth, floors) in zip(powers_kw, self._stores, strict=True):
            stop, own_kw[:] = len(floors) - 1, 0.0
            rest_kw = (load_kw + sum(powers_kw))[:stop]
            prices = tiers.tops_kw[:stop], tiers.costs[:stop]
            own_kw[:stop] = battery_plan(self.edges[: stop + 1], rest_kw, *prices, terms, end_worth, floors)

    def worth_left(self, powers_kw: Floats) -> float:
        """Of the charge with which the pools end a plan, not counting its use as a reserve."""
        worth = 0.0
        for own_kw, (terms, end_worth, floors) in zip(powers_kw, self._stores, strict=True):
            (stored_kwh, _, _, efficiency), (initial_kwh, to_refill) = terms, floors[-1, -1].tolist()
            left_kwh = stored_kwh + math.fsum(
                np.minimum(own_kw * efficiency, own_kw / efficiency) * self.widths
            )
            worth += end_worth * left_kwh + max(to_refill - end_worth, 0.0) * min(left_kwh, initial_kwh)
        return worth

    def add_run(self, place: int, load_kw: Floats) -> None:
        """The demand at a place in `Known.free` will draw this in each interval."""
        for bound, room_kw in self.circuits:
            if place in bound.places:
                room_kw -= load_kw * bound.places[place]

    def under(self, tiers: Tiers, limit_kw: Floats, spread_kw: Floats, *, rough: bool = False) -> Tiers:
        """A kWh near a limit may leave a later demand short. One over it is dearest now, when it is lost."""
        rises = np.diff([0.0, *CHANCES]) * self._unserved
        over = np.full(len(limit_kw), self._unserved + 2 * float(np.ptp(tiers.costs)))
        near = [(limit_kw - (len(rises) - n) * spread_kw, rise) for n, rise in enumerate(rises.tolist())]
        if rough:
            return self.evened(tiers.dearer(*near, (limit_kw, over)), limit_kw, over)
        over[0] *= 2
        return tiers.dearer(*near, (limit_kw, over))

    def evened(self, tiers: Tiers, level_kw: Floats, cost: Floats) -> Tiers:
        """Spreads what is above a level over time, so that the batteries have the power to shave it."""
        return tiers.dearer(*[(level_kw + self.battery_kw / part, cost / 8) for part in (16, 8, 4, 2, 1)])


class Placing:
    """Some demands at a site. It can be solved for one set of tiers after another."""

    def __init__(self, site: SiteAhead, base_kw: Floats, table: Floats, expected: Expected) -> None:
        self._site, self._base_kw = site, base_kw
        self._first, self._last, self._room, self._energy = demand_rooms(site.edges, table, *expected)
        if site.headroom is not None and len(table) and table[:, PLACE].min() >= 0:  # a crowd has no places
            self._room[:, : len(table)] *= site.headroom.fits[:, table[:, PLACE].astype(np.int64)]
        self._places = table[:, PLACE] if site.circuits else None
        self.energy_kwh = int(self._energy.sum()) / UNITS_PER_KWH

    def solve(self, tiers: Tiers, rough: Tiers | None = None, *, wary: bool = True) -> Plan:
        """If `wary`, it keeps some room below the site's limit for what may come.

        With batteries, the demands are first placed by the `rough` tiers. Then each makes way for the other.
        """
        site, rough, plain = self._site, rough or tiers, tiers
        if site.limit_kw is not None:
            if site.pools:  # a battery can make way at once, so it needs to keep no room
                plain = site.under(tiers, site.limit_kw, np.zeros(len(site.widths)))
            tiers = site.under(tiers, site.limit_kw, wary * site.spread_kw)
            rough = (
                site.under(rough, site.limit_kw, wary * site.spread_kw, rough=True) if site.pools else rough
            )
        if self._places is not None:
            self._share_circuits(tiers, self._places)
            self._places = None
        battery_kw = np.zeros((len(site.pools), len(site.widths)))
        for each in (rough, tiers) if site.pools else (tiers,):
            sizes = sizes_above(self._base_kw + sum(battery_kw), each.tops_kw, site.edges)
            taken, worth = fill(self._first, self._last, self._room, self._energy, sizes, each.costs)
            load_kw = self._base_kw + self._kw(taken)
            site.plan_batteries(load_kw, plain, battery_kw)
        return Plan(taken, self._room, sizes, tiers.costs, worth, battery_kw, load_kw + sum(battery_kw))

    def _share_circuits(self, tiers: Tiers, places: Floats) -> None:
        """Each circuit's room is shared out among its demands, so that no later choice can overfill it.

        On a phase, each demand is placed as the evenly spread load that has the same current there.
        """
        site = self._site
        taken = self._fill(slice(None), self._base_kw, tiers)
        for bound, room_kw in site.circuits:
            own = np.flatnonzero(np.isin(places, list(bound.places)))
            weights = bound.weights(places[own])
            others_kw = self._base_kw + self._kw(taken) - self._kw(taken[:, own] * weights)
            within = site.under(tiers, others_kw + room_kw, math.sqrt(bound.share) * site.spread_kw)
            taken[:, own] = placed = self._fill(own, others_kw, within, weights)
            more = self._room[:, own] - placed
            spare = np.maximum(room_kw - self._kw(placed * weights), 0.0) * site.widths * UNITS_PER_KWH
            share = np.minimum(spare / np.maximum((more * weights).sum(axis=1), 1), 1.0)
            self._room[:, own] = placed + (more * share[:, None]).astype(np.int64)

    def _fill(self, which: Ints | slice, base_kw: Floats, tiers: Tiers, weights: Floats | int = 1) -> Ints:
        room, energy = (
            np.ascontiguousarray(each[..., which] * weights, np.int64) for each in (self._room, self._energy)
        )
        sizes = sizes_above(base_kw, tiers.tops_kw, self._site.edges)
        taken = fill(self._first[which], self._last[which], room, energy, sizes, tiers.costs)[0]
        own: Ints = np.minimum(np.rint(taken / weights).astype(np.int64), self._room[:, which])
        return own

    def _kw(self, taken: Ints | Floats) -> Floats:
        kw: Floats = taken.sum(axis=1) / UNITS_PER_KWH / self._site.widths
        return kw
