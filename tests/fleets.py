"""The software chargers and `serve` in one event loop, for tests in virtual time."""

import asyncio
import random
from contextlib import asynccontextmanager, suppress

from peakshift.ocpp.access.passwords import Passwords
from peakshift.ocpp.simulator.fleet import Fleet
from peakshift.scenario.load import load_scenario


class Network:
    """A `Dialler` whose connections are queues. A test sets `site`, and may spoil the links at any time."""

    url = "memory://ocpp"

    def __init__(self, site=None, seed=0, delay_s=0.002):
        self.site, self.chance, self.delay_s = site, random.Random(seed), delay_s
        self.lost_share = 0  # of the frames
        self.barred = set()  # the chargers that cannot connect
        self._ends = {}

    async def dial(self, name, _authorization):
        if self.site is None or name in self.barred:
            raise ConnectionError("nothing listens there")
        near, far = _End(self), _End(self)
        near.other, far.other, self._ends[name] = far, near, near
        self.site.tasks.append(asyncio.create_task(self.site.central.attend(name, far)))
        return near

    def cut(self, *names):
        for name in names or list(self._ends):
            self._ends[name].abort()


class _End:
    def __init__(self, network):
        self.transport, self._network, self.frames = self, network, asyncio.Queue()

    async def recv(self):
        due_s, frame = await self.frames.get()
        await asyncio.sleep(due_s - asyncio.get_running_loop().time())
        if frame is None:
            raise ConnectionError
        return frame

    async def send(self, frame):
        if self._network.chance.random() >= self._network.lost_share:
            self.other.frames.put_nowait((asyncio.get_running_loop().time() + self._network.delay_s, frame))

    def abort(self):
        for end in self, self.other:
            end.frames.put_nowait((0, None))

    async def close(self):
        self.abort()


@asynccontextmanager
async def playing(scenario, network, speed, faults=(), **options):
    """Gives the fleet, and the task that ends when its last car has left."""
    fleet = Fleet(load_scenario(scenario, **options), speed=speed, faults=faults, say=print, warn=print)
    play = asyncio.create_task(fleet.play(network, Passwords(None, fleet.names)))
    try:
        yield fleet, play
    finally:
        play.cancel()
        with suppress(asyncio.CancelledError):
            await play
