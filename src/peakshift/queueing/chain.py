"""The Markov chain on (running, waiting), cut to a box that grows until its edges hold next to nothing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from peakshift.model.cost import Floats, Ints
from peakshift.queueing.model import Model, Rule, Steps, TooLargeError
from peakshift.queueing.poisson import likely_range

Choices = NDArray[np.bool_]  # whether to start a demand, by [waiting, running - low]

_EDGE_MASS = 1e-11
_EDGE_COST = 1e-9  # the top edge's share of the cost, which a steep cost makes the stricter test


@dataclass(frozen=True)
class Box:
    low: int  # running
    high: int
    queue: int  # the most waiting

    @property
    def shape(self) -> tuple[int, int]:
        return self.queue + 1, self.high - self.low + 1

    @property
    def running(self) -> Ints:
        return np.arange(self.low, self.high + 1)

    def choices(self, steps: Steps) -> Choices:
        limits = np.empty(self.queue + 1, dtype=np.int64)
        for queue, limit in steps:
            limits[queue:] = min(limit, self.high)
        return self.running < limits[:, None]


@dataclass(frozen=True)
class Solution:
    box: Box
    chances: Floats  # the share of time in each state, shaped as the box
    mean_cost: float

    @property
    def mean_queue(self) -> float:
        return float(self.chances.sum(axis=1) @ np.arange(self.box.queue + 1))

    @property
    def load(self) -> tuple[Ints, Floats]:
        """Each number running, and its share of the time."""
        return self.box.running, self.chances.sum(axis=0)

    @property
    def edges(self) -> tuple[float, float, float]:
        """The share of time at the box's low, high and queue edges, where the cut bends the dynamics."""
        low = float(self.chances[:, 0].sum()) if self.box.low else 0.0
        return low, float(self.chances[:, -1].sum()), float(self.chances[-1].sum())


class Chain:
    """Keeps its box from one solve to the next, because like policies need like boxes."""

    def __init__(self, model: Model, max_states: int) -> None:
        self.model = model
        self._max_states = max_states
        # No queue is longer than if every demand waited to the end, and that one is Poisson.
        all_waiting = model.rate_per_h * model.slack_h
        self._longest = likely_range(all_waiting, 28)[1]
        # A good threshold narrows the load, so the box starts narrower than no scheduling would need.
        low, high = likely_range(model.mean_running, 14)
        if (least := (high - low) * math.ceil(all_waiting / 2)) > max_states:
            raise TooLargeError(least)  # about half of all demands wait under tp, so spare the growing
        self._resize(Box(low, high, min(self._longest, 30 + math.ceil(8 * math.sqrt(all_waiting)))))

    def solve(self, rule: Rule) -> Solution:
        while True:
            box = self.box
            rates = self._rates(box.choices(rule.on_request), box.choices(rule.on_completion), rule.repeats)
            reached = np.sort(breadth_first_order(rates, 0, return_predecessors=False))
            chances = np.zeros(rates.shape[0])
            chances[reached] = _Factors(rates[reached][:, reached], self.model).stationary()
            solution = self._solution(chances)
            if not self.grow(solution):
                return solution

    def appraise(self, on_request: Choices, on_completion: Choices) -> tuple[Solution, Floats]:
        """In the present box: the solution, and each state's relative value, which is its cost to come."""
        factors = _Factors(self._rates(on_request, on_completion, repeats=False), self.model)
        solution = self._solution(factors.stationary())
        excess = np.broadcast_to(self._costs() - solution.mean_cost, self.box.shape)
        return solution, factors.accumulated(excess.ravel()).reshape(self.box.shape)

    def grow(self, solution: Solution) -> bool:
        """Moves out each edge that holds too much, and says whether any did."""
        box = self.box
        low, high, queue = (mass > _EDGE_MASS for mass in solution.edges)
        sizes = np.abs(self._costs()) * solution.chances.sum(axis=0)
        high = high or bool(sizes[-1] > _EDGE_COST * sizes.sum())
        more = box.shape[1] // 6 + 1
        longer = box.queue * 3 // 2
        if box.queue < self._longest:
            longer = min(longer, self._longest)
        self._resize(
            Box(max(0, box.low - low * more), box.high + high * more, longer if queue else box.queue)
        )
        return low or high or queue

    def _resize(self, box: Box) -> None:
        if math.prod(box.shape) > self._max_states:
            raise TooLargeError(math.prod(box.shape))
        self.box = box

    def _costs(self) -> Floats:
        return self.model.cost.of(self.box.running.astype(np.float64) * self.model.power_kw)

    def _solution(self, chances: Floats) -> Solution:
        chances = chances.reshape(self.box.shape)
        return Solution(self.box, chances, float(chances.sum(axis=0) @ self._costs()))

    def _rates(self, on_request: Choices, on_completion: Choices, repeats: bool) -> sparse.csr_array:
        """The rate from each state to each other. Only the far corner loses a demand."""
        model, box = self.model, self.box
        width = box.shape[1]
        state = np.arange(math.prod(box.shape))
        waiting, column = np.divmod(state, width)
        room, full = column < width - 1, waiting == box.queue
        start_one = 1 - width  # one more running, one fewer waiting

        starts = (on_request.ravel() | full) & room
        requested = np.where(starts, state + 1, np.where(full, state, state + width))
        forced = np.where(room & (waiting > 0), state + start_one, state)
        completed = np.where(column > 0, state - 1, state)
        releases = on_completion.ravel() & room & (waiting > 0)
        moving = np.flatnonzero(releases[completed] & (column > 0))
        while moving.size:
            completed[moving] += start_one
            moving = moving[releases[completed[moving]] & repeats]

        sources, targets = np.tile(state, 3), np.concatenate([requested, forced, completed])
        rates = np.concatenate(
            [
                np.full(state.size, model.rate_per_h),
                waiting / model.slack_h,
                (column + box.low) / model.duration_h,
            ]
        )
        moves = sources != targets
        return sparse.csr_array((rates[moves], (sources[moves], targets[moves])), shape=(state.size,) * 2)


class _Factors:
    """The generator, factorised after a slight discount.

    The discount makes it diagonally dominant, so it needs no pivoting and no state known to be likely.
    """

    def __init__(self, rates: sparse.csr_array, model: Model) -> None:
        leaving = rates.sum(axis=1)
        discount = max(1e-9 / max(model.duration_h, model.slack_h), 1e-13 * leaving.max())
        matrix = sparse.csc_array(sparse.diags_array(leaving + discount) - rates)
        self._lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def stationary(self) -> Floats:
        chances: Floats = np.ones(self._lu.shape[0])
        for _ in range(4):  # inverse iteration, which takes the discount's bias out again
            chances = self._lu.solve(chances, "T")
            chances /= chances.sum()
        return chances

    def accumulated(self, per_hour: Floats) -> Floats:
        total: Floats = self._lu.solve(per_hour)
        return total
