"""Non-preemptive scheduling: each demand gets one unbroken run."""

from peakshift.offline.nonpreemptive import proofs
from peakshift.offline.nonpreemptive.best_so_far import BestSoFar
from peakshift.offline.problem import Objective, Problem


def solve(
    problem: Problem, objective: Objective, time_limit_s: float | None, known_bound: float
) -> BestSoFar:
    """The best schedule found, never worse than starting every demand on arrival.

    `known_bound` is any valid lower bound. Without a time limit the effort is a fixed amount of work.
    """
    record = BestSoFar(problem, objective, time_limit_s, known_bound)
    if objective == "peak" and not record.proven:
        proofs.pack(record)
    if not record.proven:
        from peakshift.offline.nonpreemptive.search import Search  # Numba is slow to import

        search = Search(record)
        search.begin()
        if not record.finished:
            proofs.settle(record)
        if record.limit.timed:
            search.persist()
    if record.proven:
        record.prove()  # the bound may lie a rounding error below the value
    return record
