"""Prices under energy tiers. A kWh more costs what the month's last kWh will, whenever it is drawn."""

from collections.abc import Iterator, Sequence

from peakshift.control.charges import TierStep
from peakshift.control.prices import PriceStep
from peakshift.policies.grid import Grid

_LEAST_H = 24.0  # a month's own pace counts in full once it has lasted so long


class MarginalPrices:
    """It expects the import to go on at the month's pace so far, and at first at the base load."""

    __slots__ = ("_pace_kw",)

    def __init__(self) -> None:
        self._pace_kw = 0.0

    def __call__(self, until_h: float, grid: Grid) -> list[PriceStep]:
        """As `grid.prices`, with the surcharge of the tier in which each month is expected to end."""
        steps = grid.prices(until_h)
        if not (steps and (tiers := grid.energy_tiers(steps[-1].end_h))):
            return steps
        now_h, month = grid.now_h, tiers[0]
        passed_h = now_h - max(month.month_start_h, 0.0)
        if passed_h >= _LEAST_H or (passed_h and month.month_start_h <= 0):
            self._pace_kw = month.imported_kwh / passed_h
        elif not now_h:
            self._pace_kw = max(grid.base_kw, 0.0)
        return list(_added(steps, tiers, [self._surcharge(tier, now_h) for tier in tiers]))

    def _surcharge(self, tier: TierStep, now_h: float) -> float:
        left_h = tier.billed_until_h - max(now_h, tier.month_start_h)
        return tier.scale.rate_at(tier.imported_kwh + self._pace_kw * left_h)


def _added(steps: Sequence[PriceStep], tiers: Sequence[TierStep], more: list[float]) -> Iterator[PriceStep]:
    at = 0
    for step in steps:
        start_h = step.start_h
        while start_h < step.end_h:
            at += tiers[at].end_h <= start_h and at + 1 < len(tiers)
            end_h = step.end_h if at + 1 == len(tiers) else min(step.end_h, tiers[at].end_h)
            yield step._replace(start_h=start_h, end_h=end_h, price=step.price + more[at])
            start_h = end_h
