"""What holds for any durations and slack: the bounds, and the load with no scheduling."""

import math
from collections.abc import Mapping

import numpy as np

from peakshift.model.cost import Cost, Floats

_MAX_LEVELS = 2**21
_TAIL = 32.0  # a tail of e^-32, about 1e-14, is left out


def whole_load_bound(cost: Cost, mean_kw: float, step_kw: float) -> float:
    """The least mean cost of a load that is always a multiple of the step: C, interpolated."""
    below = math.floor(mean_kw / step_kw)
    share = mean_kw / step_kw - below
    return (1 - share) * cost(below * step_kw) + share * cost((below + 1) * step_kw)


def likely_range(mean: float, variance: float, largest: float = 1.0) -> tuple[int, int]:
    """Whole numbers between which a compound Poisson sum all but surely lies, by Bernstein's inequality."""
    skew = _TAIL * largest / 3
    return (
        max(0, math.floor(mean - math.sqrt(2 * _TAIL * variance))),
        math.ceil(mean + skew + math.sqrt(skew * skew + 2 * _TAIL * variance)),
    )


def compound_poisson(running: Mapping[int, float]) -> tuple[Floats, Floats] | None:
    """The levels of the load and their probabilities, from the mean number running at each whole power.

    None if there are too many levels to list.
    """
    step = math.gcd(*running)
    sizes = {power // step: mean for power, mean in running.items()}
    mean = math.fsum(size * count for size, count in sizes.items())
    variance = math.fsum(size * size * count for size, count in sizes.items())
    low, high = likely_range(mean, variance, max(sizes))
    if high - low > _MAX_LEVELS:
        return None
    length = 1 << (high - low).bit_length()
    intensity = np.zeros(length)
    intensity[list(sizes)] = list(sizes.values())
    transform = np.fft.rfft(intensity)
    # The transform gives the load modulo its length, which is wider than the range that the load can reach.
    levels = np.arange(low, high + 1)
    chances = np.fft.irfft(np.exp(transform - transform[0]), length)[levels % length]
    real = chances > max(1e-16, -4 * chances.min())  # the rest is rounding, which a steep cost would magnify
    return levels[real] * float(step), chances[real] / chances[real].sum()
