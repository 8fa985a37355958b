"""peakshift run neighbourhood --policy agents/cap.py:Cap,limit=16"""

from peakshift import Demand, Grid, Policy


class Cap(Policy):
    """Start a demand when it fits under a limit."""

    def __init__(self, limit: float = 10.0) -> None:
        self.limit = limit

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if grid.load_kw + demand.power_kw <= self.limit:
            grid.start(demand)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        for waiting in grid.waiting:
            self.on_request(waiting, grid)
