"""Linear and integer programs, built in blocks and solved on HiGHS."""

import math
import time
from collections.abc import Mapping, Sequence
from threading import Event, Thread
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peakshift.model.cost import Floats, Ints
from peakshift.offline.time_limit import TimeLimit

_MOST_NODES = 200  # the effort for an integer program where there is no time limit
_PATIENCE_S = 1.0  # for HiGHS to stop after Ctrl-C
_DEVEX = 1
_TOLERANCE = 1e-9
_TIE = 1e-9  # of the largest cost: a reduced cost below this is no reason to keep a variable where it is
_LINEAR_OPTIONS = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": _DEVEX,
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
}
# Strong branching costs these programs more than it saves, and a limit on nodes does not count it.
_INTEGER_OPTIONS = {"mip_rel_gap": 0.0, "mip_pscost_minreliable": 0}


class Outcome(NamedTuple):
    values: Floats | None  # of the best solution found
    bound: float  # infinite if there is certainly no solution, and minus infinity if nothing is known


class UnsolvedError(Exception):
    """Time ran out, or HiGHS gave up."""


class InfeasibleError(UnsolvedError):
    """There is certainly no solution."""


class Linear:
    """Add columns, rows and entries first. Arguments broadcast, and what is added comes back as indices."""

    def __init__(self) -> None:
        self.least, self.most, self.lower, self.upper = np.zeros((4, 0))
        self.values, self.duals, self._reduced = np.zeros((3, 0))
        self._entries: list[list[Floats]] = []
        self._scale = 1.0
        self._solver: Any = None

    def columns(self, least: ArrayLike, most: ArrayLike) -> Ints:
        least, most = np.broadcast_arrays(least, most)
        self.least, self.most = np.append(self.least, least), np.append(self.most, most)
        return np.arange(len(self.least) - least.size, len(self.least)).reshape(least.shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        lower, upper = np.broadcast_arrays(lower, upper)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        return np.arange(len(self.lower) - lower.size, len(self.lower)).reshape(lower.shape)

    def enter(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """A row of −1 is left out."""
        block = [side.ravel() for side in np.broadcast_arrays(rows, columns, values)]
        self._entries.append([side[block[0] >= 0] for side in block])

    def minimise(
        self,
        terms: Sequence[tuple[Ints, Floats | float]],
        limit: TimeLimit,
        *,
        may_be_infeasible: bool = False,
    ) -> float:
        """The least sum of those columns times those costs. `values` and `duals` are then the solution's.

        Each objective starts from the solution of the one before. Unless it `may_be_infeasible`, a program
        that seems so is solved again.
        """
        import highspy

        if limit.spent:
            raise UnsolvedError
        costs = np.zeros(len(self.least))
        for columns, cost in terms:
            costs[columns] += cost
        if self._solver is None:
            self._solver = self._pass_on(_LINEAR_OPTIONS, by_row=False)
        solver, columns, rows = self._solver, np.arange(len(costs)), np.arange(len(self.lower))
        self._scale = float(np.abs(costs).max(initial=0)) or 1.0
        solver.changeColsCost(len(columns), columns, costs / self._scale)
        if len(self.values):
            solver.changeColsBounds(len(columns), columns, self.least, self.most)
            solver.changeRowsBounds(len(rows), rows, self.lower, self.upper)
        for _ in range(2):  # from the last basis, and then afresh with scaling
            solver.setOptionValue("time_limit", solver.getRunTime() + limit.left_s)
            _run(solver)
            if (status := solver.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                break
            if status == highspy.HighsModelStatus.kInfeasible and may_be_infeasible:
                raise InfeasibleError
            solver.clearSolver()
            solver.setOptionValue("simplex_scale_strategy", 2)
        else:
            raise InfeasibleError if status == highspy.HighsModelStatus.kInfeasible else UnsolvedError
        solution = solver.getSolution()
        self.values = np.clip(solution.col_value, self.least, self.most)
        self.duals, self._reduced = np.multiply(solution.row_dual, self._scale), np.array(solution.col_dual)
        return float(np.sum(costs * self.values))

    def keep_optimal(self) -> None:
        """Leave later objectives only the optima of the last: all that has a price stays at its bound."""
        priced = np.abs(self._reduced) > _TIE
        self.least[priced] = self.most[priced] = self.values[priced]
        tight = self.duals < -_TIE * self._scale  # rows are equalities, or bounded from above
        self.lower[tight] = self.upper[tight]

    def minimise_in_integers(
        self, costs: Floats, whole: int, until: float, start: Floats | None = None
    ) -> Outcome:
        """The first `whole` columns are integers.

        It stops when `time.monotonic()` reaches `until` or, if that is infinite, after a fixed effort.
        """
        import highspy

        solver, columns = self._pass_on(_INTEGER_OPTIONS, by_row=True), np.arange(len(costs), dtype=np.int32)
        solver.changeColsCost(len(columns), columns, costs)
        solver.changeColsIntegrality(whole, columns[:whole], np.ones(whole, dtype=np.uint8))
        if start is not None:
            for heuristic in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
                solver.setOptionValue(f"mip_heuristic_run_{heuristic}", False)  # the start is hard to beat
            solver.setSolution(len(start), columns[: len(start)], start)
        if math.isinf(until):
            solver.setOptionValue("mip_max_nodes", _MOST_NODES)
        else:
            solver.setOptionValue("time_limit", max(until - time.monotonic(), 0.0))
        _run(solver)

        status, info, statuses = solver.getModelStatus(), solver.getInfo(), highspy.HighsModelStatus
        if status == statuses.kInfeasible:
            return Outcome(None, math.inf)
        if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit):
            return Outcome(None, -math.inf)
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if whole:
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
        else:
            bound = info.objective_function_value if status == statuses.kOptimal else -math.inf
        return Outcome(np.array(solver.getSolution().col_value) if found else None, bound)

    def _pass_on(self, options: Mapping[str, Any], *, by_row: bool) -> Any:
        """`by_row` sorts each column's entries. Their order decides which of equal optima is found."""
        import highspy

        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {"output_flag": False, "parallel": "off", **options}.items():
            solver.setOptionValue(name, value)
        solver.HandleUserInterrupt = True
        rows, columns, values = (np.concatenate(side) for side in zip(*self._entries, strict=True))
        order = np.lexsort((rows, columns) if by_row else (columns,))
        count, none = len(self.least), np.zeros(0, np.int32)
        heads = np.searchsorted(columns[order], np.arange(count))
        solver.addRows(len(self.lower), self.lower, self.upper, 0, none, none, np.zeros(0))
        solver.addCols(
            count, np.zeros(count), self.least, self.most, len(rows), heads, rows[order], values[order] * 1.0
        )
        return solver


def _run(solver: Any) -> None:
    """In a thread, because HiGHS would hold back Ctrl-C, or swallow it in a callback.

    On a large program it can go many seconds without asking whether to stop, and is then left behind.
    So highspy's own `startSolve` will not do: it allows one solve at a time in a process.
    """
    ended, errors = Event(), list[Exception]()

    def run() -> None:
        try:
            solver.run()
            # On Windows, a thread that ends with its scheduler alive can deadlock. The reset was renamed.
            (getattr(solver, "resetThreadScheduler", None) or solver.resetGlobalScheduler)(False)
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
