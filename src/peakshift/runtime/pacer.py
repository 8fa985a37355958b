"""Holds the virtual clock back to a multiple of real time. It changes no result."""

import asyncio
from time import monotonic


class Pacer:
    def __init__(self, speed: float) -> None:
        self._us_per_s = speed * 1e6
        self._began_s: float | None = None

    async def reach(self, time_us: int) -> None:
        if self._began_s is None:
            self._began_s = monotonic()
        # Measured from the beginning, so that late wake-ups do not add up.
        delay_s = self._began_s + time_us / self._us_per_s - monotonic()
        if delay_s > 0:
            await asyncio.sleep(delay_s)
