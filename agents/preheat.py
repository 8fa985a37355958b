"""peakshift run cold-snap --policy agents/preheat.py"""

from peakshift import Demand, Grid, Policy, Thermal


class Preheat(Policy):
    """Fill the houses with heat before a call, and let them draw in turn, the coldest first."""

    def __init__(self, ceiling: float = 1.3, step: float = 0.25) -> None:
        self.ceiling = ceiling  # as a multiple of the power that holds every setpoint
        self.step_h = step

    def on_request(self, demand: Demand, grid: Grid) -> None:
        grid.start(demand)

    def on_wake(self, grid: Grid) -> None:
        grid.wake_at(self.step_h * (round(grid.now_h / self.step_h) + 1))
        houses, calls = grid.thermals, grid.calls
        lack_k = sum(inward(house, house.setpoint_c - house.temperature_c) for house in houses)
        factor = self.ceiling if calls else min(self.ceiling, 1 + 0.3 * lack_k / max(1, len(houses)))
        room_kw = factor * sum(house.holding_kw(house.setpoint_c) for house in houses)

        # First come the houses that would be furthest from their setpoints after a call.
        until_h = grid.now_h + (calls[0].end_h - calls[0].start_h if calls else 0)
        for house in sorted(houses, key=lambda h: inward(h, h.temperature_at(until_h, 0) - h.setpoint_c)):
            grid.set_power(house, house.power_kw if house.power_kw <= room_kw else 0)
            room_kw -= house.drawn_kw


def inward(house: Thermal, kelvin: float) -> float:
    """A difference of temperature, counted in the direction in which power moves the house."""
    return kelvin if house.mode == "heat" else -kelvin
