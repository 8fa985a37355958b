"""peakshift run neighbourhood --policy agents/off_peak.py:OffPeak,opens=23h,spread=4h"""

from peakshift import Demand, Grid, Policy


class OffPeak(Policy):
    """Plan each start for the night tariff, scattered so that its opening is not a new peak."""

    def __init__(self, opens: float = 23.0, spread: float = 4.0) -> None:
        self.opens_h = opens
        self.spread_h = spread

    def on_request(self, demand: Demand, grid: Grid) -> None:
        wait_h = (self.opens_h - grid.now_h) % 24
        start_h = grid.now_h + wait_h + grid.random.uniform(0, self.spread_h)
        grid.start_at(demand, start_h if start_h <= demand.latest_start_h else grid.now_h)
