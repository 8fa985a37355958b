"""The online policies of Koutsopoulos and Tassiulas.

On a request, Q is the queue that the new demand finds. On a completion, Q counts the demand that would leave.
The paper has no base load. Here a change in it wakes the policy, and the queue asks again.
Nor has it houses. Here a thermostat's call is a request, and the end of the call a completion.
"""

from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.thermal import Thermal
from peakshift.policies.threshold import (
    AUTO,
    Order,
    Queue,
    Threshold,
    ThresholdSetting,
    can_wait,
    load_met_kw,
)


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

    def on_thermal(self, thermal: Thermal, grid: Grid) -> None:
        if can_wait(thermal) and load_met_kw(thermal, grid) >= self.threshold.at(len(grid.waiting)):
            grid.pause(thermal)
        else:
            grid.start(thermal)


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

    def on_thermal(self, thermal: Thermal, grid: Grid) -> None:
        if can_wait(thermal) and load_met_kw(thermal, grid) >= self.threshold.at(len(grid.waiting)):
            self.queue.hold(thermal, grid)
        else:
            grid.start(thermal)
            self.on_wake(grid)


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
        self._let_one_in(demand.drawn_kw, grid)

    def on_thermal(self, thermal: Thermal, grid: Grid) -> None:
        if can_wait(thermal) and load_met_kw(thermal, grid) > self.threshold.at(len(grid.waiting)):
            self.queue.hold(thermal, grid)
        else:
            grid.start(thermal)
            if not thermal.is_calling:
                self._let_one_in(thermal.power_kw, grid)

    def _let_one_in(self, ended_kw: float, grid: Grid) -> None:
        before_kw = round(grid.load_kw + ended_kw, 6)  # to the milliwatt, so that a tie stays one
        if before_kw <= self.threshold.at(len(grid.waiting)) and (first := self.queue.first(grid)):
            grid.start(first)

    def on_wake(self, grid: Grid) -> None:
        while grid.load_kw <= self.threshold.at(len(grid.waiting)) and (first := self.queue.first(grid)):
            grid.start(first)
