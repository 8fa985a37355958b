"""Time cut into slots, in each of which a linear program gives every demand and battery one mean power.

A bill needs cuts only where a price changes or a demand charge's interval ends. Arrivals, deadlines and
steps of the base load cut time only where the load of the moment matters: where a limit can be reached or
the site can export, and everywhere for a cost or a peak.
"""

from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import at
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.problem import Stretches
from peakshift.offline.site.site import NOTHING, Aim, Marks, SiteProblem, spans

IMPORTS, EXPORTS, CHARGES, DISCHARGES = 1, -1, 2, -2  # the sides of a shared slot
# Exact slots grow with the square of the windows that overlap. For a quick plan they may have this many
# variables, or this many for each demand; past both, time is cut coarsely, for far fewer.
_FEW_VARIABLES, _VARIABLES_PER_DEMAND = 20_000, 64
_COARSE_VARIABLES, _COARSE_PER_DEMAND = 12_000, 12
# Houses cut time at least this often: the first of these that gives them few enough slots in all.
_HOUSE_STEPS_H, _HOUSE_SLOTS = (0.25, 0.5, 1, 2), 3000
_VARIABLES_PER_HOUSE = 30  # in each slot. It has only three, but they slow the solver as this many would
_SLOWER_FOR_PEAK = 4  # a peak leaves many equal optima, among which the solver wanders
_MOST_TURNS = 24  # of the batteries, in one slot


class Cells(NamedTuple):
    """A row for each demand in each slot of its window, by demand and time."""

    demand: Ints
    slot: Ints
    start_us: Ints
    end_us: Ints


class _Reach(NamedTuple):
    """In one branch, from each of some times on."""

    base_mw: Ints
    asked_mw: Ints  # by the houses, and the demands whose windows are open
    stored_mw: int  # the power of its batteries


class Slots:
    """Where export pays more than import, a slot has a `side`, and is billed at that side's price.

    If the load can fall on either side, the slot comes twice, `shared`, and the program divides its time
    between the two. `divided` then names the times of division, and which side comes first.

    With `turning`, batteries may turn round within a slot. Slots with a negative price are then shared too,
    between charging and discharging, and the two halves come as often as the batteries could fill and empty.

    With more than `most` variables, cuts are left out and `exact` is false: the program is then a relaxation
    that holds only mean loads to the limits. With `quick` that happens as soon as they outgrow the demands.
    """

    def __init__(
        self,
        site: SiteProblem,
        aim: Aim,
        most: float,
        divided: tuple[Ints, Ints] | None = None,
        *,
        turning: bool = False,
        quick: bool = False,
    ) -> None:
        self._site, self.aim, problem = site, aim, site.problem
        needed_us = _needed_cuts(site, aim, divided)
        limits = [branch.limit[0] for branch in site.branches if branch.limit is not None]
        limits += [] if site.export_limit is None else [site.export_limit[0]]
        bases = [site.branches[index].base[0] for index in {0, *site.limited}]
        fine_us = np.concatenate((needed_us, problem.arrival_us, problem.deadline_us, *bases, *limits))
        fine_us = np.unique(fine_us.clip(0, problem.end_us))
        times_us = fine_us[:-1]

        reach = _reach(site, 0, times_us)
        lowest_mw = reach.base_mw - reach.stored_mw
        highest_mw = reach.base_mw + reach.asked_mw + reach.stored_mw
        rooms = {index: _room(site, index, times_us) for index in site.limited}
        delicate = (lowest_mw < 0) | (aim != "bill")
        for _, binds in rooms.values():
            delicate |= binds
        prices, export_prices = _prices(site, aim, times_us)
        unbounded_mw, limit_mw = (lowest_mw, highest_mw), 0 * times_us
        if site.export_limit is not None:
            limit_mw = at(site.export_limit, times_us)
            export_prices = export_prices * (limit_mw > 0)
        concave = (export_prices > prices) & (lowest_mw < 0)
        if site.export_limit is not None:
            lowest_mw, highest_mw = np.maximum(unbounded_mw, -limit_mw)

        burns = (np.minimum(prices, export_prices) < 0) & ~concave & turning
        needed = np.isin(fine_us, needed_us) | _beside(concave | burns)
        kept = wanted = needed | _beside(delicate)
        step, aimed = 1, most
        least, in_step = self._size(fine_us[needed]), _VARIABLES_PER_DEMAND * len(problem)
        if quick and site.limited and self._size(fine_us[kept]) > least + max(_FEW_VARIABLES, in_step):
            aimed = min(most, least + max(_COARSE_VARIABLES, _COARSE_PER_DEMAND * len(problem)))
        while (size := self._size(fine_us[kept])) > aimed and (kept != needed).any():
            step = max(step + 1, int(step * size / aimed))
            kept = needed | (wanted & (wanted.cumsum() % step == 0))
        self.is_fine = bool(delicate.any())
        self.exact, self.affordable = step == 1, size <= most

        heads = np.flatnonzero(kept)[:-1]
        cuts_us, widths_us = fine_us[kept], np.diff(fine_us).astype(float)
        either = (concave & (highest_mw > 0))[heads]
        two_sided = either | burns[heads]
        shared = two_sided & (divided is None)
        pairs = _turns(site, np.diff(cuts_us)) if turning else 1
        slots = np.repeat(np.arange(len(heads)), np.where(shared, 2 * pairs, 1))

        def mean_kw(values_mw: Ints) -> Floats:
            means: Floats = np.add.reduceat(values_mw * widths_us, heads) / np.diff(cuts_us) / MW_PER_KW
            return means[slots]

        self.start_us: Ints = cuts_us[:-1][slots]
        self.end_us: Ints = cuts_us[1:][slots]
        self.hours: Floats = (self.end_us - self.start_us) / US_PER_H
        self.base_kw, self.lowest_kw, self.highest_kw = map(mean_kw, (reach.base_mw, lowest_mw, highest_mw))
        # Under an export limit: where it can be reached, and the solar lost at the least load and the most.
        self.export_kw, self.may_curtail = mean_kw(limit_mw), mean_kw(lowest_mw - unbounded_mw[0]) > 0
        self.most_lost_kw = mean_kw((lowest_mw - reach.base_mw).clip(0))
        self.least_lost_kw = mean_kw(highest_mw - unbounded_mw[1])
        self.prices, self.export_prices = prices[heads][slots], export_prices[heads][slots]
        self.room_kw = {index: mean_kw(room_mw) for index, (room_mw, _) in rooms.items()}
        self.binds = {i: np.logical_or.reduceat(binds, heads)[slots] for i, (_, binds) in rooms.items()}
        self.shared: Marks = shared[slots]
        self.turning = turning
        self.side: Ints = np.where(concave[heads], EXPORTS, 0)[slots]
        if divided is None:
            self.side[np.flatnonzero(either[slots])[::2]] = IMPORTS
            turns = np.flatnonzero(burns[heads][slots])
            self.side[turns[::2]], self.side[turns[1::2]] = CHARGES, DISCHARGES
        else:
            self.side[two_sided] = at(divided, self.start_us[two_sided])

    def __len__(self) -> int:
        return len(self.start_us)

    def cells(self, arrival_us: Ints, deadline_us: Ints) -> Cells:
        firsts = self.end_us.searchsorted(arrival_us, "right")
        demand, slot = spans(firsts, self.start_us.searchsorted(deadline_us))
        start_us = np.maximum(self.start_us[slot], arrival_us[demand])
        return Cells(demand, slot, start_us, np.minimum(self.end_us[slot], deadline_us[demand]))

    def rooms_mw(self, flows: Stretches, *, signed: bool = False) -> dict[int, Ints]:
        """What each limit leaves to the demands, beside the batteries, in the exact slots where it binds."""
        site, rooms = self._site, {}
        for index in site.limited:
            limit, load = site.branches[index].limit, site.load(index, NOTHING, flows)
            assert limit is not None
            room_mw = at(limit, self.start_us) - at(load, self.start_us)
            rooms[index] = room_mw if signed else room_mw.clip(0)
        return rooms

    def _size(self, cuts_us: Ints) -> int:
        site, problem = self._site, self._site.problem
        alike = likeness(site)[0]
        firsts = cuts_us.searchsorted(problem.arrival_us[alike], "right") - 1
        cells = int((cuts_us.searchsorted(problem.deadline_us[alike]) - firsts).sum())
        return cells + len(cuts_us) * (3 * len(set(site.stores)) + _VARIABLES_PER_HOUSE * len(site.houses))


def likeness(site: SiteProblem) -> tuple[Ints, Ints]:
    """Like demands act as one of their joint power: the first of each group, and each demand's group."""
    problem = site.problem
    least_mw = site.least_mw * bool(site.limited)
    keys = np.array((least_mw, site.places, problem.duration_us, problem.deadline_us, problem.arrival_us))
    order = np.lexsort(keys)
    new = np.diff(keys[:, order], prepend=-1).any(axis=0)
    groups = np.empty(len(problem), np.int64)
    groups[order] = new.cumsum() - 1
    return order[new], groups


def _needed_cuts(site: SiteProblem, aim: Aim, divided: tuple[Ints, Ints] | None) -> Ints:
    end_us = site.problem.end_us
    cuts = [np.array([0, end_us]), *(divided or ())[:1]]
    if aim == "bill" and site.tariff is not None:
        cuts.append(site.tariff.between(0, end_us)[0])
        cuts += [each.edges_us[_beside(each.counted)].clip(0, end_us) for each in site.charges]
        cuts += [] if site.tiers is None else [site.tiers.edges_us]
    if site.houses:
        house_h = len(site.houses) * end_us / US_PER_H * (_SLOWER_FOR_PEAK if aim == "peak" else 1)
        step_h = next((each for each in _HOUSE_STEPS_H if house_h / each <= _HOUSE_SLOTS), _HOUSE_STEPS_H[-1])
        cuts.append(np.arange(0, end_us, round(step_h * US_PER_H)))
        cuts += [each.series.between(0, end_us)[0] for each in {house.spec.weather for house in site.houses}]
        cuts += [branch.limit[0] for branch in site.branches if branch.limit is not None]
    return np.concatenate(cuts)


def _turns(site: SiteProblem, widths_us: Ints) -> Ints:
    """How often the quickest battery could be filled and emptied in each time, and once more."""
    cycle_h = min(2 * store.spec.capacity_mwh / store.spec.power_mw for store in site.stores)
    turns: Ints = np.ceil(widths_us / US_PER_H / cycle_h).astype(np.int64) + 1
    return turns.clip(max=_MOST_TURNS)


def _prices(site: SiteProblem, aim: Aim, times_us: Ints) -> tuple[Floats, Floats]:
    if aim != "bill" or site.tariff is None:
        return np.zeros(len(times_us)), np.zeros(len(times_us))
    changes_us, prices, export_prices = site.tariff.between(0, site.problem.end_us)
    held = changes_us.searchsorted(times_us, "right") - 1
    return prices[held], export_prices[held]


def _reach(site: SiteProblem, branch: int, times_us: Ints) -> _Reach:
    problem = site.problem
    powers_mw = problem.power_mw * site.weights(branch, site.places)
    inside = powers_mw > 0
    changes_mw = np.zeros(len(times_us) + 1, np.int64)
    np.add.at(changes_mw, times_us.searchsorted(problem.arrival_us[inside]), powers_mw[inside])
    np.subtract.at(changes_mw, times_us.searchsorted(problem.deadline_us[inside]), powers_mw[inside])
    houses_mw = np.array([house.spec.power_mw for house in site.houses], np.int64)
    changes_mw[0] += houses_mw @ site.weights(branch, site.house_places)
    stored_mw = sum(
        store.spec.power_mw * weight
        for store, weight in zip(site.stores, site.weights(branch, site.store_places).tolist(), strict=True)
    )
    return _Reach(at(site.branches[branch].base, times_us), changes_mw.cumsum()[:-1], stored_mw)


def _room(site: SiteProblem, branch: int, times_us: Ints) -> tuple[Ints, Marks]:
    """What a limit leaves, and where that may be too little. It is negative only if a battery could help."""
    reach, limit = _reach(site, branch, times_us), site.branches[branch].limit
    assert limit is not None
    room_mw = at(limit, times_us) - reach.base_mw
    if not reach.stored_mw:
        room_mw = room_mw.clip(0)
        inside = np.flatnonzero(weights := site.weights(branch, site.places))
        powers_mw, ampere_mw = site.problem.power_mw[inside], site.ampere_mw[inside]
        is_switched = site.least_mw[inside] == powers_mw
        if (
            len(inside) and not site.houses and (is_switched | (ampere_mw > 0)).all()
        ):  # such loads come in multiples
            room_mw -= room_mw % np.gcd.reduce(np.gcd(powers_mw, ampere_mw * ~is_switched) * weights[inside])
    return room_mw, reach.asked_mw + reach.stored_mw > room_mw


def _beside(marked: Marks) -> Marks:
    """The cuts at either end of the marked intervals."""
    beside: Marks = np.append(marked, False) | np.append(False, marked)
    return beside
