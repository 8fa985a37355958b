"""Improves an on/off schedule: each demand in turn moves to the times when the rest of the load is lowest.

Such a move raises neither the peak nor any convex cost.
"""

import numpy as np

from peakshift.model.cost import Ints
from peakshift.offline.compiled import compiled
from peakshift.offline.problem import Problem, Stretches
from peakshift.offline.time_limit import TimeLimit

_MOST_SWEEPS = 30
_MOST_WORK = 100_000_000  # steps of the load visited
# A pause must save this share of the demand's own ∫p² to be worth making.
_PRICE_OF_PAUSE = 0.002


def descend(problem: Problem, schedule: Stretches, limit: TimeLimit) -> Stretches:
    demands = np.column_stack(
        (problem.arrival_us, problem.duration_us, problem.power_mw, problem.deadline_us)
    )
    schedule, work = schedule.merged(), _MOST_WORK
    if _steps_in_windows(problem, np.union1d(problem.arrival_us, problem.deadline_us)) > work:
        return schedule  # known without the schedule's load, which takes seconds to sum for a crowd
    for _ in range(_MOST_SWEEPS):
        if limit.spent:
            break
        changes_us, loads_mw = problem.load(schedule)
        times_us = np.unique(np.concatenate((changes_us, problem.arrival_us, problem.deadline_us)))
        anchors = np.searchsorted(times_us, problem.arrival_us)
        work -= _steps_in_windows(problem, times_us)
        if work < 0:
            break
        steps = np.zeros((len(times_us) + len(problem), 3), np.int64)  # with room for a new step a demand
        held_mw = loads_mw[np.searchsorted(changes_us, times_us, side="right") - 1]
        steps[: len(times_us)] = np.column_stack((times_us, held_mw, np.arange(1, len(times_us) + 1)))
        heads = np.searchsorted(schedule.demand, np.arange(len(problem) + 1))
        rows, moved = _sweep(demands, steps, anchors, heads, schedule.start_us, schedule.end_us)
        schedule = Stretches(rows[:, 0], rows[:, 1], rows[:, 2], problem.power_mw[rows[:, 0]])
        if not moved:
            break
    return schedule


def _steps_in_windows(problem: Problem, times_us: Ints) -> int:
    ends, starts = np.searchsorted(times_us, (problem.deadline_us, problem.arrival_us))
    return int((ends - starts).sum())


@compiled
def _sweep(
    demands: Ints, steps: Ints, anchors: Ints, heads: Ints, starts: Ints, ends: Ints
) -> tuple[Ints, int]:
    """`steps` is a linked list of the load: a time, the load from then on, and the next step's row."""
    rows, moved = [0][:0], 0
    nodes, widths, keys = np.empty((3, len(steps)), np.int64)
    was, taken = np.empty((2, len(steps)), np.int64)
    for n in range(len(demands)):
        duration, power, deadline = demands[n, 1], demands[n, 2], demands[n, 3]
        node, row, count = anchors[n], heads[n], 0
        while steps[node, 0] < deadline:
            while row < heads[n + 1] and ends[row] <= steps[node, 0]:
                row += 1
            was[count] = row < heads[n + 1] and starts[row] <= steps[node, 0]
            nodes[count], widths[count], taken[count] = node, steps[steps[node, 2], 0] - steps[node, 0], 0
            keys[count] = 2 * (steps[node, 1] - was[count] * power) - was[count]  # in a tie, it stays
            node = steps[node, 2]
            count += 1
        left, gain, pauses = duration, 0.0, heads[n] - heads[n + 1]
        for at in np.argsort(keys[:count], kind="mergesort"):
            taken[at] = min(left, widths[at])
            left -= taken[at]
        for at in range(count):
            gain += 2.0 * (steps[nodes[at], 1] - was[at] * power) * (was[at] * widths[at] - taken[at])
            pauses += taken[at] > 0 and (at == 0 or taken[at - 1] < widths[at - 1])
        if gain <= float(power) * duration * max(_PRICE_OF_PAUSE * pauses, 1e-9):
            for row in range(heads[n], heads[n + 1]):
                for value in (n, starts[row], ends[row]):
                    rows.append(value)
            continue
        moved += 1
        for at in range(count):
            node = nodes[at]
            steps[node, 1] -= was[at] * power
            if not taken[at]:
                continue
            until = steps[node, 0] + taken[at]
            if taken[at] < widths[at]:
                spare = len(steps) - 1 - n
                steps[spare, 0], steps[spare, 1], steps[spare, 2] = until, steps[node, 1], steps[node, 2]
                steps[node, 2] = spare
            steps[node, 1] += power
            if at and taken[at - 1] == widths[at - 1]:
                rows[-1] = until
            else:
                for value in (n, steps[node, 0], until):
                    rows.append(value)
    return np.array(rows).reshape(-1, 3), moved
