"""The paper's load balancing on plain arrays: each demand in turn is water-filled against all the rest.

One load profile is optimal for every convex cost, so the iteration needs no cost. It stops on the duality
gap of ∫P². The arithmetic is sequential and strict, so equal input gives equal bits.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled

# Overshooting each step spreads load along chains of overlapping windows in far fewer sweeps.
_OVERSHOOT = 1.6
_SWEEPS_PER_CHECK = 4
# Most of a long problem settles early. A demand that moves by less than this share of the tolerance is passed
# over until the next check.
_SETTLED = 0.03


class Balanced(NamedTuple):
    """Demand n draws `drawn[offsets[n] + k - first[n]]` in interval k."""

    drawn: Floats
    offsets: Ints
    load: Floats  # in each interval, with the base load
    floor: Floats  # a load that no schedule undercuts, in peak or in any convex cost
    gap: float  # between the two, in ∫P², relative
    sweeps: int


def balance(
    widths: Floats,
    base: Floats,
    first: Ints,
    last: Ints,
    power: Floats,
    energy: Floats,
    tolerance: float = 1e-8,
    most_sweeps: int = 10_000,
    drawn: Floats | None = None,
) -> Balanced:
    """Spread each demand's energy over intervals `first[n]` to `last[n] - 1`, at no more than its power.

    Each interval has a positive width and a base load. Any units serve in which energy is power times width.
    Arrays are contiguous float64 or int64, and are not checked. A demand with more energy than its window
    holds runs at full power throughout. `drawn`, from an earlier call, is continued in place.
    """
    if drawn is None:
        drawn = np.zeros(int((last - first).sum()))
    return Balanced(
        drawn, *_iterate(widths, base, first, last, power, energy, tolerance, max(1, most_sweeps), drawn)
    )


@compiled
def _iterate(
    widths: Floats,
    base: Floats,
    first: Ints,
    last: Ints,
    power: Floats,
    energy: Floats,
    tolerance: float,
    most_sweeps: int,
    drawn: Floats,
) -> tuple[Ints, Floats, Floats, float, int]:
    count = len(first)
    offsets = np.zeros(count + 1, np.int64)
    load = base.copy()
    least_scale = 0.0  # for a load that solar cancels, whose ∫P² is near zero
    for n in range(count):
        offsets[n + 1] = offsets[n] + last[n] - first[n]
        least_scale += 1e-3 * power[n] * energy[n]
        for k in range(first[n], last[n]):
            load[k] += drawn[offsets[n] + k - first[n]]
    heads, members = members_of_intervals(first, last, len(widths))
    levels, moves = np.zeros(count), np.empty(count)
    trial, free = np.empty(len(widths)), np.empty(len(widths))
    sweeps = 0
    while True:
        moves[:] = np.inf
        for _ in range(min(max(_SWEEPS_PER_CHECK, sweeps // 2), most_sweeps - sweeps)):
            step = _OVERSHOOT if sweeps > 1 else 1.0
            for n in range(count):
                if moves[n] < _SETTLED * tolerance * power[n] * energy[n]:
                    continue
                own, a, b = drawn[offsets[n] : offsets[n + 1]], first[n], last[n]
                levels[n], moves[n] = _fill(
                    own, load[a:b], widths[a:b], power[n], energy[n], levels[n], step, trial, free
                )
            sweeps += 1
        floor = _floor(widths, base, load, power, energy, heads, members)
        excess = scale = 0.0
        for k in range(len(widths)):
            excess += widths[k] * (load[k] - floor[k]) * (load[k] + floor[k])
            scale += widths[k] * floor[k] * floor[k]
        gap = excess / max(scale, least_scale) if excess > 0 and least_scale > 0 else 0.0
        if gap <= tolerance or sweeps >= most_sweeps:
            return offsets, load, floor, gap, sweeps


@njit(inline="always")
def _fill(
    own: Floats,
    load: Floats,
    widths: Floats,
    power: float,
    energy: float,
    level: float,
    step: float,
    trial: Floats,
    free: Floats,
) -> tuple[float, float]:
    """Give one demand its energy, by Newton's method inside a bracket. The water level, and ∫ change²."""
    low, high = -np.inf, np.inf
    for _ in range(200):
        missing, slope = energy, 0.0
        # Sums must keep their order. Apart from them, and with no branch, the rest is done several at a time.
        for k in range(len(own)):
            wanted = own[k] + step * (level - load[k])
            given = wanted if wanted > 0.0 else 0.0
            trial[k] = given if given < power else power
            free[k] = widths[k] * ((wanted > 0.0) & (wanted < power))
        for k in range(len(own)):
            missing -= widths[k] * trial[k]
            slope += free[k]
        if abs(missing) <= 1e-13 * energy:
            break
        if missing > 0:
            low = level
        else:
            high = level
        guess = level + missing / (step * slope) if slope else np.nan
        if guess == level:
            break
        if not low < guess < high:
            if low == -np.inf or high == np.inf:
                least, most = np.inf, -np.inf
                for k in range(len(own)):
                    least, most = min(least, load[k]), max(most, load[k])
                low, high = max(low, least - 2 * power), min(high, most + 2 * power)
            guess = 0.5 * (low + high)
            if not low < guess < high:
                break
        level = guess
    moved = 0.0
    for k in range(len(own)):
        moved += widths[k] * (trial[k] - own[k]) * (trial[k] - own[k])
        load[k] += trial[k] - own[k]
        own[k] = trial[k]
    return level, moved


@compiled
def members_of_intervals(first: Ints, last: Ints, intervals: int) -> tuple[Ints, NDArray[np.int32]]:
    """The demands whose windows hold interval k are `members[heads[k] : heads[k + 1]]`."""
    heads = np.zeros(intervals + 2, np.int64)
    for n in range(len(first)):
        for k in range(first[n], last[n]):
            heads[k + 2] += 1
    for k in range(intervals):
        heads[k + 2] += heads[k + 1]
    members = np.empty(heads[-1], np.int32)
    for n in range(len(first)):
        for k in range(first[n], last[n]):
            members[heads[k + 1]] = n
            heads[k + 1] += 1
    return heads[:-1], members


@compiled
def _floor(
    widths: Floats,
    base: Floats,
    load: Floats,
    power: Floats,
    energy: Floats,
    heads: Ints,
    members: NDArray[np.int32],
) -> Floats:
    """The dual bound. Rank the intervals by load, and let every demand fill the lowest first.

    No schedule puts more energy into the j lowest intervals, for any j. The flattest load within those limits
    is that filling's isotonic regression, and it is the optimum itself once the ranking is right.
    """
    order = np.argsort(load, kind="mergesort")
    left = energy.copy()
    held, spans, ends = np.empty(len(order)), np.empty(len(order)), np.empty(len(order), np.int64)
    pools = 0
    for rank in range(len(order)):
        k = order[rank]
        span = widths[k]
        amount = base[k] * span
        for at in range(heads[k], heads[k + 1]):
            n = members[at]
            taken = min(left[n], power[n] * span)
            left[n] -= taken
            amount += taken
        while pools and held[pools - 1] * span >= amount * spans[pools - 1]:
            pools -= 1
            amount += held[pools]
            span += spans[pools]
        held[pools], spans[pools], ends[pools] = amount, span, rank
        pools += 1
    floor = np.empty(len(order))
    pool = 0
    for rank in range(len(order)):
        pool += rank > ends[pool]
        floor[order[rank]] = held[pool] / spans[pool]
    return floor
