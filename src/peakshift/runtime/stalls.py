"""Notices a broker that holds small packets back."""

from collections.abc import Callable
from time import monotonic

from peakshift.runtime.clock import Carrier, Messages

_STALL_S = 0.035  # Nagle's algorithm meeting a delayed acknowledgement costs 40 ms or more
_ROUNDS_JUDGED = 100


class StallDetector:
    """A carrier that times the first small rounds of another, and warns once if many of them stall."""

    def __init__(self, carrier: Carrier, warn: Callable[[str], None]) -> None:
        self._carrier = carrier
        self._warn = warn
        self._times_s: list[float] = []

    async def __call__(self, messages: Messages) -> Messages:
        if len(self._times_s) >= _ROUNDS_JUDGED or len(messages) > 20:
            return await self._carrier(messages)
        began = monotonic()
        returned = await self._carrier(messages)
        self._times_s.append(monotonic() - began)
        if len(self._times_s) == _ROUNDS_JUDGED:
            stalls = sum(time_s > min(self._times_s) + _STALL_S for time_s in self._times_s)
            if stalls >= _ROUNDS_JUDGED // 10:
                self._warn(
                    f"The broker stalled in {stalls} of the first {_ROUNDS_JUDGED} rounds. The result is the "
                    "same, but the run is slow. On Mosquitto, put `set_tcp_nodelay true` in mosquitto.conf."
                )
        return returned
