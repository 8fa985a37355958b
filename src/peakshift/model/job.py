"""A demand as it runs: what it has drawn, and when it will finish."""

from typing import Any

import msgspec

from peakshift.model.demand import DemandSpec
from peakshift.model.units import NEVER


class Job(msgspec.Struct, eq=False):
    demand: DemandSpec
    changes: list[int] = []  # time, power, time, power, …
    power_mw: int = 0
    finish_us: int = NEVER  # at its present power
    finished: bool = False
    timer: Any = None  # for whoever runs it, to keep the next thing that is due
    _since_us: int = 0
    _drawn: int = 0  # mW·µs, at `_since_us`

    def draw(self, now_us: int, power_mw: int) -> None:
        """It finishes in the first whole microsecond by which it has had its energy."""
        changes = self.changes
        if changes:
            self._drawn += self.power_mw * (now_us - self._since_us)
            if changes[-2] == now_us:
                del changes[-2:]  # a power held for no time is not part of the schedule
        if power_mw != (changes[-1] if changes else 0):
            changes += now_us, power_mw
        self.power_mw, self._since_us = power_mw, now_us
        surplus = self._drawn - self.demand.power_mw * self.demand.duration_us
        self.finish_us = now_us - surplus // power_mw if power_mw else NEVER

    def finish(self, now_us: int) -> None:
        self.changes += now_us, 0
        self.finish_us, self.finished = NEVER, True
