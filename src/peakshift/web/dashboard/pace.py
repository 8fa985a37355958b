"""How fast a watched run goes, and the page's hold on it."""

import asyncio
import math
from concurrent.futures import Future
from typing import Annotated, Literal, NamedTuple

import msgspec

from peakshift.runtime.pacer import Pacer

FLAT_OUT = 1e12
_MINUTES_PER_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 720, 1440, 4320, 10080)
SPEEDS = (1.0, 10.0, *(60.0 * minutes for minutes in _MINUTES_PER_S))

_DEMANDS_PER_S = 8
_SHORTEST_S, _LONGEST_S = 30, 600
_LOOK_EVERY_S = 0.05


def easy_speed(horizon_h: float | None, demands: float) -> float:
    """A pace at which single demands can be followed, unless the run would then take over ten minutes."""
    if not horizon_h:
        return 3600.0
    wanted = horizon_h * 3600 / min(max(demands / _DEMANDS_PER_S, _SHORTEST_S), _LONGEST_S)
    return min(SPEEDS, key=lambda speed: abs(math.log(speed / wanted)))


class Command(msgspec.Struct, forbid_unknown_fields=True):
    do: Literal["pause", "resume", "step", "speed"]
    speed: Annotated[float, msgspec.Meta(ge=1e-3, le=FLAT_OUT)] | None = None


class Pace(NamedTuple):
    speed: float
    paused: bool
    now_us: int


class Controls:
    """Lets other threads read and steer a pacer. Make it on the pacer's own event loop."""

    def __init__(self, pacer: Pacer) -> None:
        self._pacer = pacer
        self._loop = asyncio.get_running_loop()
        self.pace = self._read()
        self._keep_reading()

    def send(self, command: Command) -> Future[None]:
        """Raises RuntimeError if the run's loop has closed."""
        done: Future[None] = Future()
        self._loop.call_soon_threadsafe(self._obey, command, done)
        return done

    def _obey(self, command: Command, done: Future[None]) -> None:
        if command.do == "step":
            self._pacer.step()
        elif command.do == "speed":
            self._pacer.adjust(speed=command.speed)
        else:
            self._pacer.adjust(paused=command.do == "pause")
        self.pace = self._read()
        if done.set_running_or_notify_cancel():
            done.set_result(None)

    def _keep_reading(self) -> None:
        self.pace = self._read()
        self._loop.call_later(_LOOK_EVERY_S, self._keep_reading)

    def _read(self) -> Pace:
        return Pace(self._pacer.speed, self._pacer.paused, self._pacer.now_us)
