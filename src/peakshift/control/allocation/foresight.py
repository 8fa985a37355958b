"""Limits and base load are stated ahead, so nothing that cannot be stopped is let run into a dip of the room.

It counts only on what is certain: the stated base load, devices whose time to stop is known, and a discharge
that it has bound a battery to keep up.
"""

from collections.abc import Iterable

from peakshift.control.batteries import BatteryState
from peakshift.control.constraints import Constraint
from peakshift.control.flexibility import Flexibility
from peakshift.control.state import ControlState
from peakshift.model.units import NEVER, US_PER_DAY, US_PER_H

_LOAN_US = US_PER_H // 2  # a grant that relies on a battery is brief, because it binds the battery


class Foresight:
    def __init__(self, state: ControlState, constraints: list[Constraint]) -> None:
        self._state = state
        # For each limit whose room changes: by the start of a step, the load that is bound to be on then.
        self._committed_mw = {each: dict[int, int]() for each in constraints if not each.room.is_constant}
        self.matters = bool(self._committed_mw)

    def commit(self, device: Flexibility, unbroken_us: int | None = None) -> None:
        """A device has gone on, or is on and cannot be stopped for so long."""
        for constraint, least_mw, start_us, _, _ in self._steps(device, unbroken_us):
            committed = self._committed_mw[constraint]
            committed[start_us] = committed.get(start_us, 0) + least_mw

    def recommit(self, devices: Iterable[Flexibility]) -> None:
        """A call has given the room new steps. These are all the devices that were on before this instant."""
        now_us = self._state.now_us
        for committed in self._committed_mw.values():
            committed.clear()
        for device in devices:
            remaining_us = -(-(device.remaining(now_us) or 0) // device.full_mw)
            self.commit(device, device.earliest_off_us - now_us if device.pausable else remaining_us)

    def dip_end_us(self, device: Flexibility) -> int:
        """The end of the first dip that a start now would break; 0 if there is none."""
        return next((end_us for each, end_us, lack_mw in self.dips(device) if lack_mw > each.discharge_mw), 0)

    def secure(self, device: Flexibility) -> bool:
        """A device that cannot stop may count on a discharge only if that will last, and then binds it."""
        if self._state.batteries is None:
            return True
        now_us, lenders, dips = self._state.now_us, dict[BatteryState, None](), self.dips(device)
        unbroken_us = device.unbroken_us(now_us)
        end_us = now_us + unbroken_us if unbroken_us or device.pausable else NEVER
        for constraint, weight in device.weights:
            lack_mw = constraint.base_mw + constraint.firm_mw + device.least_mw * weight - constraint.limit_mw
            lack_mw = max([lack_mw, *(later_mw for each, _, later_mw in dips if each is constraint)])
            for battery in self._discharging() if 0 < lack_mw <= constraint.discharge_mw else ():
                lent_mw = battery.discharge_mw * battery.weight_in(constraint)
                if (
                    lack_mw > 0
                    and lent_mw
                    and battery.pack.stops_at(now_us, battery.power_mw) >= end_us != NEVER
                ):
                    lenders[battery], lack_mw = None, lack_mw - lent_mw
            if lack_mw > 0 and constraint.discharge_mw:
                return False
        self._state.batteries.bind(lenders, end_us)
        return True

    def lapse_us(self, device: Flexibility, power_mw: int) -> tuple[int, list[BatteryState]]:
        """Until when a home that hears no more may keep a grant, and the batteries that it relies on.

        It is until the room falls below all that has been granted, so the grants in force at any time fit.
        The time is 0 if the grant would lapse before the device could be stopped.
        """
        now_us, more_mw = self._state.now_us, power_mw - max(device.unconfirmed_mw, device.power_mw)
        stoppable_us = now_us + (0 if device.power_mw else device.unbroken_us(now_us))
        lapse_us, lenders = NEVER, dict[BatteryState, None]()
        for constraint, weight in device.weights:
            granted_mw = (
                constraint.load_mw + constraint.unreleased_mw + constraint.discharge_mw + more_mw * weight
            )
            if granted_mw > constraint.limit_mw:
                lenders |= dict.fromkeys(each for each in self._discharging() if each.weight_in(constraint))
            if constraint in self._committed_mw:
                far_us, granted_mw = stoppable_us + US_PER_DAY, granted_mw - constraint.base_mw
                steps = constraint.room.ahead(now_us, far_us)[1:]
                lapse_us = min(lapse_us, far_us, *[start_us for start_us, _, mw in steps if mw < granted_mw])
        for battery in lenders:
            lapse_us = min(lapse_us, stoppable_us + _LOAN_US, battery.pack.stops_at(now_us, battery.power_mw))
        return lapse_us if lapse_us >= stoppable_us else 0, list(lenders)

    def _discharging(self) -> list[BatteryState]:
        batteries = self._state.batteries
        return [each for each in batteries.all.values() if each.discharge_mw] if batteries else []

    def dips(self, device: Flexibility) -> list[tuple[Constraint, int, int]]:
        """Where a start now would lack room later: the limit, the end of that step, and what is lacking."""
        return [
            (constraint, end_us, lack_mw)
            for constraint, least_mw, start_us, end_us, room_mw in self._steps(device)
            if (lack_mw := self._committed_mw[constraint].get(start_us, 0) + least_mw - room_mw) > 0
        ]

    def _steps(
        self, device: Flexibility, unbroken_us: int | None = None
    ) -> list[tuple[Constraint, int, int, int, int]]:
        """The steps of its room that would begin before it could be stopped, each with its least load."""
        now_us = self._state.now_us
        if self.matters and unbroken_us is None:
            unbroken_us = device.unbroken_us(now_us)
        if not unbroken_us or unbroken_us < 0:
            return []
        return [
            (constraint, device.least_mw * weight, *step)
            for constraint, weight in device.weights
            if constraint in self._committed_mw
            for step in constraint.room.ahead(now_us, now_us + unbroken_us)[1:]
        ]
