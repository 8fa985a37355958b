"""A demand that runs unbroken waits for room past its deadline, but not for ever."""

from peakshift.control.flexibility import Flexibility
from peakshift.control.state import ControlState
from peakshift.model.errors import RunError
from peakshift.model.site.limits import Limits
from peakshift.model.text import shorten
from peakshift.model.units import NEVER, US_PER_DAY, US_PER_H


class Overdue:
    """`watch` and `review` give the time at which to call `review`, or NEVER."""

    def __init__(self, state: ControlState, limits: Limits) -> None:
        self._state, self._limits = state, limits
        self._review_us: dict[Flexibility, int] = {}
        self._last_end_us = 0

    def watch(self, device: Flexibility) -> int:
        if device in self._review_us:
            return NEVER
        review_us = self._review_us[device] = max(self._state.now_us, device.deadline_us)
        return review_us

    def remove(self, device: Flexibility) -> None:
        self._review_us.pop(device, None)
        self._last_end_us = self._state.now_us

    def review(self, device: Flexibility) -> int:
        """Give it up if it could never again fit, even with no other demand in its way."""
        state = self._state
        if self._review_us.get(device, NEVER) > state.now_us:
            return NEVER
        if device.before[0] or self._can_fit(device):
            self._check_progress(device)
            self._review_us[device] = state.now_us + US_PER_DAY
        else:
            self._review_us[device] = NEVER
            state.cancelled.append(state.demands[device.id])
        return self._review_us[device]

    def _can_fit(self, device: Flexibility) -> bool:
        now_us = self._state.now_us
        if all(each.least_room_mw >= device.full_mw * weight for each, weight in device.weights):
            return True
        return self._limits.can_fit(
            device.place, device.full_mw, device.unbroken_us(now_us), now_us, device.phases
        )

    def _check_progress(self, device: Flexibility) -> None:
        """A demand that has let every chance go by, while nothing else ran, always will."""
        state = self._state
        since_us = max(self._last_end_us, device.deadline_us - device.unbroken_us(state.now_us))
        if state.now_us > self._limits.repeated_by_us(since_us) and not any(
            each.power_mw for each in state.demands.values()
        ):
            raise RunError(
                f'The run can make no progress. The demand "{shorten(device.id)}" is overdue and would '
                f"fit under its limits, but from {since_us / US_PER_H:,.6g} h to "
                f"{state.now_us / US_PER_H:,.6g} h it never started, and nothing else finished. A network "
                "that delays each grant until it has lapsed causes this."
            )
