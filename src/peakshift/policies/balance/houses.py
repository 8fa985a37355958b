"""What the houses' load adds to the operator's cost."""

from collections.abc import Callable

import numpy as np

from peakshift.model.cost import Floats
from peakshift.policies.balance.flattest import slopes_of
from peakshift.policies.planner.houses.terms import Terms

_CORNERS = 64


def cost_terms(times_h: list[float], cost: Callable[[float], float]) -> Terms:
    """Slopes are cubed. Heat leaks, so the cost alone would have houses store it late, in a new peak."""

    def curve(lowest_kw: float, highest_kw: float) -> tuple[Floats, Floats]:
        step_kw = max(highest_kw - lowest_kw, 1e-3) / _CORNERS
        tops_kw = lowest_kw + step_kw * np.arange(1, _CORNERS + 1)
        slopes, rows = slopes_of(cost, tops_kw, step_kw, min(lowest_kw, 0.0)), (len(times_h) - 1, 1)
        shares = slopes / np.abs(slopes).max()
        return np.tile(tops_kw - step_kw / 2, rows), np.tile(slopes * shares * shares, rows)

    return Terms(np.array(times_h), curve)
