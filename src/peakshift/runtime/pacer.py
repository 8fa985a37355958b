"""Holds the virtual clock back to a multiple of real time. It changes no result."""

import asyncio
from contextlib import suppress
from time import monotonic


class Pacer:
    """Use it only from the thread of the event loop that runs the clock."""

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.paused = False
        self._steps = 0
        self._target_us = 0
        # Times count from one anchor, so that late wake-ups do not add up.
        self._anchor_us = 0
        self._anchor_s: float | None = None
        self._changed = asyncio.Event()

    @property
    def now_us(self) -> int:
        """How far virtual time has come, between the clock's instants too."""
        if self.paused or self._anchor_s is None:
            return self._anchor_us
        return min(self._target_us, self._anchor_us + int((monotonic() - self._anchor_s) * self.speed * 1e6))

    def adjust(self, *, speed: float | None = None, paused: bool | None = None) -> None:
        self._anchor_us, self._anchor_s = self.now_us, monotonic()
        self.speed = speed or self.speed
        self.paused = self.paused if paused is None else paused
        self._steps = 0
        self.nudge()

    def step(self) -> None:
        """Pause, and let one more instant through."""
        steps = self._steps
        self.adjust(paused=True)
        self._steps = steps + 1

    def nudge(self) -> None:
        """Make the clock look again for its next instant."""
        self._changed.set()

    async def reach(self, time_us: int) -> bool:
        """Wait until an instant may begin. False if something changed first."""
        self._target_us = time_us
        self._changed.clear()
        if self._anchor_s is None:
            self._anchor_s = monotonic()
        if self._steps:
            self._steps -= 1
            self._anchor_us = time_us
            return True
        delay_s = self._anchor_s + (time_us - self._anchor_us) / (self.speed * 1e6) - monotonic()
        if self.paused or delay_s > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(None if self.paused else delay_s):
                    await self._changed.wait()
        return not self._changed.is_set()
