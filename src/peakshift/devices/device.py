"""What every device can do. An agent and the direct path both call just this."""

from peakshift.model.site.standing import StandingSpec
from peakshift.model.units import NEVER


class Device:
    """It takes a setpoint, says when it will next change by itself, and reports what it draws."""

    __slots__ = ("finished", "has_left", "next_us", "power_mw")

    def __init__(self) -> None:
        self.power_mw = 0  # what it draws, which may be less than its setpoint; negative if it feeds back
        self.next_us = NEVER  # when `advance` is due, unless a setpoint comes first
        self.finished = False  # it is done or has left, and takes no more setpoints
        self.has_left = False  # for a device that stays on after it has finished, and is then seen to go

    def follow(self, now_us: int, setpoint_mw: int) -> None:
        """Draw this power from now on, as far as the device can."""
        raise NotImplementedError

    def cancel(self, now_us: int) -> None:
        """The controller can never find room for it, so it gives up."""
        self.power_mw, self.next_us, self.finished = 0, NEVER, True

    def advance(self, now_us: int) -> None:
        """Make the change that was due at `next_us`. For the simplest devices, that is to finish."""
        self.power_mw, self.next_us, self.finished = 0, NEVER, True


class StandingDevice(Device):
    """A device that is there for the whole run, and never finishes."""

    __slots__ = ()

    spec: StandingSpec
