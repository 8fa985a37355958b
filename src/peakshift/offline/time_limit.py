"""The real time that a solver may take."""

import math
from time import monotonic


class TimeLimit:
    """With no limit it is never spent, so the clock cannot reach a result."""

    def __init__(self, limit_s: float | None) -> None:
        self.until = math.inf if limit_s is None else monotonic() + limit_s
        self.timed = self.until < math.inf

    @property
    def spent(self) -> bool:
        return monotonic() >= self.until

    @property
    def left_s(self) -> float:
        return max(0.0, self.until - monotonic())

    def share(self, part: float) -> "TimeLimit":
        """A part of what is left."""
        return TimeLimit(part * self.left_s)
