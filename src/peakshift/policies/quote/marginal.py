"""From loads to prices, for any convex cost."""

from collections.abc import Callable, Sequence

from peakshift.control.prices import PriceStep, Span

_NUDGE_KW = 1 / 1024  # half the width over which a slope is taken
_TIE_BREAK = 1e-6  # as a share of the price


def marginal_cost(cost: Callable[[float], float], load_kw: float) -> float:
    """The cost of one more kWh at a load."""
    return (cost(load_kw + _NUDGE_KW) - cost(load_kw - _NUDGE_KW)) / (2 * _NUDGE_KW)


def price_steps(loads: Sequence[Span], power_kw: float, cost: Callable[[float], float]) -> list[PriceStep]:
    """A demand at its full power pays just what it adds to the cost.

    Where the cost is a straight line, a slight tilt still leads homes to the lowest load.
    """
    prices = [marginal_cost(cost, load_kw) for _, _, load_kw in loads]
    highest_kw = max(abs(load_kw) for _, _, load_kw in loads) + power_kw
    tilt = _TIE_BREAK * (max(map(abs, prices)) or 1.0) / highest_kw
    steps = []
    for (start_h, end_h, load_kw), price in zip(loads, prices, strict=True):
        mean_price = (cost(load_kw + power_kw) - cost(load_kw)) / power_kw
        rise = max(0.0, 2 * (mean_price - price) / power_kw)
        steps.append(PriceStep(start_h, end_h, price + tilt * load_kw, 0.0, rise + tilt))
    return steps
