"""Small problems as integer programs, in which each demand chooses one of its candidate starts.

A column says that a demand has started *by* a candidate, so a branch halves its window. Candidates cut time
into slots, and a demand runs in a slot if it has started by then, but not by one duration before.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from peakshift.model.cost import Floats, Ints
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.highs import Linear, Outcome
from peakshift.offline.problem import Problem

_MOST_LEVELS = 4_096
_SCALE = 1e4  # of the objective; HiGHS closes its gap to 1e-6
_TOLERANCE = 1e-8  # of the cost that the demands add

_Entries = list[tuple[ArrayLike, ArrayLike, ArrayLike]]


class Choice:
    def __init__(self, problem: Problem, candidates: list[Ints]) -> None:
        self._problem, self._candidates = problem, candidates
        self._owner = np.repeat(np.arange(len(problem)), [len(own) for own in candidates])
        self._heads = np.searchsorted(self._owner, np.arange(len(problem)))
        self._start_us = np.concatenate(candidates)

    def __len__(self) -> int:
        return len(self._owner)

    def under(self, cap_mw: int, until: float) -> tuple[Ints | None, bool]:
        """Starts that keep the load at or under a cap, if found; and whether there certainly are none."""
        problem = self._problem
        if problem.base_mw.max() > cap_mw:
            return None, True
        times_us = np.union1d(self._start_us, problem.base_times_us)  # where the load can rise
        unit_mw = int(np.gcd.reduce(problem.power_mw))
        powers, room = problem.power_mw // unit_mw, (cap_mw - problem.base_at(times_us)) // unit_mw
        levels = _sums(powers)
        if levels is not None:  # so that a load just over the cap is not lost in the solver's tolerance
            room = levels[np.searchsorted(levels, room, side="right") - 1]
        slot, demand, column, sign = self._running(times_us)
        entries: _Entries = [(slot, column, sign * powers[demand])]
        outcome = self._solve(np.zeros(0), np.full(len(room), -np.inf), room.astype(float), entries, until)
        return None if outcome.values is None else self._chosen(outcome.values), outcome.bound == math.inf

    def cheapest(self, starts_us: Ints, most_mixes: int, until: float) -> tuple[Ints, float]:
        """Starts that cost no more than those given, and how far at most their cost is from the least.

        Each slot is priced as a blend of mixes: so many demands of each power. A blend with the right mean
        costs no less than the true mix, as the cost is convex.
        """
        problem = self._problem
        ends_us = self._start_us + problem.duration_us[self._owner]
        times_us = np.unique(np.concatenate((self._start_us, ends_us, problem.base_times_us)))[:-1]
        powers_mw, kind = np.unique(problem.power_mw, return_inverse=True)
        mixes = self._mixes(times_us, kind, most_mixes)
        if mixes is None:
            return starts_us, math.inf
        mix_slot, counts = mixes
        base_kw, added_kw = problem.base_at(times_us) / MW_PER_KW, counts @ powers_mw / MW_PER_KW
        widths_us = np.diff(times_us, append=problem.end_us)
        rates = problem.cost.of(base_kw[mix_slot] + added_kw) - problem.cost.of(base_kw)[mix_slot]
        # Energy is fixed, so only what a price has over the least one matters.
        least_price = float((rates[added_kw > 0] / added_kw[added_kw > 0]).min())
        costs = (rates - least_price * added_kw) * (widths_us[mix_slot] / US_PER_H)
        energy_kwh = float(np.sum(problem.power_mw / MW_PER_KW * (problem.duration_us / US_PER_H)))
        floor = problem.integral(widths_us, base_kw) + least_price * energy_kwh
        value = problem.cost_of(problem.unbroken(starts_us))
        rounding = 1e-12 * max(abs(value), abs(least_price) * energy_kwh)
        if value - floor <= rounding:
            return starts_us, 0.0

        slot, demand, column, sign = self._running(times_us)
        mix, mix_kind = np.nonzero(counts)
        entries: _Entries = [
            (mix_slot, len(self) + np.arange(len(costs)), 1),
            (len(times_us) * (1 + mix_kind) + mix_slot[mix], len(self) + mix, -counts[mix, mix_kind]),
            (len(times_us) * (1 + kind[demand]) + slot, column, sign),
        ]
        sides = np.append(np.ones(len(times_us)), np.zeros(len(times_us) * len(powers_mw)))
        scale, tolerance = _SCALE / (value - floor), max(_TOLERANCE * (value - floor), rounding)
        known = (self._start_us >= starts_us[self._owner]).astype(float)
        outcome = self._solve(costs * scale, sides, sides, entries, until, known)
        if outcome.values is not None:
            found_us = self._chosen(outcome.values)
            if (found := problem.cost_of(problem.unbroken(found_us))) < value:
                starts_us, value = found_us, found
        # The true cost must bear out the solver's bound.
        gap = value - floor - outcome.bound / scale
        return starts_us, math.inf if gap < -tolerance else gap if gap > tolerance else 0.0

    def _running(self, times_us: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """Slot, demand, column and sign of the terms that add up to 1 where a demand runs."""
        terms = []
        for n, own in enumerate(self._candidates):
            begun = np.searchsorted(own, times_us, side="right")
            ended = np.searchsorted(own, times_us - self._problem.duration_us[n], side="right")
            for passed, sign in ((begun, 1), (ended, -1)):
                slots = np.flatnonzero((begun > ended) & (passed > 0))
                terms.append(
                    np.stack(np.broadcast_arrays(slots, n, self._heads[n] + passed[slots] - 1, sign))
                )
        slot, demand, column, signs = np.concatenate(terms, axis=1)
        return slot, demand, column, signs

    def _mixes(self, times_us: Ints, kind: Ints, most: int) -> tuple[Ints, Ints] | None:
        """The slot of each possible mix, and its count of each power. None if there are more than `most`."""
        problem, at_us = self._problem, times_us[:, None]
        may = (problem.arrival_us <= at_us) & (at_us < problem.deadline_us)
        must = (problem.deadline_us - problem.duration_us <= at_us) & (
            at_us < problem.arrival_us + problem.duration_us
        )
        member = np.eye(kind.max() + 1, dtype=np.int64)[kind]
        fewest, options = must @ member, (may & ~must) @ member + 1
        if options.prod(axis=1, dtype=np.float64).sum() > most:
            return None
        sizes = options.prod(axis=1)
        slot = np.repeat(np.arange(len(times_us)), sizes)
        number = np.arange(len(slot)) - (np.cumsum(sizes) - sizes)[slot]
        places = np.cumprod(options, axis=1) // options
        return slot, fewest[slot] + number[:, None] // places[slot] % options[slot]

    def _solve(
        self,
        costs: Floats,
        lower: Floats,
        upper: Floats,
        entries: _Entries,
        until: float,
        start: Floats | None = None,
    ) -> Outcome:
        """Add a row for each candidate: what has started stays so, and all have started by their last."""
        columns = np.arange(len(self))
        last = np.append(self._owner[1:] != self._owner[:-1], True)
        program = Linear()
        program.columns(0, np.ones(len(self) + len(costs)))
        program.rows(lower, upper)
        rows = program.rows(np.where(last, 1, -np.inf), last)
        for block in (*entries, (rows, columns, 1), (rows[~last], columns[~last] + 1, -1)):
            program.enter(*block)
        return program.minimise_in_integers(np.append(np.zeros(len(self)), costs), len(self), until, start)

    def _chosen(self, values: Floats) -> Ints:
        waiting = np.add.reduceat((values[: len(self)] < 0.5).astype(np.int64), self._heads)
        return self._start_us[self._heads + waiting]


def _sums(powers: Ints) -> Ints | None:
    """The sum of every subset, in order; None if there are too many."""
    sums = np.zeros(1, dtype=np.int64)
    for power in powers.tolist():
        sums = np.union1d(sums, sums + power)
        if len(sums) > _MOST_LEVELS:
            return None
    return sums
