"""The online policies of Koutsopoulos and Tassiulas.

On a request, Q is the queue that the new demand finds. On a completion, Q counts the demand that would leave.
The paper has no base load. Here a change in it wakes the policy, and the queue asks again.
"""

from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.threshold import AUTO, Order, Queue, Threshold, ThresholdSetting


class Default(Policy):
    """No scheduling: start every demand as it arrives."""

    estimates = "none"

    def on_request(self, demand: Demand, grid: Grid) -> None:
        grid.start(demand)


class ThresholdPostponement(Policy):
    """Start a demand if the load is under a threshold; else leave it until its latest start."""

    def __init__(self, threshold: ThresholdSetting = AUTO) -> None:
        self.threshold = Threshold(threshold)

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self.threshold.admits(grid, asking=1):
            grid.start(demand)


class ControlledRelease(Policy):
    """Serve demands while the load is under a threshold; queue the rest."""

    def __init__(self, threshold: ThresholdSetting = AUTO, order: Order = "arrival") -> None:
        self.threshold = Threshold(threshold)
        self.queue = Queue(order)

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self.threshold.admits(grid, asking=1):
            grid.start(demand)
        else:
            self.queue.join(demand, grid)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self.on_wake(grid)

    def on_wake(self, grid: Grid) -> None:
        while self.threshold.admits(grid) and (first := self.queue.first(grid)):
            grid.start(first)


class EnhancedThresholdPostponement(Policy):
    """Start a demand if the load is at most a threshold; a completion at such a load lets one more in."""

    def __init__(self, threshold: ThresholdSetting = AUTO, order: Order = "arrival") -> None:
        self.threshold = Threshold(threshold)
        self.queue = Queue(order)

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if grid.load_kw <= self.threshold.at(len(grid.waiting) - 1):
            grid.start(demand)
        else:
            self.queue.join(demand, grid)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        before_kw = round(grid.load_kw + demand.drawn_kw, 6)  # to the milliwatt, so that a tie stays one
        if before_kw <= self.threshold.at(len(grid.waiting)) and (first := self.queue.first(grid)):
            grid.start(first)

    def on_wake(self, grid: Grid) -> None:
        while grid.load_kw <= self.threshold.at(len(grid.waiting)) and (first := self.queue.first(grid)):
            grid.start(first)
