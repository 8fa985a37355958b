"""On a network that delays commands, room is handed on only once its holder has confirmed letting go."""

from collections import Counter

from peakshift.control.constraints import Constraint
from peakshift.control.flexibility import Flexibility
from peakshift.control.state import ControlState


class Releases:
    def __init__(self, state: ControlState) -> None:
        self._state = state
        self.waiting: set[Flexibility] = set()  # in this instant, for room that others may still be drawing
        self._promised_mw = Counter[Constraint]()  # to those; it counts as load until the instant ends

    def is_released(self, device: Flexibility, power_mw: int) -> bool:
        """Whether the room for a grant is free. If not, it is kept from those further back in the queue."""
        more_mw = power_mw - max(device.unconfirmed_mw, device.power_mw)
        if all(
            each.load_mw - self._promised_mw[each] + each.unreleased_mw + more_mw * weight <= each.limit_mw
            for each, weight in device.weights
        ):
            return True
        self.waiting.add(device)
        for constraint, weight in device.weights:
            constraint.load_mw += (power_mw - device.power_mw) * weight
            self._promised_mw[constraint] += (power_mw - device.power_mw) * weight
        return False

    def end_instant(self) -> None:
        for constraint, promised_mw in self._promised_mw.items():
            constraint.load_mw -= promised_mw
        self._promised_mw.clear()
        self.waiting.clear()
        for device in self._state.touched:
            if not device.lowest_mw:  # the site's battery stands beside the controller, and hears at once
                device.unconfirmed_mw = max(device.unconfirmed_mw, device.power_mw)
