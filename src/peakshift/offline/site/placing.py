"""Places the demands that a linear program cannot: those with less freedom than any share at any time.

Each keeps what fits of a wished-for schedule, and takes what it then lacks where that costs least. A search
then takes a few neighbours out at a time and puts them back. No step passes a limit.
"""

from random import Random

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.curve import at
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.min_times import TimedDemand
from peakshift.offline.problem import Runs, Stretches
from peakshift.offline.site.site import NOTHING, Aim, SiteProblem
from peakshift.offline.site.timeline import Tally, Timeline, cuts_between
from peakshift.offline.time_limit import TimeLimit

_SOFTNESS = (0.3, 0.1, 0.03, 0.01)  # in each round, as a share of a demand's power
_LEAST_MOVES, _MOST_MOVES, _MOVES_PER_DEMAND = 60, 3000, 3  # in a round
_DISPLACING = 1e6  # the price, per kWh, of room that the adjustable demands were to have


class Placing:
    """`site` has only the demands to place, and no batteries.

    `others` is the same site with the load that will be planned afterwards as base load too.
    The search aims at the tariff's steps and tiers that the `relaxed` schedule is in.
    """

    def __init__(
        self, site: SiteProblem, others: SiteProblem, aim: Aim, wished: Stretches, relaxed: Stretches
    ) -> None:
        problem = site.problem
        self._site, self._others, self._aim = site, others, aim
        self._needs = np.column_stack((problem.arrival_us, problem.deadline_us, problem.power_mw)).tolist()
        self._energies = [n[2] * us for n, us in zip(self._needs, problem.duration_us.tolist(), strict=True)]
        self._unbroken, self._amperes_mw = site.unbroken, site.ampere_mw.clip(1).tolist()
        timed = np.flatnonzero(site.rules.timed).tolist()
        self._timed = {demand: TimedDemand.of(problem, site.rules, demand) for demand in timed}
        self._rooms = {branch: _room(site, branch) for branch in site.limited}
        self._spare = {branch: _room(others, branch) for branch in site.limited if others is not site}
        self._typical_kw = float(np.median(problem.power_mw)) / MW_PER_KW
        self._aimed = others.load(0, relaxed)
        self._tally = Tally(site, aim, others.load(0, NOTHING), self._aimed, _SOFTNESS[0], self._typical_kw)
        self._runs: list[Runs] = [[] for _ in self._needs]
        wishes = wished.merged().by_demand(len(problem))
        order = np.lexsort((problem.deadline_us, -problem.power_mw, ~self._unbroken)).tolist()
        for demand in order:
            self._put(demand, self._fitting(demand, wishes[demand]))
        for demand in sorted(order, key=lambda demand: self._needs[demand][1]):
            if self._lack(demand, self._runs[demand]):
                self._put(demand, self._best(demand))

    def schedule(self) -> Stretches:
        rows = [(demand, *run) for demand, runs in enumerate(self._runs) for run in runs]
        return Stretches.from_rows(rows).merged()

    def improved(self, limit: TimeLimit) -> Stretches:
        """The best schedule of some rounds of search. Without a time limit their effort is fixed."""
        count, chance, best = len(self._runs), Random(0), self.schedule()
        by_arrival = np.argsort(self._site.problem.arrival_us, kind="stable").tolist()
        for turn, softness in enumerate(_SOFTNESS):
            share = limit.share(1 / (len(_SOFTNESS) - turn))
            load = self._others.load(0, self.schedule())
            aimed = load if softness == _SOFTNESS[-1] else self._aimed  # at last, the steps that it is in
            self._tally = Tally(self._site, self._aim, load, aimed, softness, self._typical_kw)
            moves = max(_LEAST_MOVES, _MOVES_PER_DEMAND * count) * (10 if limit.timed else 1)
            moves, made = moves if limit.timed else min(moves, _MOST_MOVES), 0
            order = chance.sample(range(count), count)
            while moves > 0 and not share.spent:
                place = order[made % count]
                near = by_arrival[max(0, place - 4) : place + 5]
                is_alone = made < count and not self._lack(by_arrival[place], self._runs[by_arrival[place]])
                others = [] if is_alone else chance.sample(near, min(len(near), chance.randint(1, 3)))
                group = list(dict.fromkeys([by_arrival[place], *others]))
                self._move(group)
                moves, made = moves - len(group), made + 1
            best = min(best, self.schedule(), key=self._rank)
        return best

    def _rank(self, schedule: Stretches) -> tuple[float, float]:
        return round(self._site.unserved_kwh(schedule), 6), self._others.value_of(
            schedule, NOTHING, self._aim
        )

    def _move(self, group: list[int]) -> None:
        old, lack, worth = [self._runs[demand] for demand in group], 0, 0.0
        for demand, runs in zip(group, old, strict=True):
            self._take(demand)
            lack, worth = lack - self._lack(demand, runs), worth - self._worth(demand, runs)
        for demand in group:
            runs = self._best(demand)
            lack, worth = lack + self._lack(demand, runs), worth + self._worth(demand, runs)
            self._put(demand, runs)
        if (lack, worth) >= (0, -1e-12) and old != [self._runs[demand] for demand in group]:
            for demand in group:
                self._take(demand)
            for demand, runs in zip(group, old, strict=True):
                self._put(demand, runs)

    def _lack(self, demand: int, runs: Runs) -> int:
        return max(0, self._energies[demand] - sum((end - start) * mw for start, end, mw in runs))

    def _put(self, demand: int, runs: Runs, sign: int = 1) -> None:
        lines = self._lines(demand, self._rooms) + self._lines(demand, self._spare)
        for start_us, end_us, mw in runs:
            self._tally.add(start_us, end_us, sign * mw)
            offered_mw = mw + -mw % self._amperes_mw[demand]  # more, if the car's own most is not whole
            for line, weight in lines:
                line.add(start_us, end_us, -sign * offered_mw * weight)
        self._runs[demand] = sorted(self._runs[demand] + runs) if sign > 0 else []

    def _take(self, demand: int) -> None:
        self._put(demand, self._runs[demand], -1)

    def _lines(self, demand: int, lines: dict[int, Timeline]) -> list[tuple[Timeline, int]]:
        """Each with the demand's weight in it."""
        return [(lines[b], weight) for b, weight in self._site.paths[self._site.places[demand]] if b in lines]

    def _window(self, demand: int, runs: Runs) -> tuple[Ints, Ints, Ints]:
        """Cuts of its window; and between each two, the most that it could draw and what the runs draw."""
        (arrival_us, deadline_us, power_mw), tally = self._needs[demand], self._tally
        rooms, own = self._lines(demand, self._rooms), np.array(runs, np.int64).reshape(-1, 3)
        lines = [tally.load, *(line for line, _ in rooms + self._lines(demand, self._spare))]
        edges_us = own[:, :2].ravel()
        cuts_us = cuts_between(
            arrival_us, deadline_us, [tally.cuts_us, edges_us, *(x.times_us for x in lines)]
        )
        most_mw = np.full(len(cuts_us) - 1, power_mw)
        for room, weight in rooms:
            room_mw = room.at(cuts_us[:-1]) // weight
            most_mw = np.minimum(most_mw, room_mw - room_mw % self._amperes_mw[demand])
        return (
            cuts_us,
            most_mw.clip(0),
            at((edges_us, np.outer(own[:, 2], np.array([1, 0], np.int64)).ravel()), cuts_us[:-1]),
        )

    def _displacing(self, demand: int, cuts_us: Ints, more_mw: Ints | int) -> Floats:
        rates = np.zeros(len(cuts_us) - 1)
        for spare, weight in self._lines(demand, self._spare):
            rates += (more_mw - spare.at(cuts_us[:-1]).clip(0) // weight).clip(0) * (_DISPLACING / MW_PER_KW)
        return rates

    def _worth(self, demand: int, runs: Runs) -> float:
        cuts_us, _, own_mw = self._window(demand, runs)
        displacing = float(np.sum(self._displacing(demand, cuts_us, own_mw) * np.diff(cuts_us))) / US_PER_H
        return self._tally.added(cuts_us, own_mw) + displacing

    def _fitting(self, demand: int, wished: Runs) -> Runs:
        if not self._rooms:
            return self._lawful(demand, wished)
        cuts_us, most_mw, own_mw = self._window(demand, wished)
        if (own_mw <= most_mw).all():
            return self._lawful(demand, wished)
        own_mw = np.minimum(own_mw, most_mw) * (most_mw >= self._site.least_mw[demand])
        return (
            [] if self._unbroken[demand] else self._lawful(demand, _runs(cuts_us[:-1], cuts_us[1:], own_mw))
        )

    def _lawful(self, demand: int, runs: Runs) -> Runs:
        """The runs of a demand that is out of the schedule, made to keep its minimum times."""
        if (timed := self._timed.get(demand)) is None:
            return runs
        cuts_us, most_mw, _ = self._window(demand, [])
        openings = _runs(cuts_us[:-1], cuts_us[1:], (most_mw >= timed.least_mw).astype(np.int64))
        return timed.lawful(runs, [(start_us, end_us) for start_us, end_us, _ in openings])

    def _best(self, demand: int) -> Runs:
        """Whole runs, in place of those that it had."""
        if self._unbroken[demand]:
            return self._best_run(demand)
        had, pieces = self._runs[demand], self._best_pieces(demand)
        if demand not in self._timed:
            return pieces
        cuts_us, most_mw, _ = self._window(demand, [])
        at_once = _runs(cuts_us[:-1], cuts_us[1:], most_mw * (most_mw >= self._site.least_mw[demand]))
        choices = [had, *(self._lawful(demand, runs) for runs in (pieces, self._best_run(demand), at_once))]
        return min(choices, key=lambda runs: (self._lack(demand, runs), self._worth(demand, runs)))

    def _best_run(self, demand: int) -> Runs:
        site, (arrival_us, deadline_us, power_mw) = self._site, self._needs[demand]
        cuts_us, most_mw, _ = self._window(demand, [])
        length_us, widths_us = int(site.problem.duration_us[demand]), np.diff(cuts_us)
        if (most_mw < power_mw).any():
            if max(1, site.least_mw[demand]) <= most_mw.max() < power_mw:
                power_mw = int(most_mw.max())
                length_us = -(-self._energies[demand] // power_mw)
            gaps = _runs(cuts_us[:-1], cuts_us[1:], (most_mw >= power_mw).astype(np.int64))
            longest_us = max((end_us - start_us for start_us, end_us, _ in gaps), default=0)
            least_us = length_us if site.waits[demand] else min(length_us, site.rules.min_on_us[demand])
            if longest_us < max(1, least_us):
                return []
            length_us = min(length_us, longest_us)
        starts_us = np.unique(
            np.append(cuts_us, cuts_us - length_us).clip(arrival_us, deadline_us - length_us)
        )
        starts_us = np.union1d(starts_us, (starts_us[1:] + starts_us[:-1]) // 2)

        def during(rates: Floats) -> Floats:
            sums = np.append(0, np.cumsum(rates * widths_us))
            ends, starts = np.interp([starts_us + length_us, starts_us], cuts_us, sums)
            return np.asarray(ends - starts)

        costs = during(self._tally.rates(cuts_us, power_mw) + self._displacing(demand, cuts_us, power_mw))
        costs = costs / US_PER_H + self._tally.charges(cuts_us, power_mw, starts_us, starts_us + length_us)
        blocked = np.append(0, np.cumsum(most_mw < power_mw))
        firsts, stops = (
            cuts_us.searchsorted(starts_us, "right") - 1,
            cuts_us.searchsorted(starts_us + length_us),
        )
        costs[blocked[stops] > blocked[firsts]] = np.inf
        start_us = int(starts_us[(costs <= costs.min() + 1e-12 * abs(costs.min())).argmax()])
        return [(start_us, start_us + length_us, power_mw)]

    def _best_pieces(self, demand: int) -> Runs:
        """Takes its runs out of the schedule, and gives them back with what they lacked."""
        runs = self._runs[demand]
        self._take(demand)
        cuts_us, most_mw, own_mw = self._window(demand, runs)
        most_mw = np.maximum(own_mw, most_mw * (most_mw >= self._site.least_mw[demand]))
        more_mw, widths_us, lack = most_mw - own_mw, np.diff(cuts_us), self._lack(demand, runs)
        rates = self._tally.rates(cuts_us, most_mw) + self._displacing(demand, cuts_us, most_mw)
        rates += self._tally.charges(cuts_us, most_mw, cuts_us[:-1], cuts_us[1:]) / (widths_us / US_PER_H)
        raised_us = np.zeros(len(more_mw), np.int64)
        for step in np.argsort(rates / most_mw.clip(1), kind="stable").tolist():
            if lack <= 0:
                break
            if mw := int(more_mw[step]):
                raised_us[step] = width_us = min(int(widths_us[step]), -(-lack // mw))
                lack -= width_us * mw
        middles_us = cuts_us[:-1] + raised_us
        halves = (cuts_us[:-1], middles_us), (middles_us, cuts_us[1:]), (most_mw, own_mw)
        return _runs(*(np.column_stack(pair).ravel() for pair in halves))


def _room(site: SiteProblem, branch: int) -> Timeline:
    _, base, limit, _ = site.branches[branch]
    assert limit is not None
    times_us = np.union1d(base[0], limit[0]).astype(np.int64)
    return Timeline((times_us, at(limit, times_us) - at(base, times_us)))


def _runs(starts_us: Ints, ends_us: Ints, powers_mw: Ints) -> Runs:
    runs: Runs = []
    for start_us, end_us, mw in zip(starts_us.tolist(), ends_us.tolist(), powers_mw.tolist(), strict=True):
        if mw and start_us < end_us:
            continues = bool(runs) and runs[-1][1:] == (start_us, mw)
            runs.append((runs.pop()[0] if continues else start_us, end_us, mw))
    return runs
