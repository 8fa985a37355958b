"""In a home under a limit, the policy's orders are wishes that only the operator's allocator can grant."""

from peakshift.control.demand import DemandState
from peakshift.control.flexibility import Flexibility
from peakshift.control.state import ControlState
from peakshift.model.units import NEVER


class Asking:
    """It takes the allocator's place in the home."""

    def __init__(self, state: ControlState) -> None:
        self._state = state
        self._asked_mw: dict[Flexibility, int] = {}

    def add(self, device: Flexibility) -> None:
        self._state.touch(device)

    def remove(self, device: Flexibility) -> None:
        self._asked_mw.pop(device, None)

    def settle(self) -> int:
        """The orders stand until the home has nothing more to decide in this instant."""
        return NEVER

    def take_wishes(self) -> list[DemandState]:
        """The demands whose wish is new to the operator. A rise in power is taken back until granted."""
        state, wishes = self._state, []
        for battery in state.batteries.all.values() if state.batteries else ():
            state.order(battery, battery.commanded_mw)
        for device in state.touched:
            if not device.lowest_mw:
                if device.power_mw > device.before[0]:
                    state.grant(device, device.before[0])
                if not device.stands and device.wish_mw != self._asked_mw.get(device):
                    self._asked_mw[device] = device.wish_mw
                    wishes.append(state.demands[device.id])
        state.commit()
        return wishes

    def hear(self, device: Flexibility | None, power_mw: int) -> None:
        """What the operator has granted, to a device that may have finished meanwhile."""
        if device is None:
            pass
        elif device.lowest_mw:
            device.commanded_mw = power_mw
            self._state.order(device, power_mw)
        else:
            self._state.grant(device, power_mw)
            if power_mw > device.wish_mw:  # the deadline guard has overruled the last wish
                self._asked_mw.pop(device, None)
        self._state.commit()
