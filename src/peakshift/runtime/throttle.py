"""Keeps a host's publishes to the rate that gets through, as hosted brokers drop or refuse the rest."""

import math
from collections import deque
from time import monotonic

_LEAST_RATE = 20  # publishes a second
_CATCH_UP_S = 0.05  # the longest pause that a burst may make up for
_REMEMBERED = 5000
# Fewer losses than these in a second are put down to chance.
_LOST_COUNT, _LOST_SHARE = 5, 0.1


class Throttle:
    """Unlimited until it is cut. The rate then climbs back, more slowly after each further cut."""

    def __init__(self) -> None:
        self.rate = math.inf
        self.cuts = 0
        self._passed = 0.0  # the rate that got through before the last cut
        self._since_cut = 0  # in publishes, so that a pause is not taken for a success
        self._due_s = 0.0
        self._sent_s: deque[float] = deque(maxlen=_REMEMBERED)
        self._lost_s: deque[float] = deque(maxlen=_REMEMBERED)

    def allows(self) -> bool:
        """Whether a publish may go now. If so, it is counted."""
        now_s = monotonic()
        if self.cuts:
            if now_s < self._due_s:
                return False
            self._since_cut += 1
            self.rate = self._passed * (0.9 + (self._since_cut / (2 * self.cuts * self._passed)) ** 3)
            self._due_s = max(self._due_s, now_s - _CATCH_UP_S) + 1 / self.rate
        self._sent_s.append(now_s)
        return True

    def on_loss(self, count: int) -> None:
        self._lost_s += [self._sent_s[-1]] * count
        sent, lost = self._lately(self._sent_s), self._lately(self._lost_s)
        if lost >= max(_LOST_COUNT, _LOST_SHARE * sent):
            self._cut(sent - lost)

    def on_disconnect(self) -> None:
        self._cut(0.75 * self._lately(self._sent_s))

    def _lately(self, times_s: deque[float]) -> int:
        """How many fall in the last second of sending."""
        return sum(time_s > self._sent_s[-1] - 1 for time_s in times_s)

    def _cut(self, passed: float) -> None:
        self.cuts += self._since_cut >= self._passed  # the losses of one second count as one cut
        self.rate = self._passed = max(passed, _LEAST_RATE)
        self._since_cut, self._due_s = 0, monotonic()
