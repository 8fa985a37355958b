"""The cheapest hours for one demand, at given prices."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from math import ceil
from operator import mul, sub

from peakshift.control.prices import PriceStep
from peakshift.model.tariff import PRICE_SCALE
from peakshift.model.units import MW_PER_KW, to_us

Piece = tuple[int, int, int]  # start and end in µs, and mW


def cheapest_run(steps: Sequence[PriceStep], need_us: int, power_mw: int) -> Piece:
    """The earliest of the cheapest. It begins or ends where the price changes."""
    half_kw = power_mw / MW_PER_KW / 2
    # Whole numbers, so that a tie is a tie.
    prices = [round((step.price + step.rise * half_kw) * PRICE_SCALE) for step in steps]
    edges_us = [*[to_us(step.start_h) for step in steps], to_us(steps[-1].end_h)]
    paid = [0, *accumulate(map(mul, prices, map(sub, edges_us[1:], edges_us)))]
    first_us, last_us, count = edges_us[0], edges_us[-1] - need_us, len(prices)
    runs = []
    for edge_us, paid_by_edge in zip(edges_us, paid, strict=True):
        if edge_us <= last_us:
            at = bisect_right(edges_us, edge_us + need_us, 0, count) - 1
            runs.append((paid[at] + prices[at] * (edge_us + need_us - edges_us[at]) - paid_by_edge, edge_us))
        if (start_us := edge_us - need_us) >= first_us:
            at = bisect_right(edges_us, start_us) - 1
            runs.append((paid_by_edge - paid[at] - prices[at] * (start_us - edges_us[at]), start_us))
    start_us = min(runs)[1]
    return start_us, start_us + need_us, power_mw


def cheapest_pieces(steps: Sequence[PriceStep], need_us: int, power_mw: int, least_mw: int) -> list[Piece]:
    """In order of time. Of equal prices, the earliest is taken. The steps must have room for the demand."""
    if least_mw < power_mw and any(step.rise > 0 for step in steps):
        taken = _filled(steps, need_us * power_mw, power_mw, least_mw)
    else:
        taken, half_kw = [], power_mw / MW_PER_KW / 2
        for step in sorted(steps, key=lambda step: step.price + step.rise * half_kw):
            start_us = to_us(step.start_h)
            taken.append((start_us, min(to_us(step.end_h), start_us + need_us), power_mw))
            need_us -= taken[-1][1] - start_us
            if not need_us:
                break
        taken.sort()
    pieces: list[Piece] = []
    for start_us, end_us, mw in taken:
        pieces.append(
            (pieces.pop()[0] if pieces and pieces[-1][1:] == (start_us, mw) else start_us, end_us, mw)
        )
    return pieces


def _filled(steps: Sequence[PriceStep], need: int, power_mw: int, least_mw: int) -> list[Piece]:
    """Raise one marginal price until the steps that are under it hold the need, in mW·µs.

    A step opens all at once at its least power, when the price reaches the mean for that power, and then
    widens to full power. The last to open may run for only part of its time.
    """
    starts_us = [to_us(step.start_h) for step in steps]
    widths_us = [to_us(step.end_h) - start_us for step, start_us in zip(steps, starts_us, strict=True)]
    rises = [step.rise / MW_PER_KW for step in steps]
    # One whose rise is lost in the rounding of its price opens at full power.
    opening_mw = [
        least_mw if step.price + rise * power_mw > step.price + rise * least_mw else power_mw
        for step, rise in zip(steps, rises, strict=True)
    ]
    events = []  # a price, a step, and the energy that it takes there or the change in energy per price
    for k, (step, rise, mw) in enumerate(zip(steps, rises, opening_mw, strict=True)):
        events.append((step.price + rise * mw / 2, k, 0, float(mw * widths_us[k])))
        if mw < power_mw:
            low, high = step.price + rise * mw, step.price + rise * power_mw
            per_price = (power_mw - mw) * widths_us[k] / (high - low)
            events += (low, k, 1, per_price), (high, k, 2, -per_price)
    events.sort()
    level, held, slope, open_us = events[0][0], 0.0, 0.0, [0] * len(steps)
    for price, k, stage, amount in events:
        if held + slope * (price - level) >= need:
            level += (need - held) / slope
            break
        level, held = price, held + slope * (price - level)
        if stage:
            slope += amount
        elif held + amount >= need:
            open_us[k] = min(widths_us[k], ceil((need - held) / opening_mw[k]))
            break
        else:
            open_us[k], held = widths_us[k], held + amount
    pieces = []
    for step, rise, mw, start_us, for_us in zip(steps, rises, opening_mw, starts_us, open_us, strict=True):
        if for_us:
            wanted_mw = ceil((level - step.price) / rise) if mw < power_mw else mw
            pieces.append((start_us, start_us + for_us, max(mw, min(power_mw, wanted_mw))))
    return pieces
