"""A home's policy: peakshift run rebound --set home_policy=agents/patient.py:Patient,impatience=0.002"""

from peakshift import Demand, Grid, Policy


class Patient(Policy):
    """Wait for a lower price, but only if it is worth the wait."""

    needs_tariff = True  # or quotes

    def __init__(self, impatience: float = 0.002) -> None:
        self.impatience = impatience  # what an hour's wait costs this home, per kWh

    def on_request(self, demand: Demand, grid: Grid) -> None:
        hours = demand.duration_h or 1.0
        steps = grid.prices(demand.latest_start_h + hours)

        def burden(start_h: float) -> float:
            paid = sum(
                step.price * max(0.0, min(step.end_h, start_h + hours) - max(step.start_h, start_h))
                for step in steps
            )
            return paid / hours + self.impatience * (start_h - grid.now_h)

        starts_h = [step.start_h for step in steps if step.start_h + hours <= steps[-1].end_h]
        grid.start_at(demand, min(starts_h, key=burden, default=grid.now_h))
