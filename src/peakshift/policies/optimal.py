"""The best policy that decides on requests and completions, where the paper's Markov model holds."""

from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.threshold import AUTO, Threshold, ThresholdSetting


class Optimal(Policy):
    """Follow the switching curve that is optimal in the paper's Markov model.

    Every event offers the same choice, to start one demand or to hold it. Q counts the others that wait.
    """

    def __init__(self, threshold: ThresholdSetting = AUTO) -> None:
        self.threshold = Threshold(threshold)

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self._has_room(grid):
            grid.start(demand)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        if self._has_room(grid):
            grid.start(grid.waiting[0])

    def on_wake(self, grid: Grid) -> None:
        while self._has_room(grid):
            grid.start(grid.waiting[0])

    def _has_room(self, grid: Grid) -> bool:
        return bool(grid.waiting) and self.threshold.admits(grid, asking=1)
