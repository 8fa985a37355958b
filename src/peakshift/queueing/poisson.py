"""What holds for any durations and slack: the bounds, and the load with no scheduling."""

import math
from collections.abc import Mapping

import numpy as np

from peakshift.model.cost import Cost, Floats

_MAX_LEVELS = 2**18
_MAX_SUMS = 2**28  # additions in one distribution: a fraction of a second
_NEGLIGIBLE = 1e-30  # so small that even a steep cost cannot make it count


def whole_load_bound(cost: Cost, mean_kw: float, step_kw: float) -> float:
    """The least mean cost of a load that is always a multiple of the step: C, interpolated."""
    below = math.floor(mean_kw / step_kw)
    share = mean_kw / step_kw - below
    return (1 - share) * cost(below * step_kw) + share * cost((below + 1) * step_kw)


def likely_range(mean: float, tail: float) -> tuple[int, int]:
    """A Poisson count leaves this range with a chance under e^-tail each way, by Bernstein's inequality."""
    return (
        max(0, math.floor(mean - math.sqrt(2 * tail * mean))),
        math.ceil(mean + tail / 3 + math.sqrt(tail * tail / 9 + 2 * tail * mean)),
    )


def compound_poisson(running: Mapping[int, float]) -> tuple[Floats, Floats] | None:
    """The levels of the load and their probabilities, from the mean number running at each whole power.

    None if there are too many levels to list. A transform would be quicker, but its rounding swamps the tail.
    """
    step = math.gcd(*running)
    lowest, chances, sums = 0, np.ones(1), 0
    for power, mean in sorted(running.items()):
        size = power // step
        low, high = likely_range(mean, -math.log(_NEGLIGIBLE))
        length = len(chances) + size * (high - low)
        sums += len(chances) * (high - low)
        if length > _MAX_LEVELS or sums > _MAX_SUMS:
            return None
        wider = np.zeros(length)
        for index, chance in enumerate(_poisson(mean, low, high).tolist()):
            wider[index * size : index * size + len(chances)] += chance * chances
        first, last = np.flatnonzero(wider > _NEGLIGIBLE)[[0, -1]].tolist()
        lowest, chances = lowest + size * low + first, wider[first : last + 1]
    levels = np.flatnonzero(chances > _NEGLIGIBLE)
    return (lowest + levels).astype(np.float64) * step, chances[levels]


def _poisson(mean: float, low: int, high: int) -> Floats:
    logs = np.append(0.0, np.log(mean / np.arange(low + 1, high + 1)).cumsum())
    chances: Floats = np.exp(logs - logs.max())
    chances /= chances.sum()
    return chances
