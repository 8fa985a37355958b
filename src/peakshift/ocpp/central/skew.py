"""How wrong a charger's clock is, judged by the times in its messages."""

from peakshift.ocpp.clock import US_PER_S, SiteClock

_JITTER_US = 3 * US_PER_S // 2  # many chargers give whole seconds


class Skew:
    """A message may be late but never early, so a time in the future proves that a clock is ahead.

    An old time may be a late message or a clock that is behind. The clock is blamed once every message on one
    connection has for a while been as old as the freshest. An offline queue's messages differ in age.
    """

    def __init__(self, clock: SiteClock) -> None:
        self.ahead_us = 0  # negative for a clock that is behind
        self.doubt_us = 0  # by how much more the clock may be behind
        self.is_certain = True  # of `ahead_us`. Profiles cannot wait for that, but a warning can
        self.is_late = False  # the last message, so others may still be queued behind it
        self._clock = clock
        self._shifted_us = 0  # when `ahead_us` last changed
        self._freshest_us: int | None = None  # a message's time less the site's
        self._steady_us: int | None = None  # since when no message of another age has come
        self._is_outdated = False

    def question(self) -> None:
        """The clock may have been set back, so the next message outranks fresher ones from before."""
        self._is_outdated = True

    def interrupt(self) -> None:
        """A queue that goes on after a break may by chance be as far behind as it was before."""
        self._steady_us = None

    def hear(self, time_us: int, now_us: int) -> bool:
        """Whether the charger's leases must be written again."""
        margin_us, jitter_us = self._clock.margin_us, _JITTER_US + self._clock.lag_us
        gap_us, before = time_us - now_us, (self.ahead_us, self.doubt_us)
        freshest_us = gap_us if self._freshest_us is None else self._freshest_us
        if self._steady_us is None or abs(gap_us - freshest_us) > jitter_us:
            self._steady_us = now_us
        if gap_us > freshest_us + jitter_us or (self._is_outdated and gap_us < freshest_us - jitter_us):
            freshest_us = gap_us
        self._freshest_us, self._is_outdated = freshest_us, False
        is_steady = now_us >= self._steady_us + 3 * jitter_us
        if abs(gap_us - self.ahead_us) > margin_us:
            if gap_us > self.ahead_us or gap_us > 0 or is_steady:
                self.ahead_us = gap_us if abs(gap_us) > margin_us else 0
            else:
                self.ahead_us = min(self.ahead_us, 0)
        if self.ahead_us != before[0]:
            self._shifted_us, self.is_certain = now_us, self.ahead_us >= 0
        # On a slow link, a queue may keep its age for some seconds.
        self.is_certain |= is_steady and now_us >= self._shifted_us + 30 * jitter_us
        self.is_late = gap_us < (self.ahead_us if self.is_certain else 0) - margin_us
        self.doubt_us = self.ahead_us - freshest_us if self.ahead_us - freshest_us > margin_us else 0
        return (self.ahead_us, self.doubt_us) != before
