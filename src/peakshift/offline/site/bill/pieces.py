"""Tiers and steps in a linear program, and the branching that those need which are not convex."""

import heapq
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from peakshift.model.billing.scale import Scale
from peakshift.model.cost import Floats, Ints
from peakshift.offline.highs import InfeasibleError, Linear, UnsolvedError
from peakshift.offline.time_limit import TimeLimit

Terms = list[tuple[Ints, Floats | float]]
Ranges = tuple[tuple[int, int], ...]  # for each choice, the first piece that it may be in and the last

_BELOW_STEP = 4e-7  # a bill rounds a peak to a millionth, so a lower step ends further below the next
_TOLERANCE = 1e-8
# With no time limit, the programs solved are as many as have this many columns in all, within these limits.
_COLUMNS, _LEAST_PER_CHOICE, _MOST_PROGRAMS = 2_000_000, 6, 500


class _Choice(NamedTuple):
    """A quantity as a mix of its scale's pieces. A true price has all the weight on one piece."""

    scale: Scale
    quantity: int
    weights: Ints
    lengths: Ints  # how far into each piece it is, times that weight


class Pieces:
    """Prices a program's quantities. The program alone pays each scale's convex envelope."""

    def __init__(self, program: Linear) -> None:
        self._program = program
        self._terms: Terms = []
        self._constant = 0.0
        self._choices: list[_Choice] = []

    def price(self, quantity: int, scale: Scale) -> None:
        """`quantity` is a column with a finite upper bound."""
        program = self._program
        if len(scale.starts) == 1:
            self._terms.append((np.array([quantity]), scale.rates[0]))
            self._constant += scale.amounts[0]
            return
        most = program.most[quantity] + 1
        starts, amounts, rates = np.array([scale.starts, scale.amounts, scale.rates])[
            :, : scale.piece(most) + 1
        ]
        widths = (np.diff(starts, append=most + 1) - _BELOW_STEP * scale.has_steps).clip(0)
        lengths, total = program.columns(0, widths), program.rows([0.0], 0.0)
        program.enter(total, quantity, 1.0)
        program.enter(total, lengths, -1.0)
        self._terms.append((lengths, rates))
        if scale.is_convex and not scale.has_steps:
            return
        if scale.has_steps:  # a peak may be billed as a higher one, which closes the gaps between steps
            program.lower[total] = -np.inf
        weights, within = program.columns(0, np.ones(len(starts))), program.rows(-np.inf, 0 * starts)
        program.enter(total, weights, -starts)
        program.enter(program.rows([1.0], 1.0), weights, 1.0)
        program.enter(within, [lengths, weights], [np.ones(len(starts)), -widths])
        self._terms.append((weights, amounts))
        self._choices.append(_Choice(scale, quantity, weights, lengths))

    def minimise(self, terms: Terms, margin: float, limit: TimeLimit) -> float:
        """Gives a lower bound, and leaves the program solved in the best pieces that were found.

        That solution keeps `margin` below the next step if it can, so that rounding will not reach the step.
        """
        program, terms = self._program, [*terms, *self._terms]
        if not self._choices:
            return program.minimise(terms, limit) + self._constant
        bound, best = self._search(terms, limit.share(0.7))
        self._allow(best)
        stepped = np.concatenate(
            [each.lengths[: len(each.lengths) * each.scale.has_steps] for each in self._choices]
        )
        widths = program.most[stepped]
        program.most[stepped] = (widths - margin).clip(0)
        try:
            program.minimise(terms, limit, may_be_infeasible=True)
        except InfeasibleError:
            program.most[stepped] = widths
            program.minimise(terms, limit)
        return float(bound + self._constant)

    def _search(self, terms: Terms, limit: TimeLimit) -> tuple[float, Ranges]:
        """Branch and bound, the lowest bound first. Any solution, at its true prices, is a candidate."""
        program, order = self._program, count()
        best: Ranges = tuple((0, len(each.weights) - 1) for each in self._choices)
        waiting, least = [(-np.inf, 0, best)], np.inf
        most = max(_LEAST_PER_CHOICE * len(best), min(_MOST_PROGRAMS, _COLUMNS // len(program.most)))
        with suppress(UnsolvedError):
            while waiting and waiting[0][0] < least and (limit.timed or (most := most - 1) >= 0):
                ranges = waiting[0][2]
                self._allow(ranges)
                try:
                    bound = program.minimise(terms, limit, may_be_infeasible=True)
                except InfeasibleError:
                    heapq.heappop(waiting)
                    continue
                heapq.heappop(waiting)
                pieces, underpaid = zip(*map(self._true_piece, self._choices, ranges), strict=True)
                if bound + sum(underpaid) < least:
                    least, best = bound + sum(underpaid), tuple(zip(pieces, pieces, strict=True))
                if max(underpaid) > _TOLERANCE * abs(bound):
                    worst = int(np.argmax(underpaid))
                    for part in self._halves(self._choices[worst], ranges[worst], pieces[worst]):
                        split = (*ranges[:worst], part, *ranges[worst + 1 :])
                        heapq.heappush(waiting, (bound, -next(order), split))
        if least == np.inf:
            raise UnsolvedError
        return min([least, *(bound for bound, _, _ in waiting[:1])]), best

    def _allow(self, ranges: Ranges) -> None:
        for choice, (first, last) in zip(self._choices, ranges, strict=True):
            self._program.most[choice.weights] = 0
            self._program.most[choice.weights[first : last + 1]] = 1

    def _true_piece(self, choice: _Choice, allowed: tuple[int, int]) -> tuple[int, float]:
        """The piece that the quantity is in, and how much more that costs than the mix."""
        scale, values, pieces = choice.scale, self._program.values, len(choice.weights)
        quantity = values[choice.quantity]
        piece = (
            int(np.searchsorted(scale.starts, quantity + 0.9 * _BELOW_STEP * scale.has_steps, "right")) - 1
        )
        piece = min(max(piece, allowed[0]), allowed[1])
        paid = values[choice.weights] @ scale.amounts[:pieces] + values[choice.lengths] @ scale.rates[:pieces]
        owed = scale.amounts[piece] + scale.rates[piece] * (quantity - scale.starts[piece])
        return piece, float(owed - paid) * (allowed[0] < allowed[1])

    def _halves(self, choice: _Choice, allowed: tuple[int, int], piece: int) -> list[tuple[int, int]]:
        """Parted beside the true piece, so that neither half has the whole mix."""
        first, last = allowed
        has_lower = (
            piece == last or float(self._program.values[choice.weights[first:piece]].sum()) > _TOLERANCE
        )
        return [(piece + (not has_lower), last), (first, piece - has_lower)]
