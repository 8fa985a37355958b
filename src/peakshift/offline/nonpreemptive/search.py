"""Local search in continuous time: annealing over the moves in `moves.py`.

Effort is counted in steps of the load visited, not in seconds, so without a time limit one input gives one
schedule. The search sees the cost as a table over loads, which lets it take any function. Schedules are
always judged by the true objective.
"""

import math
import time

import numpy as np

from peakshift.model.cost import Floats, Ints, Quadratic
from peakshift.model.units import MW_PER_KW
from peakshift.offline.nonpreemptive import moves
from peakshift.offline.nonpreemptive.best_so_far import BestSoFar
from peakshift.offline.nonpreemptive.coarse_start import CoarseStart

_WORK_PER_DEMAND = 200_000
_WORK_CAP = 200_000_000
_LEAST_WORK_PER_DEMAND = 6_000  # overrides the cap, so that large problems take linear time
_SLICE = 2_000_000  # the work between looks at the clock, and chances for Ctrl-C
_HEAT = 1.0
_RUIN = 8  # the most runs in one move
_KNOTS = 8_192
_CROWDED = 400  # steps in the mean window
_STALLED = 1e-5  # a relative gain that is not worth a longer round
_GROWTH = 3
_PEAK_ROUNDS = 12


class Search:
    def __init__(self, record: BestSoFar) -> None:
        self._record = record
        problem = self._problem = record.problem
        # In order of arrival, neighbours in time are neighbours in memory.
        self._order = np.argsort(problem.arrival_us, kind="stable")
        self._fixed_us = np.unique(np.concatenate((record.base_times_us, problem.arrival_us)))
        anchors = 2 * len(problem) + 1 + np.searchsorted(self._fixed_us, problem.arrival_us)
        columns = (problem.arrival_us, problem.duration_us, problem.power_mw, problem.deadline_us, anchors)
        self._demands = np.column_stack(columns)[self._order]
        slack_us = problem.deadline_us - problem.arrival_us - problem.duration_us
        self._movable = np.flatnonzero(slack_us[self._order] > 0)
        self._memory = np.array([19_937, 0], dtype=np.int64)
        self._typical = 0.0
        self._work, self._round_s = 0, 0.0
        self._lay_out(record.starts_us)

    def begin(self) -> None:
        """A quick descent, and one round."""
        count = len(self._movable)
        self._work = min(count * _WORK_PER_DEMAND, _WORK_CAP)
        if not self._flatten():
            self._work = max(self._work, count * _LEAST_WORK_PER_DEMAND)
        self._round()

    def persist(self) -> None:
        """Ever longer rounds, while the last one gained and the next fits easily in the time left."""
        record, before = self._record, math.inf
        while not record.finished and before - record.value > _STALLED * abs(record.value):
            if _GROWTH * self._round_s > record.limit.left_s / 2:
                break
            before = record.value
            self._work *= _GROWTH
            self._lay_out(record.starts_us)
            self._round()

    def _round(self) -> None:
        record, began = self._record, time.monotonic()
        if record.objective == "peak":
            self._anneal(self._squares(), self._movable, self._work // 2, share=0.5)
            self._shave()
        elif isinstance(self._problem.cost, Quadratic):
            self._anneal(self._squares(), self._movable, self._work, share=1.0)
        else:
            self._anneal(self._squares(), self._movable, self._work // 4, share=0.25)
            self._anneal(self._costs(), self._movable, self._work * 3 // 4, share=1.0)
        self._round_s = time.monotonic() - began

    def _flatten(self) -> bool:
        """Return whether windows are crowded. The first step runs even if compiling used up the time."""
        problem, record = self._problem, self._record
        moments_us = np.sort(self._steps[:, moves.TIME])
        crowding = np.searchsorted(moments_us, problem.deadline_us) - np.searchsorted(
            moments_us, problem.arrival_us
        )
        crowded = bool(crowding.sum() > _CROWDED * len(problem))
        if crowded:
            crowd = CoarseStart(problem, record.starts_us)
            for _ in range(crowd.sweeps):
                starts_us = crowd.sweep()
                if record.limit.spent:
                    break
            self._lay_out(starts_us)
        else:
            work, prices = 3 * (int(crowding.sum()) + 20 * len(problem)), self._squares()
            while work > 0:
                work -= self._move(prices, self._movable, 1, 0.0, min(work, 5 * _SLICE))
                if record.limit.spent:
                    break
        record.offer(self._starts_us())
        return crowded

    def _shave(self) -> None:
        """Aim at a level under the best peak, and move the demands that may be why it is exceeded."""
        record, reach, failures = self._record, 0.5, 0
        for attempt in range(4 * _PEAK_ROUNDS):
            if record.finished or failures == _PEAK_ROUNDS // 2:
                break
            before = record.value
            peak_mw = round(before * MW_PER_KW)
            gap_mw = peak_mw - round(record.bound * MW_PER_KW)
            drop_mw = int(gap_mw * reach) // record.unit_mw * record.unit_mw or int(gap_mw * reach)
            if np.all((record.base_mw - peak_mw) % record.unit_mw == 0):
                drop_mw = max(drop_mw, record.unit_mw)
            target_mw = peak_mw - max(drop_mw, 1)
            self._lay_out(record.starts_us)
            focus = self._near_excess(target_mw)
            work = min(self._work // _PEAK_ROUNDS, len(focus) * self._work // 10)
            self._anneal(self._excess(target_mw), focus, work, share=0.3, enough=target_mw / MW_PER_KW)
            if record.value > target_mw / MW_PER_KW:
                reach, failures = reach / 2, failures + 1
            if attempt >= _PEAK_ROUNDS and record.value == before:
                break

    def _near_excess(self, target_mw: int) -> Ints:
        """The demands whose windows hold a load over the target, and those whose windows meet theirs."""
        times_us, loads_mw = self._problem.load(self._problem.unbroken(self._record.starts_us))
        demands = self._demands[self._movable]
        first = np.searchsorted(times_us, demands[:, moves.ARRIVAL], side="right") - 1
        last = np.searchsorted(times_us, demands[:, moves.DEADLINE])
        marked = loads_mw > target_mw
        for _ in range(2):
            seen = np.append(0, np.cumsum(marked))
            near = seen[last] > seen[first]
            size = len(times_us) + 1
            opened = np.bincount(first[near], minlength=size) - np.bincount(last[near], minlength=size)
            marked = np.cumsum(opened)[:-1] > 0
        return self._movable[near]

    def _anneal(
        self, prices: Floats, focus: Ints, work: int, share: float, enough: float = -math.inf
    ) -> None:
        """Cool to nothing over the given work, or over a share of the time left if that ends sooner."""
        record = self._record
        if record.finished or not len(focus):
            return
        began, allowed_s = time.monotonic(), max(share * record.limit.left_s, 1e-9)
        self._typical, done, judged, progress = 0.0, 0, 0, 0.0
        # With few moves for each demand there is no time to recover from much heat.
        heat = _HEAT * min(1.0, work / (len(focus) * 50_000))
        while progress < 1 and not record.proven and record.value > enough:
            cooled = max(0.0, 0.97 - progress)
            done += self._move(prices, focus, _RUIN, heat * cooled * cooled, min(_SLICE, work // 50 + 1))
            progress = max(done / work, (time.monotonic() - began) / allowed_s)
            if progress >= 1 or done - judged > 3_000 + 200 * len(self._steps):
                record.offer(self._starts_us())
                judged = done

    def _move(self, prices: Floats, focus: Ints, ruin: int, heat: float, work: int) -> int:
        size = len(self._steps)
        scratch = np.empty(size, np.int64), np.empty(size), np.empty(ruin, np.int64), np.empty(ruin, np.int64)
        done, self._typical = moves.rearrange(
            self._steps, self._demands, prices, focus, *scratch, self._memory, heat, self._typical, work
        )
        return done

    def _lay_out(self, starts_us: Ints) -> None:
        starts_us, power_mw = starts_us[self._order], self._demands[:, moves.POWER]
        runs_us = np.column_stack((starts_us, starts_us + self._demands[:, moves.DURATION])).ravel()
        times_us = np.concatenate((runs_us, [-1], self._fixed_us, [self._problem.end_us + 1]))
        base_changes_mw = np.diff(self._problem.base_at(self._fixed_us), prepend=0)
        changes_mw = np.concatenate(
            (np.column_stack((power_mw, -power_mw)).ravel(), [0], base_changes_mw, [0])
        )
        order = np.argsort(times_us, kind="stable")
        steps = self._steps = np.empty((len(order), 4), dtype=np.int64)
        steps[:, moves.TIME] = times_us
        steps[order, moves.LOAD] = np.cumsum(changes_mw[order])
        steps[order, moves.NEXT] = np.append(order[1:], order[-1])
        steps[order, moves.PREVIOUS] = np.append(order[0], order[:-1])

    def _starts_us(self) -> Ints:
        starts_us = np.empty(len(self._order), dtype=np.int64)
        starts_us[self._order] = self._steps[: 2 * len(self._order) : 2, moves.TIME]
        return starts_us

    def _knots(self, through_mw: int | None = None) -> Ints:
        """Evenly spaced loads, up to well over today's peak: every possible load, if they are few."""
        problem, record = self._problem, self._record
        lowest_mw = int(record.base_mw.min())
        _, loads_mw = problem.load(problem.unbroken(self._starts_us()))
        highest_mw = min(
            int(loads_mw.max()) + _RUIN * int(problem.power_mw.max()),
            int(record.base_mw.max()) + int(problem.power_mw.sum()),
        )
        spacing_mw = math.gcd(record.unit_mw, int(np.gcd.reduce(record.base_mw - lowest_mw)))
        spacing_mw *= 1 + (highest_mw - lowest_mw) // (spacing_mw * _KNOTS)
        if through_mw is not None:
            lowest_mw -= (lowest_mw - through_mw) % spacing_mw
        return np.arange(lowest_mw, highest_mw + spacing_mw, spacing_mw)

    def _squares(self) -> Floats:
        """Energy is fixed, so this ranks schedules as every strictly convex quadratic does."""
        knots_mw = self._knots()
        return _prices(knots_mw, _bowl(knots_mw))

    def _costs(self) -> Floats:
        knots_mw = self._knots()
        costs = self._problem.cost.of(knots_mw / MW_PER_KW)
        costs = costs - costs[0]
        # A power or an exponential may differ in its last bit between machines; rounding hides that.
        costs = (costs / (np.abs(costs).max() or 1.0)).astype(np.float32).astype(np.float64)
        # A trace of curvature leads the search across the plateaus of a piecewise-linear cost.
        return _prices(knots_mw, costs + 1e-7 * _bowl(knots_mw))

    def _excess(self, target_mw: int) -> Floats:
        knots_mw = self._knots(through_mw=target_mw)
        over = np.maximum(knots_mw - target_mw, 0) / float(self._problem.power_mw.max())
        return _prices(knots_mw, over * (1 + over) + 1e-2 * _bowl(knots_mw))


def _bowl(knots_mw: Ints) -> Floats:
    height: Floats = (knots_mw - knots_mw[0]) / float(knots_mw[-1] - knots_mw[0])
    return height * height


def _prices(knots_mw: Ints, costs: Floats) -> Floats:
    return np.concatenate(([float(knots_mw[0]), 1 / float(knots_mw[1] - knots_mw[0])], costs))
