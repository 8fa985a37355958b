"""The real time that a solver may take."""

import math
from time import monotonic


class Allowance:
    """With no limit it is never spent, so the clock cannot reach a result."""

    def __init__(self, limit_s: float | None) -> None:
        self._until = math.inf if limit_s is None else monotonic() + limit_s

    @property
    def spent(self) -> bool:
        return monotonic() >= self._until

    @property
    def left_s(self) -> float | None:
        return None if self._until == math.inf else max(0.0, self._until - monotonic())

    def share(self, part: float) -> "Allowance":
        """A part of what is left."""
        left_s = self.left_s
        return Allowance(None if left_s is None else part * left_s)
