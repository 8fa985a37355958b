"""A link that delays and drops answers, or goes dead without closing."""

import asyncio
import random
from collections.abc import Collection

from websockets.asyncio.client import ClientConnection

from peakshift.ocpp.simulator.faults import Fault

_DELAYED, _DROPPED = 0.2, 0.02  # shares of the answers
_LONGEST_DELAY_S = 2.0


class BadLink:
    """It stands between a charger and its socket. With no `faults` it changes nothing."""

    def __init__(self, socket: ClientConnection, chance: random.Random) -> None:
        self._socket, self._chance = socket, chance
        self.faults: Collection[Fault] = ()
        self.is_dead = False  # as when a cable is pulled: neither end is told

    async def recv(self) -> str | bytes:
        while True:
            frame = await self._socket.recv()
            if not self._loses(frame):
                return frame

    async def send(self, frame: str) -> None:
        if "delays" in self.faults and _is_answer(frame) and self._chance.random() < _DELAYED:
            await asyncio.sleep(_LONGEST_DELAY_S * self._chance.random() ** 3)
        if not self._loses(frame):
            await self._socket.send(frame)

    async def close(self) -> None:
        self._socket.transport.abort()

    def _loses(self, frame: str | bytes) -> bool:
        may_drop = "drops" in self.faults and _is_answer(frame)
        return self.is_dead or (may_drop and self._chance.random() < _DROPPED)


def _is_answer(frame: str | bytes) -> bool:
    return isinstance(frame, str) and frame.lstrip("[ \n").startswith("3")
