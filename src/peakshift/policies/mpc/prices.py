"""The intervals of a plan and their prices. A price that is not yet out is taken to be the day before's."""

import math
from bisect import bisect_right

import numpy as np

from peakshift.model.cost import Floats
from peakshift.offline.compiled import compiled
from peakshift.policies.forecast import FURTHEST_H
from peakshift.policies.forecast.marginal_prices import MarginalPrices
from peakshift.policies.grid import Grid
from peakshift.policies.planner.look_ahead import SECOND_H

_DAY_H = 24.0
# An interval is at least this share of its distance ahead: less where it ends at a change of price.
_FINEST, _FINEST_FOR_PRICE = 1 / 16, 1 / 32


class PriceForecast:
    def __init__(self) -> None:
        self._seen: list[tuple[float, float, float]] = []  # from when, the price and the export price
        self._steps = np.empty((0, 3))
        self._marginal = MarginalPrices()
        self.renew_h = 0.0

    def intervals(self, grid: Grid, until_h: float, edges_h: list[float], kept_h: list[float]) -> Floats:
        """Rows of edges, prices and export prices. It keeps what it can of `edges_h`, and all of `kept_h`."""
        now_h = grid.now_h
        if now_h >= self.renew_h:
            self._renew(grid)
        hours = range(int(now_h) + 1, math.ceil(until_h) + 1)
        wanted = np.array(sorted([*edges_h, *hours]), np.float64)
        return _intervals(now_h, until_h, self._steps, wanted, np.array([*sorted(kept_h), math.inf]))

    def _renew(self, grid: Grid) -> None:
        now_h = grid.now_h
        # Under energy tiers the prices go by the pace of the import, which is little known at first.
        lasts_h = min(max(now_h, 1.0), _DAY_H) if grid.energy_tiers(now_h) else _DAY_H
        self.renew_h = min(now_h + lasts_h, grid.next_prices_h or math.inf)
        until_h = now_h + _DAY_H + FURTHEST_H
        known = self._marginal(until_h, grid)
        steps = [step for step in self._seen if step[0] < now_h]
        steps += [(step.start_h, step.price, step.export_price) for step in known]
        day_h = known[-1].end_h - _DAY_H
        first = max(bisect_right(steps, (day_h, math.inf)) - 1, 0)
        day = [(day_h, *steps[first][1:]), *steps[first + 1 :]]
        self._seen = steps[max(bisect_right(steps, (now_h - _DAY_H, math.inf)) - 1, 0) :]
        for days in range(1, math.ceil((until_h - day_h) / _DAY_H)):
            steps += [(start_h + days * _DAY_H, price, export) for start_h, price, export in day]
        self._steps = np.array(steps)


@compiled
def _intervals(now_h: float, until_h: float, steps: Floats, wanted: Floats, kept: Floats) -> Floats:
    rows = np.zeros((3, len(steps) + len(wanted) + len(kept) + 1))
    rows[0, 0] = at_h = now_h
    k = step = next_wanted = next_kept = 0
    while rows[0, k] < until_h and wanted[-1] > at_h:
        while step + 1 < len(steps) and steps[step + 1, 0] <= at_h:
            step += 1
        while wanted[next_wanted] <= at_h:
            next_wanted += 1
        while kept[next_kept] <= at_h:
            next_kept += 1
        change_h = steps[step + 1, 0] if step + 1 < len(steps) else np.inf
        to_h = min(change_h, wanted[next_wanted], kept[next_kept])
        rows[1, k] += steps[step, 1] * (to_h - at_h)
        rows[2, k] += steps[step, 2] * (to_h - at_h)
        at_h, width_h = to_h, to_h - rows[0, k]
        least_h = (rows[0, k] - now_h) * (_FINEST_FOR_PRICE if to_h == change_h else _FINEST)
        if width_h >= SECOND_H and (width_h >= least_h or to_h == kept[next_kept] or to_h >= until_h):
            for row in (1, 2):  # rounded, so that equal prices stay equal
                rows[row, k] = np.rint(rows[row, k] / width_h * 1e9) / 1e9
            k += 1
            rows[0, k] = to_h
    return rows[:, : k + 1].copy()
