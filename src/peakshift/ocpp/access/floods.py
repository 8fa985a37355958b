"""Keeps one connection from taking the time or memory that the others need."""

import asyncio
from time import monotonic
from typing import Any

from websockets.asyncio.server import ServerConnection
from websockets.frames import Frame
from websockets.typing import Data

MAX_MESSAGE_BYTES = 2**20
FRAMES_PER_S = 200
_FRAME_BYTES = 4096  # a longer frame counts as several
_SLOWED_FROM, _FLOOD_FROM = 200, 1000  # frames ahead of that rate


class PacedConnection(ServerConnection):
    """A charger that sends fast is answered more slowly, which slows any that waits for its answers.

    So a long offline queue passes whole. Only a sender that does not wait can get far ahead, and is cut off.
    """

    has_flooded = False
    _paid_at_s = 0.0  # when the frames so far would all have come at the allowed rate

    def process_event(self, event: Any) -> None:
        # Frames are counted here, as pings and fragments never reach `recv`.
        if isinstance(event, Frame):
            cost_s = (1 + len(event.data) / _FRAME_BYTES) / FRAMES_PER_S
            self._paid_at_s = max(self._paid_at_s, monotonic()) + cost_s
            self.has_flooded |= self._ahead_s(_FLOOD_FROM) > 0
        if self.has_flooded:
            self.transport.abort()
        else:
            super().process_event(event)

    async def recv(self, decode: bool | None = None) -> Data:  # type: ignore[override]
        await asyncio.sleep(min(max(0, self._ahead_s(_SLOWED_FROM)), _SLOWED_FROM / FRAMES_PER_S))
        if self.has_flooded:
            raise ConnectionAbortedError("it sent a flood")
        return await super().recv(decode)

    def _ahead_s(self, frames: int) -> float:
        return self._paid_at_s - monotonic() - frames / FRAMES_PER_S
