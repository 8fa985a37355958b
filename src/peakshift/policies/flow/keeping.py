"""What a battery's charge is worth beyond the trades that a plan can see: at its end, and as a reserve."""

from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats
from peakshift.policies.planner.pools import Pool

_SLIGHTLY = 0.01  # by this share a worth is set above or below a price, so that the two do not tie


class KwhPrices(NamedTuple):
    """Of a kWh at the meter, over the hours ahead."""

    cheapest: float
    usual: float
    dearest: float
    later: float  # at which a kWh left at the end of the plan could be put to use, or else bought after it


def keeping(pool: Pool, prices: KwhPrices, reserve_kwh: Floats, *, run_ends: bool) -> tuple[float, Floats]:
    """The worth of any kWh at the last edge; and for each edge, rows of the first kWh and their least worth.

    A run's bill is adjusted for what a battery ends with: a shortfall at the dearest price, and a surplus at
    the cheapest. A reserve is bought at up to the usual price, and not sold at any.
    """
    cheapest, usual, dearest, later = (max(each, 0.0) / pool.efficiency for each in prices)
    floors = np.zeros((len(reserve_kwh), 3, 2))
    floors[:, 0, 0], floors[:, 0, 1] = reserve_kwh, (1 + _SLIGHTLY) * usual
    floors[:, 1, 0], floors[:, 1, 1] = reserve_kwh.clip(max=pool.stored_kwh), (1 + _SLIGHTLY) * dearest
    floors[-1, 2] = pool.initial_kwh, (1 + _SLIGHTLY) * dearest if run_ends else cheapest
    if run_ends:
        floors[-1, :2] = 0.0
    return (1 - _SLIGHTLY) * (cheapest if run_ends else later), floors
