"""How wrong a charger's clock is, judged by the times in its messages."""

from peakshift.ocpp.clock import US_PER_S, SiteClock

_JITTER_US = 3 * US_PER_S // 2  # many chargers give whole seconds


class Skew:
    """A message may be late but never early, so a time in the future proves that a clock is ahead.

    An old time may be a late message or a clock that is behind. The clock is blamed once the freshest
    messages have been equally old for a while, which those of an offline queue are not.
    """

    def __init__(self, clock: SiteClock) -> None:
        self.ahead_us = 0  # negative for a clock that is behind
        self.doubt_us = 0  # by how much more the clock may be behind
        self._clock = clock
        self._freshest: tuple[int, int] | None = None  # a message's time less the site's, and when it came
        self._is_outdated = False

    def question(self) -> None:
        """The clock may have been set back, so the next message outranks fresher ones from before."""
        self._is_outdated = True

    def hear(self, time_us: int, now_us: int) -> bool:
        """Whether the charger's leases must be written again."""
        margin_us, jitter_us = self._clock.margin_us, _JITTER_US + self._clock.lag_us
        gap_us, before = time_us - now_us, (self.ahead_us, self.doubt_us)
        freshest_us, since_us = self._freshest or (gap_us, now_us)
        if gap_us > freshest_us + jitter_us or (self._is_outdated and gap_us < freshest_us - jitter_us):
            freshest_us, since_us = gap_us, now_us
        self._freshest, self._is_outdated = (freshest_us, since_us), False
        is_steady = gap_us >= freshest_us - jitter_us and now_us >= since_us + 3 * jitter_us
        if abs(gap_us - self.ahead_us) > margin_us:
            if gap_us > self.ahead_us or gap_us > 0 or is_steady:
                self.ahead_us = gap_us if abs(gap_us) > margin_us else 0
            else:
                self.ahead_us = min(self.ahead_us, 0)
        self.doubt_us = self.ahead_us - freshest_us if self.ahead_us - freshest_us > margin_us else 0
        return (self.ahead_us, self.doubt_us) != before
