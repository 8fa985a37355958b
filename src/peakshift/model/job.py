"""A demand as it runs: what it has drawn, and when it will finish."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct, structs

from peakshift.model.demand import DemandSpec
from peakshift.model.units import NEVER, US_PER_H

# Demands that share a limit to the last moment can end this many mW·µs short, as times and powers are whole.
_ROUNDING = US_PER_H  # a milliwatt-hour


class Job(Struct, eq=False, gc=False):
    """The collector does not see it, so whoever gives it a `booking` must part the two again.

    Most run once at full power. They get no list of changes, as millions would keep the collector busy.
    """

    demand: DemandSpec
    listed: list[int] | None = None  # its changes
    power_mw: int = 0
    finish_us: int = NEVER  # at its present power, or when it leaves if that is sooner
    finished: bool = False  # or left
    leave_us: int = NEVER
    unserved: int = 0  # mW·µs that it lacked when it left
    booking: Any = None  # with no messages: the operator's, until the job finishes
    _since_us: int = 0
    _drawn: int = 0  # mW·µs, at `_since_us`

    def __reduce__(self) -> tuple[Any, ...]:
        """A policy may copy its grid. That copy's jobs get no bookings, as nobody would part them."""
        return Job, structs.astuple(structs.replace(self, booking=None))

    def draw(self, now_us: int, power_mw: int) -> None:
        """It finishes in the first whole microsecond by which it has had its energy."""
        changes, demand = self.listed, self.demand
        if changes is None:
            if not self.power_mw and power_mw == demand.power_mw and self.leave_us == NEVER:
                self.power_mw, self._since_us, self.finish_us = power_mw, now_us, now_us + demand.duration_us
                return
            changes = self.listed = [self._since_us, self.power_mw] if self.power_mw else []
        if changes:
            self._drawn += self.power_mw * (now_us - self._since_us)
            if changes[-2] == now_us:
                del changes[-2:]  # a power held for no time is not part of the schedule
        if power_mw != (changes[-1] if changes else 0):
            changes += now_us, power_mw
        self.power_mw, self._since_us = power_mw, now_us
        surplus = self._drawn - demand.power_mw * demand.duration_us
        self.finish_us = now_us - surplus // power_mw if power_mw else NEVER
        if self.finish_us > self.leave_us:
            self.finish_us = self.leave_us

    def leave_at(self, time_us: int) -> None:
        """Under a limit it may have to go without all its energy."""
        self.leave_us, self.finish_us = time_us, min(time_us, self.finish_us)

    def finish(self, now_us: int) -> None:
        if now_us != self.finish_us or now_us == self.leave_us:
            self.draw(now_us, 0)
            lack = self.demand.power_mw * self.demand.duration_us - self._drawn
            self.unserved = lack if lack > _ROUNDING or not self._drawn else 0
        elif self.listed is not None:
            self.listed += now_us, 0
        self.finish_us, self.finished = NEVER, True

    def changes(self) -> Sequence[int]:
        """Time, power, time, power, …"""
        if self.listed is not None:
            return self.listed
        if self.finished:
            return self._since_us, self.power_mw, self._since_us + self.demand.duration_us, 0
        return (self._since_us, self.power_mw) if self.power_mw else ()
