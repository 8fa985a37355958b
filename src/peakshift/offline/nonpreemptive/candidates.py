"""A finite set of starts that holds an optimum of the problem in continuous time.

Of the optimal schedules, take one with the least sum of starts.

Peak: a run that starts neither on arrival nor where the load of the rest drops could move earlier.

Cost: call two runs linked if one starts as the other ends. Suppose that in a linked group no run touches an
edge of its window, starts at a drop of the base load, or ends at a rise. Wherever the group's load then steps
together with the rest, both step the same way, so a convex cost is concave in a small shift of the group. At
an optimum it must be flat, and the group could move earlier.

So every start follows from such a fixed point by a chain of links through distinct demands.
"""

import numpy as np

from peakshift.model.cost import Ints
from peakshift.offline.problem import Objective, Problem

_DROP, _RISE = 0, 1  # a run may start at a drop, or end at a rise


def candidate_starts(problem: Problem, objective: Objective, most: int) -> list[Ints] | None:
    """For each demand of a part, in order of time. None if there are more than `most` in all."""
    if len(problem) + len(problem.base_mw) > most:
        return None
    arrivals, durations = problem.arrival_us.tolist(), problem.duration_us.tolist()
    latest = (problem.deadline_us - problem.duration_us).tolist()
    kinds = (_DROP, _RISE) if objective == "cost" else (_DROP,)
    starts: list[set[int]] = [set() for _ in arrivals]
    # For each step, as bits, the demands that every chain to it has used, which cannot come again.
    used: dict[tuple[int, int], int] = {}
    fresh: set[tuple[int, int]] = set()

    def reach(step: tuple[int, int], chain: int) -> None:
        shared = used.get(step, chain) & chain
        if step[0] in kinds and used.get(step) != shared:
            used[step] = shared
            fresh.add(step)

    def place(n: int, start: int, chain: int) -> None:
        starts[n].add(start)
        reach((_DROP, start + durations[n]), chain | 1 << n)
        reach((_RISE, start), chain | 1 << n)

    for time_us, rises in zip(problem.base_times_us[1:].tolist(), np.diff(problem.base_mw) > 0, strict=True):
        reach((_RISE if rises else _DROP, time_us), 0)
    for n in range(len(problem)):
        place(n, arrivals[n], 0)
        if objective == "cost":
            place(n, latest[n], 0)
    for _ in range(len(problem)):
        frontier = [(step, used[step]) for step in sorted(fresh)]
        fresh.clear()
        for (kind, time_us), chain in frontier:
            for n, duration in enumerate(durations):
                start = time_us - duration if kind == _RISE else time_us
                if arrivals[n] <= start <= latest[n] and not chain >> n & 1:
                    place(n, start, chain)
            if sum(map(len, starts)) > most:
                return None
    return [np.array(sorted(own), dtype=np.int64) for own in starts]
