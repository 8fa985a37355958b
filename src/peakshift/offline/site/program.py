"""The relaxed problem as a linear program. Its variables are mean kW in a slot."""

from collections import Counter

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.highs import Linear
from peakshift.offline.houses import Houses
from peakshift.offline.site.heating import Heating
from peakshift.offline.site.site import Aim, Marks, SiteProblem, spans
from peakshift.offline.site.slots import CHARGES, DISCHARGES, IMPORTS, Cells, Slots, likeness
from peakshift.offline.time_limit import TimeLimit

_NOISE = 1e-8  # in kW or kWh


class Program(Linear):
    """An objective adds the site's load to the `balance` rows, with a minus sign.

    `charging` marks, for each kind of battery and each slot, whether it may only charge or only discharge.
    """

    def __init__(self, site: SiteProblem, slots: Slots, charging: Marks | None = None) -> None:
        super().__init__()
        self.site, self.slots = site, slots
        self._shares = np.full(len(slots), -1)  # of a shared slot's time
        self._shares[slots.shared] = self.columns(0, np.ones(slots.shared.sum()))
        starts_us, whole = np.unique(slots.start_us[slots.shared], return_inverse=True)
        self.enter(self.rows(1, np.ones(len(starts_us)))[whole], self._shares[slots.shared], 1.0)
        self.balance = self._rows_for(np.arange(len(slots)), -slots.base_kw, equal=True)
        self._limits, overs = {}, []
        for branch, room_kw in slots.room_kw.items():
            binding = np.flatnonzero(slots.binds[branch])
            self._limits[branch] = rows = np.full(len(slots), -1)
            rows[binding] = self._rows_for(binding, room_kw[binding])
            passed = binding[room_kw[binding] < 0]
            overs.append((self.columns(0, -room_kw[passed]), slots.hours[passed]))
            self.enter(rows[passed], overs[-1][0], -1.0)
        self.overs = [(columns, hours) for columns, hours in overs if len(columns)]
        self._curtail()
        self._add_demands()
        self._add_stores(charging)
        self.heating = self._add_houses() if site.houses else None

    def _rows_for(self, slot: Ints, kw: Floats, *, equal: bool = False) -> Ints:
        """Rows that are at most a power, for as much of a slot as is its own."""
        shared = self.slots.shared[slot]
        upper = np.where(shared, 0, kw)
        rows = self.rows(upper if equal else -np.inf, upper)
        self.enter(rows[shared], self._shares[slot[shared]], -kw[shared])
        return rows

    def _curtail(self) -> None:
        """Curtailment is a load that keeps the export limit. It may be no more than that needs, which is not
        a convex rule: the program holds it under the chord between no demand drawing and all drawing.
        """
        slots, slot = self.slots, np.flatnonzero(self.slots.may_curtail)
        self._exports, self._chords = np.full((2, len(slots)), -1)
        most_kw = slots.most_lost_kw * ~(slots.shared & (slots.side == IMPORTS))
        lost = self.columns(0, most_kw[slot])
        self.enter(self.balance[slot], lost, 1.0)
        self._exports[slot] = self._rows_for(slot, (slots.export_kw + slots.base_kw)[slot])
        self.enter(self._exports[slot], lost, -1.0)
        self._chords[slot] = self._rows_for(slot, most_kw[slot])
        self.enter(self._chords[slot], lost, 1.0)
        reach_kw = slots.highest_kw - slots.least_lost_kw - slots.base_kw
        self._slopes = slots.exact * (most_kw - slots.least_lost_kw).clip(0) / reach_kw.clip(_NOISE)

    def _draw(self, columns: Ints, slot: Ints, places: Ints, sign: float) -> None:
        self.enter(self.balance[slot], columns, sign)
        self.enter(self._exports[slot], columns, -sign)
        self.enter(self._chords[slot], columns, sign * self._slopes[slot])
        for branch, rows in self._limits.items():
            inside = np.flatnonzero(weights := self.site.weights(branch, places))
            self.enter(rows[slot[inside]], columns[inside], sign * weights[inside])

    def _add_demands(self) -> None:
        site, slots, problem = self.site, self.slots, self.site.problem
        firsts, self._groups = likeness(site)
        power_kw = np.bincount(self._groups, problem.power_mw, len(firsts)) / MW_PER_KW
        self._cells = cells = slots.cells(problem.arrival_us[firsts], problem.deadline_us[firsts])
        places, hours = site.places[firsts][cells.demand], slots.hours[cells.slot]
        self._full_kw = power_kw[cells.demand] * ((cells.end_us - cells.start_us) / US_PER_H / hours)
        fits = np.ones(len(hours), np.bool_)
        for branch, room_kw in slots.room_kw.items() if slots.exact and not site.stores else ():
            least_mw = site.least_mw[firsts][cells.demand] * site.weights(branch, places)
            fits &= ~((least_mw > room_kw[cells.slot] * MW_PER_KW + 0.5) & slots.binds[branch][cells.slot])
        self._drawn = self.columns(0, self._full_kw * fits)
        self._draw(self._drawn, cells.slot, places, 1.0)
        shared = slots.shared[cells.slot]
        self.enter(
            self._rows_for(cells.slot[shared], power_kw[cells.demand[shared]]), self._drawn[shared], 1.0
        )

        needed_kwh = power_kw * (problem.duration_us[firsts] / US_PER_H)
        self._needs = needs = self.rows(needed_kwh, needed_kwh)
        self.enter(needs[cells.demand], self._drawn, hours)
        self._binds = any(binds.any() for binds in slots.binds.values())
        self.unserved = self.columns(0, needed_kwh * self._binds)
        self.enter(needs, self.unserved, 1.0)

    def _add_stores(self, charging: Marks | None) -> None:
        slots, every = self.slots, np.arange(len(self.slots))
        self.kinds = Counter(self.site.stores)  # like batteries act as one
        self._flows = np.zeros((len(self.kinds), 2, len(slots)), np.int64)
        # Where it pays to waste energy, the bound is nearer if charging and discharging must take turns.
        tempted = np.flatnonzero(slots.shared | (np.minimum(slots.prices, slots.export_prices) < 0))
        ways = np.ones((len(self.kinds), 2, len(slots)), np.bool_)
        if charging is not None:
            ways[:, 0], ways[:, 1] = charging, ~charging
        ways[:, 1, slots.side == CHARGES] = ways[:, 0, slots.side == DISCHARGES] = False
        self._ends = np.zeros((len(self.kinds), 2), np.int64)  # by how much each ends emptier, and fuller
        for index, (store, count) in enumerate(self.kinds.items()):
            power_kw = np.full(len(slots), count * store.spec.power_mw / MW_PER_KW)
            self._flows[index] = charge, discharge = self.columns(0, power_kw * ways[index])
            for columns, sign in ((charge, 1.0), (discharge, -1.0)):
                self._draw(columns, every, np.full(len(slots), store.place), sign)
            self.enter(self._rows_for(tempted, power_kw[tempted]), self._flows[index][:, tempted], 1.0)

            least, most = (
                np.zeros(len(slots) + 1),
                np.full(len(slots) + 1, count * store.spec.capacity_mwh / MW_PER_KW),
            )
            if not slots.turning:  # a bound must allow the two sides to take turns endlessly
                halfway = np.flatnonzero(slots.shared)[1::2]
                least[halfway], most[halfway] = -np.inf, np.inf
            initial_kwh = count * store.initial_kwh
            leeway_kwh = np.array([initial_kwh, most[0] - initial_kwh]) * bool(self.site.prices)
            least[[0, -1]] = most[[0, -1]] = initial_kwh
            stored, books = self.columns(least, most), self.rows(0, np.zeros(len(slots)))
            self.enter(books, [stored[:-1], stored[1:]], [[1.0], [-1.0]])
            self.enter(books, charge, slots.hours * store.efficiency)
            self.enter(books, discharge, -slots.hours / store.efficiency)
            self._ends[index] = self.columns(0, leeway_kwh)
            self.enter(books[-1], self._ends[index], [1.0, -1.0])

    def _add_houses(self) -> Heating:
        site, slots = self.site, self.slots
        houses = Houses([each.spec for each in site.houses], site.house_places.tolist())
        house, slot = np.indices((len(houses), len(slots)))
        most_kw = houses.power_kw[house]
        drawn = self.columns(0, most_kw)
        self._draw(drawn.ravel(), slot.ravel(), site.house_places[house.ravel()], 1.0)
        shared = slots.shared[slot]
        self.enter(self._rows_for(slot[shared], most_kw[shared]), drawn[shared], 1.0)
        is_switched = np.array([[not spec.modulating] for spec in houses.specs])
        for branch, room_kw in slots.room_kw.items() if site.lacking_kwh is None else ():
            # A plan's houses are settled before its batteries, so they take no room that a discharge makes.
            weights = site.weights(branch, site.house_places)[:, None]
            binding = np.flatnonzero(slots.binds[branch])
            self.most[drawn[is_switched & (most_kw * weights > room_kw.clip(0) + _NOISE) & slots.exact]] = 0
            if site.stores:
                self.enter(self._rows_for(binding, room_kw[binding].clip(0)), drawn[:, binding], weights)
        return Heating(self, site, slots, houses, drawn)

    @property
    def most_at_once(self) -> int:
        """The most demands and batteries that may draw in one slot."""
        sizes = np.bincount(self._groups)[self._cells.demand]
        return int(np.bincount(self._cells.slot, sizes).max(initial=0)) + len(self.site.stores)

    def stored(self, aim: Aim) -> list[tuple[Ints, Floats]]:
        """The terms of what it would cost to leave the batteries and the houses as they began."""
        if (prices := self.site.prices.get(aim)) is None:
            return []
        costs = [[prices.stored(kwh, store.efficiency) for kwh in (-1, 1)] for store in self.kinds]
        houses = self.heating.unmetered(prices) if self.heating else []
        return [(self._ends, np.array(costs))] * bool(self.kinds) + houses

    def keep_charge(self, limit: TimeLimit) -> None:
        """For an objective that puts no price on energy: batteries end no emptier than they must."""
        if self.most[self._ends[:, 0]].any():
            self.minimise([(self._ends[:, 0], 1.0)], limit)
            self.keep_optimal()

    def allow_unserved(self, kwh: float) -> None:
        """In place of `serve_most`."""
        self.most[self.unserved] = self.upper[self._needs]
        self.enter(self.rows(-np.inf, [kwh]), self.unserved, 1.0)

    def ease_limits(self, limit: TimeLimit) -> None:
        """Where the base load alone passes a limit, the batteries' first duty is to bring it down."""
        if self.overs:
            self.minimise(self.overs, limit)
            self.keep_optimal()

    def serve_most(self, limit: TimeLimit) -> float:
        """The least energy unserved, to which the program then keeps."""
        if not self._binds or not len(self.unserved):
            return 0.0
        unserved_kwh = self.minimise([(self.unserved, 1.0)], limit)
        self.keep_optimal()
        return unserved_kwh

    def keep_comfort(self, limit: TimeLimit) -> None:
        if self.heating and (terms := self.heating.discomfort()):
            self.minimise(terms, limit)
            self.keep_optimal()

    def break_ties(self, limit: TimeLimit) -> None:
        """Of the optima, one that works the batteries least, and then serves early, in order of deadline.

        Where time is cut finely, that leaves far fewer changes of power than most other optima have.
        """
        if self.kinds:
            self.keep_optimal()
            self.minimise([(self._flows, self.slots.hours)], limit)
        if self.slots.is_fine:
            self.keep_optimal()
            self.minimise(self.earliness(), limit)

    def earliness(self) -> list[tuple[Ints, Floats]]:
        cells, hours = self._cells, self.slots.hours[self._cells.slot]
        deadlines_us = cells.end_us[np.searchsorted(cells.demand, cells.demand, "right") - 1]
        left_h = (deadlines_us - (cells.start_us + cells.end_us) / 2) / US_PER_H
        return [(self._drawn, -hours * np.log1p(left_h))]

    def drawn(self) -> tuple[Cells, Floats, Marks]:
        """Each demand's cells, the share of its power that it draws in each, and whether it is served."""
        own, groups = self._cells, self._groups
        heads = np.searchsorted(own.demand, np.arange(len(self.unserved) + 1))
        demand, cell = spans(heads[groups], heads[groups + 1])
        cells = Cells(demand, own.slot[cell], own.start_us[cell], own.end_us[cell])
        shares = (self.values[self._drawn] / self._full_kw)[cell]
        return cells, shares, (self.values[self.unserved] <= _NOISE)[groups]

    def flows_kw(self) -> tuple[Floats, Floats]:
        """What one battery of each kind charges and discharges in each slot."""
        flows = self.values[self._flows] / np.array(list(self.kinds.values())).reshape(-1, 1, 1)
        flows[flows < _NOISE] = 0
        return flows[:, 0], flows[:, 1]

    def divisions(self) -> tuple[Ints, Ints]:
        """The times from which each side holds, in the shared slots."""
        shared = self.slots.shared
        start_us, end_us = self.slots.start_us[shared], self.slots.end_us[shared]
        shares = self.values[self._shares[shared]]
        before = shares.cumsum() - shares
        before -= before[start_us.searchsorted(start_us)]
        times_us = start_us + np.rint(before.clip(0, 1) * (end_us - start_us)).astype(np.int64)
        return times_us, self.slots.side[shared]
