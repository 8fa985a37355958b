"""peakshift run markov --policy agents/trickle.py:Trickle,every=7min"""

from peakshift import Demand, Grid, Policy


class Trickle(Policy):
    """Release the most urgent demand at a steady beat, whatever the load."""

    def __init__(self, every: float = 0.1) -> None:
        self.every_h = every
        self.beating = False

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if not self.beating:
            self.on_wake(grid)

    def on_wake(self, grid: Grid) -> None:
        self.beating = bool(grid.waiting)
        if self.beating:
            grid.start(min(grid.waiting, key=lambda demand: demand.latest_start_h))
            grid.wake_at(grid.now_h + self.every_h)
