"""Non-preemptive scheduling: each demand gets one unbroken run."""

from dataclasses import dataclass

from peakshift.model.cost import Ints
from peakshift.offline.nonpreemptive import proofs
from peakshift.offline.nonpreemptive.best_so_far import BestSoFar
from peakshift.offline.problem import Objective, Problem

__all__ = ["Unbroken", "solve"]


@dataclass(frozen=True, eq=False)
class Unbroken:
    starts_us: Ints
    bound: float  # no schedule does better; a total cost, or a peak in kW
    proven: bool


def solve(problem: Problem, objective: Objective, time_limit_s: float | None, known_bound: float) -> Unbroken:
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
    return Unbroken(record.starts_us, record.value if record.proven else record.bound, record.proven)
