"""The modelled network between the homes and the operator: when a message arrives, if it does."""

from bisect import bisect_right
from random import Random

import msgspec

from peakshift.model.units import NEVER


class Network(msgspec.Struct, frozen=True):
    """Plain data, so that it can be sent to a host."""

    seed: int
    delays_us: list[int]  # a sample of the distribution
    loss: float
    outages_us: list[int]  # start, end, start, end, … in order
    retry_us: int
    vital: bool = False  # no home acts without an answer, so the run must wait for one

    def arrival_us(self, time_us: int, chance: Random) -> int:
        """NEVER for a message that is lost."""
        lost = chance.random() < self.loss
        arrival_us = time_us + self.delays_us[int(chance.random() * len(self.delays_us))]
        return NEVER if lost or self._down_until(time_us) or self._down_until(arrival_us) else arrival_us

    def next_try_us(self, time_us: int) -> int:
        """Tries that an outage would swallow are skipped, so that a long one costs no work."""
        tries = max(1, -((time_us - self._down_until(time_us + self.retry_us)) // self.retry_us))
        return time_us + tries * self.retry_us

    def _down_until(self, time_us: int) -> int:
        """The end of the outage at this time, or 0."""
        index = bisect_right(self.outages_us, time_us)
        return self.outages_us[index] if index % 2 else 0
