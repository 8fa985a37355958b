"""The paper's own consumer, who knows only the price now."""

from peakshift.model.units import US_PER_H
from peakshift.policies.demand import Demand
from peakshift.policies.forecast.marginal_prices import MarginalPrices
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.thermal import Thermal
from peakshift.policies.threshold import can_wait

_AHEAD_H = 24.0  # how far it looks for the next change of price


class PriceThreshold(Policy):
    """Start when the price now is under a threshold, and else wait in hope until the latest start."""

    needs_tariff = True

    def __init__(self, threshold: float) -> None:
        """`threshold` is a price per kWh."""
        self.threshold = threshold
        self._prices, self._wake_h = MarginalPrices(), 0.0
        self._held: dict[Thermal, None] = {}

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self._is_cheap(grid):
            grid.start(demand)
        else:
            self._await_change(grid)

    def on_thermal(self, thermal: Thermal, grid: Grid) -> None:
        if can_wait(thermal) and not self._is_cheap(grid) and grid.pause(thermal):
            self._held[thermal] = None
            self._await_change(grid)
        else:
            self._held.pop(thermal, None)
            grid.start(thermal)

    def on_wake(self, grid: Grid) -> None:
        if self._is_cheap(grid):
            for demand in grid.waiting:
                grid.start(demand)
            while self._held:
                grid.start(self._held.popitem()[0])
        elif grid.waiting or self._held:
            self._await_change(grid)

    def _is_cheap(self, grid: Grid) -> bool:
        """With no price at all, as when a quote is lost, there is nothing to hope for."""
        steps = self._prices(grid.now_h + 1 / US_PER_H, grid)
        return not steps or steps[0].price < self.threshold

    def _await_change(self, grid: Grid) -> None:
        change_h = self._prices(grid.now_h + _AHEAD_H, grid)[0].end_h
        if change_h != self._wake_h:
            self._wake_h = change_h
            grid.wake_at(change_h)
