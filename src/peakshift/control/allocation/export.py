"""The allocator's limit on export: a row in which every device has the weight −1."""

from peakshift.control.batteries import BatteryState
from peakshift.control.state import ControlState
from peakshift.model.series import Cursor, StepSeries


class ExportRow:
    """Only a discharge can be held back under it. What is then still too much is solar, and is curtailed."""

    def __init__(self, state: ControlState, limit: StepSeries) -> None:
        self._state, self._limit = state, Cursor(limit)
        self._batteries = list(state.batteries.all.values()) if state.batteries else []
        self._held: list[BatteryState] = []

    def restore(self) -> None:
        """Before the limits on import are shared out, since any demand that starts may use the discharge."""
        while self._held:
            battery = self._held.pop()
            if battery.wish_mw < battery.power_mw <= 0:
                self._state.grant(battery, battery.wish_mw)

    def hold_back(self) -> int:
        """The site's battery first, and none that a circuit or a phase needs. Gives when to look again."""
        state = self._state
        limit_mw, next_us = self._limit.step(state.now_us)
        excess_mw = self._undrawn_mw() - state.load_mw - limit_mw
        for battery in self._batteries:
            if excess_mw <= 0:
                break
            if (less_mw := min(excess_mw, battery.discharge_mw, battery.room_mw())) > 0:
                state.grant(battery, battery.power_mw + less_mw)
                self._held.append(battery)
                excess_mw -= less_mw
        return next_us

    def _undrawn_mw(self) -> int:
        """A car is granted whole amperes, and may have been measured to draw less."""
        if self._state.constraints.supply is None:
            return 0
        demands = self._state.demands.values()
        return sum(max(0, each.power_mw - each.measured_mw) for each in demands if each.measured_mw)
