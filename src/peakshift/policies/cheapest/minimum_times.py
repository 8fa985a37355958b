"""A demand's cheapest hours, where its minimum on and off times forbid some choices."""

from collections.abc import Sequence

import numpy as np

from peakshift.control.prices import PriceStep
from peakshift.model.units import US_PER_H, to_mw, to_us
from peakshift.policies.cheapest.hours import Piece
from peakshift.policies.demand import Demand


def keeps_minimum_times(demand: Demand, pieces: Sequence[Piece], now_us: int) -> bool:
    """Whether the controller would allow each start and pause of these pieces."""
    min_on_us, min_off_us = to_us(demand.min_on_h), to_us(demand.min_off_h)
    if demand.drawn_kw:
        stop_us, free_us = now_us, to_us(demand.earliest_off_h)
    else:
        stop_us, free_us = pieces[0][0], pieces[0][0] + min_on_us
        if stop_us < to_us(demand.earliest_on_h):
            return False
    left = sum((end_us - start_us) * mw for start_us, end_us, mw in pieces)
    for start_us, end_us, mw in pieces:
        if start_us > stop_us:
            if (
                stop_us < free_us
                or start_us < stop_us + min_off_us
                or left < min_on_us * to_mw(demand.power_kw)
            ):
                return False
            free_us = start_us + min_on_us
        stop_us, left = end_us, left - (end_us - start_us) * mw
    return True


def pieces_with_minimum_times(demand: Demand, steps: Sequence[PriceStep], need_us: int) -> list[Piece]:
    """At full power. If the known prices leave it no choice, it runs as soon as it may."""
    from peakshift.policies.flow.breaks import blocks_for  # Numba is slow to import

    edges = np.array([*(step.start_h for step in steps), steps[-1].end_h])
    prices = np.array([step.price + step.rise * demand.power_kw / 2 for step in steps])
    blocks = blocks_for(demand, need_us / US_PER_H, steps[-1].end_h, edges, prices)
    if blocks is None:
        start_us = to_us(max(steps[0].start_h, demand.earliest_on_h))
        return [(start_us, start_us + need_us, to_mw(demand.power_kw))]
    return [(to_us(start_h), to_us(end_h), to_mw(kw)) for start_h, end_h, kw in blocks.tolist()]
