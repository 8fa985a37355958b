"""A first schedule for crowded problems, where a window holds too many steps to visit them all.

Time is cut into equal cells, and each demand in turn moves to where the cells hold least energy. That
flattens the load, which suits every convex cost and the peak alike, at a fixed amount of work per demand.
"""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled
from peakshift.offline.nonpreemptive.moves import draw
from peakshift.offline.problem import Problem

_CELLS_PER_WINDOW = 400
_CELLS_PER_DEMAND = 50
_SWEEPS = 12


class CoarseStart:
    sweeps = _SWEEPS

    def __init__(self, problem: Problem, starts_us: Ints) -> None:
        self._problem, self._origin_us = problem, int(problem.arrival_us.min())
        span_us = int(problem.deadline_us.max()) - self._origin_us
        windows_us = sum((problem.deadline_us - problem.arrival_us).tolist())
        self._cell_us = 1 + max(
            windows_us // (len(problem) * _CELLS_PER_WINDOW), span_us // (len(problem) * _CELLS_PER_DEMAND)
        )
        edges_us = self._origin_us + self._cell_us * np.arange(span_us // self._cell_us + 3)
        times_us, loads_mw = problem.load(problem.unbroken(starts_us))
        energy = np.append(0.0, np.cumsum(np.diff(times_us) * loads_mw[:-1].astype(np.float64)))
        step = np.searchsorted(times_us, edges_us, side="right") - 1
        self._cells = np.diff(energy[step] + (edges_us - times_us[step]) * loads_mw[step].astype(np.float64))
        self._starts_us = starts_us - self._origin_us
        self._memory = np.array([20_110_831], dtype=np.int64)

    def sweep(self) -> Ints:
        """Move every demand once, and return the starts."""
        problem = self._problem
        earliest_us = problem.arrival_us - self._origin_us
        latest_us = problem.deadline_us - problem.duration_us - self._origin_us
        order = np.argsort(-problem.duration_us, kind="stable")
        for first in range(0, len(order), 20_000):  # in pieces, so that Ctrl-C gets through
            _sweep(
                self._cells,
                np.empty(len(self._cells) + 1),
                self._cell_us,
                order[first : first + 20_000],
                self._starts_us,
                earliest_us,
                latest_us,
                problem.duration_us,
                problem.power_mw,
                self._memory,
            )
        return self._starts_us + self._origin_us


@compiled
def _add(cells: Floats, width: int, start: int, end: int, power: float) -> None:
    for cell in range(start // width, end // width + 1):
        cells[cell] += power * (min(end, (cell + 1) * width) - max(start, cell * width))


@compiled
def _sweep(
    cells: Floats,
    sums: Floats,
    width: int,
    order: Ints,
    starts: Ints,
    earliest: Ints,
    latest: Ints,
    durations: Ints,
    powers: Ints,
    memory: Ints,
) -> None:
    per_us = 1 / width
    for n in order:
        duration = durations[n]
        _add(cells, width, starts[n], starts[n] + duration, -1.0 * powers[n])
        sums[earliest[n] // width] = 0.0
        for cell in range(earliest[n] // width, (latest[n] + duration) // width + 2):
            sums[cell + 1] = sums[cell] + cells[min(cell, len(cells) - 1)]
        # Each demand tries starts a cell apart, at its own offset; on the cells' edges they would pile up.
        tried, least = earliest[n] - int(draw(memory) * width), np.inf
        while tried < latest[n] + width:
            start = min(max(tried, earliest[n]), latest[n])
            low, high = start * per_us, (start + duration) * per_us
            i, j = max(int(low), earliest[n] // width), int(high)
            met = sums[j] + (high - j) * cells[j] - sums[i] - (low - i) * cells[i]
            if met < least:
                least, starts[n] = met, start
            tried += width
        _add(cells, width, starts[n], starts[n] + duration, 1.0 * powers[n])
