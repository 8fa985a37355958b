"""Breaks a demand's planned run into blocks, within its minimum times, where that is cheaper."""

from collections.abc import Iterator

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.units import US_PER_H, to_us
from peakshift.policies.demand import Demand
from peakshift.policies.flow.blocks import OFF, cheapest_blocks
from peakshift.policies.planner.look_ahead import Order


def blocks_for(
    demand: Demand, left_h: float, deadline_h: float, edges: Floats, prices: Floats
) -> Floats | None:
    """Rows of start, end and power; None if it would not fit within the edges, of which the first is now."""
    edges_us, need_us = np.rint(edges * US_PER_H).astype(np.int64), to_us(left_h)
    from_us, until_us = max(edges_us[0], to_us(demand.earliest_on_h)), min(edges_us[-1], to_us(deadline_h))
    if until_us - from_us < need_us:
        return None
    held_us = max(0, to_us(demand.earliest_off_h) - from_us) if demand.drawn_kw else OFF
    edges_us = edges_us.clip(from_us, until_us)
    kept = edges_us[1:] > edges_us[:-1]
    edges_us = np.append(edges_us[:-1][kept], until_us)
    times_us = to_us(demand.min_on_h), to_us(demand.min_off_h), held_us
    blocks_us = cheapest_blocks(edges_us, prices[kept], need_us, *times_us)
    blocks_us = blocks_us[blocks_us[:, 1] > blocks_us[:, 0]]
    return np.column_stack([blocks_us / US_PER_H, np.full(len(blocks_us), demand.power_kw)])


def block_orders(demand: Demand, blocks: Floats, now_h: float) -> Iterator[Order]:
    """The last block ends by itself."""
    stop_h = now_h
    for start_h, end_h, power_kw in blocks.tolist():
        if start_h > stop_h:
            yield stop_h, demand, 0.0
        yield start_h, demand, power_kw
        stop_h = end_h
