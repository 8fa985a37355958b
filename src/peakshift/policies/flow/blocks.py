"""Cheap hours for a demand that may pause, but has minimum times on and off.

The very best hours are hard to find. So blocks are grown from nothing, always by the stretch with the lowest
mean price, and the overshoot is trimmed from their dearest ends. Times are whole µs, as the controller's are.
"""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled

OFF = -1  # as `held`: the demand is not on now
_SHORTEST_US = 1_000_000
_FEW = 3
_TIE = 1e-9  # as a share of the highest price

Curve = tuple[Ints, Floats, Floats]  # the edges, the prices between them, and what is paid up to each edge


@compiled
def cheapest_blocks(edges: Ints, prices: Floats, need: int, min_on: int, min_off: int, held: int) -> Ints:
    """Rows of start and end, which add up to `need`. They never cost more than one unbroken run.

    A demand that is on must stay on for `held`. Its first block begins at the first edge, and may be empty.
    """
    paid = np.zeros(len(edges))
    for k in range(len(prices)):
        paid[k + 1] = paid[k] + prices[k] * (edges[k + 1] - edges[k])
    curve, tie, held = (edges, prices, paid), _TIE * np.abs(prices).max(), min(held, need)
    min_on = max(min_on, _SHORTEST_US) if held != OFF else min(max(min_on, _SHORTEST_US), need)
    best, least = np.array([[edges[0], edges[0] + need]]), _paid(curve, edges[0], edges[0] + need)
    # Short new blocks can be lured into narrow dips, and long ones miss them. So it tries several lengths.
    for parts in range(1, _FEW + 2):
        seed = max(min_on, (need - max(held, 0)) // parts) if parts <= _FEW else min_on
        blocks = _grown(curve, need, seed, min_on, min_off, held, tie)
        _trim(curve, blocks, need, min_on, held)
        total = 0.0
        for n in range(len(blocks)):
            total += _paid(curve, blocks[n, 0], blocks[n, 1])
        if total < least - tie * need:
            best, least = blocks, total
        if seed == min_on:
            break
    return best


@compiled
def _grown(curve: Curve, need: int, seed: int, min_on: int, min_off: int, held: int, tie: float) -> Ints:
    """Blocks that hold at least `need`, and are few enough to be trimmed to it. A new one is `seed` long."""
    edges = curve[0]
    blocks = np.zeros((int(held != OFF), 2), np.int64)
    blocks[:, 0], blocks[:, 1] = edges[0], edges[0] + held
    lack = need - max(held, 0)
    while lack > 0:
        count = len(blocks)
        may_add = (count + 1) * min_on + (held - min_on) * (held != OFF) <= need
        least, place, start, end = np.inf, 0, 0, 0
        for gap in range(count + 1):
            low = blocks[gap - 1, 1] if gap else edges[0]
            high = blocks[gap, 0] if gap < count else edges[-1]
            first, last = low + min_off * (gap > 0), high - min_off * (gap < count)
            for k in range(max(np.searchsorted(edges, low) - 1, 0), len(edges)):
                new = max(first, min(edges[k], last - seed))
                ending = max(first, min(edges[k], last) - seed)
                for a, b, is_open, is_new in (
                    (low, min(edges[k], last, low + lack), gap > 0, False),
                    (max(edges[k], first, high - lack), high, gap < count, False),
                    (low, high, 0 < gap < count, False),
                    (ending, ending + seed, may_add and ending + seed <= last, True),
                    (new, new + seed, may_add and new + seed <= last, True),
                ):
                    if is_open and a < b:
                        price = _paid(curve, a, b) / (b - a) + 2 * tie * is_new  # on a tie, no more blocks
                        if price < least - tie or (price <= least + tie and a == start and b > end):
                            least, place, start, end = price, gap, a, b
                if edges[k] >= high:
                    break
        blocks, lack = _joined(blocks, place, start, end), lack - (end - start)
    return blocks


@compiled
def _joined(blocks: Ints, place: int, start: int, end: int) -> Ints:
    """With a stretch put in before the block at `place`, and merged with the blocks that it touches."""
    before = place - (place > 0 and blocks[place - 1, 1] == start)
    after = place + (place < len(blocks) and blocks[place, 0] == end)
    start, end = blocks[before, 0] if before < place else start, blocks[place, 1] if after > place else end
    return np.concatenate((blocks[:before], np.array([[start, end]]), blocks[after:]))


@compiled
def _trim(curve: Curve, blocks: Ints, need: int, min_on: int, held: int) -> None:
    edges, prices, _ = curve
    excess = (blocks[:, 1] - blocks[:, 0]).sum() - need
    while excess > 0:
        most, place, side, length = -np.inf, 0, 0, 0
        for n in range(len(blocks)):
            start, end, is_on = blocks[n, 0], blocks[n, 1], n == 0 and held != OFF
            spare = min(excess, end - start - (held if is_on else min_on))
            head, tail = np.searchsorted(edges, start, "right") - 1, np.searchsorted(edges, end) - 1
            if spare > 0 and not is_on and prices[head] > most:
                most, place, side, length = prices[head], n, 0, min(spare, edges[head + 1] - start)
            if spare > 0 and prices[tail] >= most:
                most, place, side, length = prices[tail], n, 1, min(spare, end - edges[tail])
        blocks[place, side] += -length if side else length
        excess -= length


@compiled
def _paid(curve: Curve, start: int, end: int) -> float:
    edges, prices, paid = curve
    first = min(int(np.searchsorted(edges, start, "right")), len(prices)) - 1
    last = np.searchsorted(edges, end) - 1
    if last <= first:
        return float(prices[first] * (end - start))
    ends = prices[first] * (edges[first + 1] - start) + prices[last] * (end - edges[last])
    return float(paid[last] - paid[first + 1] + ends)
