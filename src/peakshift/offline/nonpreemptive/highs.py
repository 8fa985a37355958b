"""Integer programs, as HiGHS takes them."""

import math
import time
from dataclasses import dataclass
from threading import Event, Thread
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peakshift.model.cost import Floats, Ints

_MOST_NODES = 200  # the effort where there is no time limit
_PATIENCE_S = 1.0  # for HiGHS to stop after Ctrl-C


class Outcome(NamedTuple):
    values: Floats | None  # of the best solution found
    bound: float  # infinite if there is certainly no solution, and minus infinity if nothing is known


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `costs · x`, with x ≤ `most` and `lower` ≤ Ax ≤ `upper`. The first `whole` are integers."""

    costs: Floats
    most: Floats
    whole: int
    lower: Floats
    upper: Floats
    entries: list[tuple[ArrayLike, ArrayLike, ArrayLike]]  # of A: rows, columns and values, which broadcast
    least: Floats | None = None  # of x, if not 0

    def solve(self, until: float, start: Floats | None = None) -> Outcome:
        """Stop when `time.monotonic()` reaches `until` or, if that is infinite, after a fixed effort."""
        import highspy

        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("parallel", "off")
        solver.setOptionValue("mip_rel_gap", 0.0)
        # Strong branching costs these programs more than it saves, and a limit on nodes does not count it.
        solver.setOptionValue("mip_pscost_minreliable", 0)
        count, none = len(self.costs), np.zeros(0, dtype=np.int32)
        solver.addRows(len(self.lower), self.lower, self.upper, 0, none, none, np.zeros(0))
        heads, rows, values = self._by_column()
        least = np.zeros(count) if self.least is None else self.least
        solver.addCols(count, self.costs, least, self.most, len(rows), heads, rows, values)
        whole = np.arange(self.whole, dtype=np.int32)
        solver.changeColsIntegrality(self.whole, whole, np.ones(self.whole, dtype=np.uint8))
        if start is not None:
            for heuristic in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
                solver.setOptionValue(f"mip_heuristic_run_{heuristic}", False)  # the start is hard to beat
            solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if math.isinf(until):
            solver.setOptionValue("mip_max_nodes", _MOST_NODES)
        else:
            solver.setOptionValue("time_limit", max(until - time.monotonic(), 0.0))
        run_interruptibly(solver)

        status, info, statuses = solver.getModelStatus(), solver.getInfo(), highspy.HighsModelStatus
        if status == statuses.kInfeasible:
            return Outcome(None, math.inf)
        if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit):
            return Outcome(None, -math.inf)
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if self.whole:
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
        else:
            bound = info.objective_function_value if status == statuses.kOptimal else -math.inf
        return Outcome(np.array(solver.getSolution().col_value) if found else None, bound)

    def _by_column(self) -> tuple[Ints, Ints, Floats]:
        blocks = [np.broadcast_arrays(*block) for block in self.entries]
        rows, columns, values = (np.concatenate(side) for side in zip(*blocks, strict=True))
        order = np.lexsort((rows, columns))
        return np.searchsorted(columns[order], np.arange(len(self.costs))), rows[order], values[order] * 1.0


def run_interruptibly(solver: Any) -> None:
    """In a thread, because HiGHS would hold back Ctrl-C, or swallow it in a callback.

    On a large program it can go many seconds without asking whether to stop, and is then left behind.
    """
    if not solver.HandleUserInterrupt:
        solver.HandleUserInterrupt = True
    ended, errors = Event(), list[Exception]()

    def run() -> None:
        try:
            solver.run()
        except Exception as error:
            errors.append(error)
        ended.set()

    try:
        Thread(target=run, daemon=True).start()
        while not ended.wait(0.1):  # on Windows, an endless wait is deaf too
            pass
    except BaseException:
        solver.cancelSolve()  # only then, as it would stop this solver's later runs too
        ended.wait(_PATIENCE_S)
        raise
    if errors:
        raise errors[0]
