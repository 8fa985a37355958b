"""A linear program that is built in blocks, and solved on HiGHS for one objective after another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakshift.model.cost import Floats, Ints
from peakshift.offline.nonpreemptive.highs import run_interruptibly
from peakshift.offline.time_limit import TimeLimit

_DEVEX = 1
_TOLERANCE = 1e-9
_TIE = 1e-9  # of the largest cost: a reduced cost below this is no reason to keep a variable where it is


class UnsolvedError(Exception):
    """Time ran out, or HiGHS gave up."""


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

    def minimise(self, terms: Sequence[tuple[Ints, Floats | float]], limit: TimeLimit) -> float:
        """The least sum of those columns times those costs. `values` and `duals` are then the solution's."""
        import highspy

        if limit.spent:
            raise UnsolvedError
        costs = np.zeros(len(self.least))
        for columns, cost in terms:
            costs[columns] += cost
        if self._solver is None:
            self._solver = self._pass_on(highspy.Highs())  # type: ignore[no-untyped-call]
        solver, columns, rows = self._solver, np.arange(len(costs)), np.arange(len(self.lower))
        self._scale = float(np.abs(costs).max(initial=0)) or 1.0
        solver.changeColsCost(len(columns), columns, costs / self._scale)
        if len(self.values):
            solver.changeColsBounds(len(columns), columns, self.least, self.most)
            solver.changeRowsBounds(len(rows), rows, self.lower, self.upper)
        for _ in range(2):  # from the last basis, and then afresh with scaling
            solver.setOptionValue("time_limit", solver.getRunTime() + limit.left_s)
            run_interruptibly(solver)
            if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            solver.clearSolver()
            solver.setOptionValue("simplex_scale_strategy", 2)
        else:
            raise UnsolvedError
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

    def _pass_on(self, solver: Any) -> Any:
        options = {"output_flag": False, "parallel": "off", "presolve": "off"}
        options |= {"simplex_dual_edge_weight_strategy": _DEVEX, "simplex_scale_strategy": 0}
        options |= dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), _TOLERANCE)
        for name, value in options.items():
            solver.setOptionValue(name, value)
        rows, columns, values = (np.concatenate(side) for side in zip(*self._entries, strict=True))
        order, count, none = np.argsort(columns, kind="stable"), len(self.least), np.zeros(0, np.int32)
        heads = np.searchsorted(columns[order], np.arange(count))
        solver.addRows(len(self.lower), self.lower, self.upper, 0, none, none, np.zeros(0))
        solver.addCols(
            count, np.zeros(count), self.least, self.most, len(rows), heads, rows[order], values[order]
        )
        return solver
