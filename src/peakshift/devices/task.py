"""A task draws what it is told until it has had its energy."""

from peakshift.devices.device import Device
from peakshift.model.demand import DemandSpec
from peakshift.model.units import NEVER


class Task(Device):
    """Under a limit, a task that can be paused leaves at its deadline, even if it is short."""

    __slots__ = ("_leave_us", "_needed", "_since_us")

    def __init__(self, demand: DemandSpec, limited: bool) -> None:
        self.power_mw, self.finished, self.has_left = 0, False, False
        self._needed = demand.power_mw * demand.duration_us  # mW·µs, at `_since_us`
        self._since_us = demand.arrival_us
        self.next_us = self._leave_us = demand.deadline_us if limited and demand.pausable else NEVER

    def follow(self, now_us: int, setpoint_mw: int) -> None:
        """It finishes in the first whole microsecond by which it has had its energy."""
        self._needed -= self.power_mw * (now_us - self._since_us)
        self._since_us, self.power_mw = now_us, setpoint_mw
        finish_us = now_us - -self._needed // setpoint_mw if setpoint_mw else NEVER
        self.next_us = finish_us if finish_us < self._leave_us else self._leave_us
