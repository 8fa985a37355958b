"""The virtual clock: it moves in rounds, and jumps ahead only when nothing is in flight."""

import asyncio
import gc
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any, Final

from peakshift.model.errors import RunError
from peakshift.model.units import NEVER, US_PER_H
from peakshift.runtime.host import Host
from peakshift.runtime.message import Message
from peakshift.runtime.pacer import Pacer

MAX_ROUNDS_PER_INSTANT: Final = 10_000
YIELD_EVERY_S = 0.02
_OBJECTS_PER_COLLECTION = 1_000_000

Messages = list[Message[Any]]
Carrier = Callable[[Messages], Awaitable[Messages]]  # takes a round's messages through a broker and back
Cue = tuple[int, str, Any]  # time, agent's address, note
_NO_CUE: Cue = (NEVER, "", None)


class Clock:
    """Drives one host. With no carrier, messages go straight from the outbox to their receivers."""

    def __init__(self, host: Host, carrier: Carrier | None = None, pacer: Pacer | None = None) -> None:
        self.host = host
        self.rounds = 0
        self._carrier = carrier
        self._pacer = pacer
        # Someone who is watching should see posted messages at their own instant.
        self._prompt = pacer is not None or bool(host.observers) or host.prompt
        self._in_flight: Messages = []
        self._stuck_at = MAX_ROUNDS_PER_INSTANT  # in rounds
        self._next_timer_us: Callable[[], int] = host.next_timer_us

    @property
    def settled_us(self) -> int:
        """Every message from before this time has been delivered."""
        waiting = [message.time_us for message in (*self._in_flight, *self.host.outbox)]
        return min(waiting, default=self.host.now_us)

    async def run(self, cues: Iterator[Cue]) -> None:
        """Play the cues, which come in order of time, and go on until the agents have nothing left to do."""
        with rare_collections():
            await self._run(cues)

    async def _run(self, cues: Iterator[Cue]) -> None:
        host, pacer, deciders = self.host, self._pacer, self.host.deciders
        direct = self._carrier is None and not self._prompt
        cue_us, address, note = next(cues, _NO_CUE)
        yield_at = monotonic()
        while cue_us != NEVER or self._busy():
            time_us = self._next_timer_us()
            if cue_us < time_us:
                time_us = cue_us
            if pacer is not None and not await pacer.reach(time_us):
                continue
            if time_us != host.now_us:
                host.now_us, self._stuck_at = time_us, self.rounds + MAX_ROUNDS_PER_INSTANT
            while cue_us == time_us:
                self._cue(address, note)
                cue_us, address, note = next(cues, _NO_CUE)
            while True:
                if direct:
                    self.rounds += host.step(MAX_ROUNDS_PER_INSTANT)
                if not direct or host.held:
                    await self._step()
                if not deciders:
                    break
                self._stuck_at -= 1  # a decision that sends nothing can loop too
                if self.rounds > self._stuck_at:
                    raise stuck(host.now_us, {decide.__self__.address for decide in deciders})  # type: ignore[attr-defined]
                await deciders.pop(0)()
                if host.more_rounds:
                    self._stuck_at, host.more_rounds = self._stuck_at + host.more_rounds, 0
            if monotonic() > yield_at:
                await asyncio.sleep(0)  # lets Ctrl-C and progress through when nothing else awaits
                yield_at = monotonic() + YIELD_EVERY_S
        self._prompt = True
        await self._step()

    def counts(self) -> tuple[int, int]:
        """The messages delivered so far, and the rounds that carried them."""
        return self.host.delivered, self.rounds

    def _busy(self) -> bool:
        return self.host.live_timers > 0

    def _cue(self, address: str, note: Any) -> None:
        self.host.agents[address].on_cue(note)

    async def _step(self) -> None:
        """Fire the timers that are due, then run rounds until nothing is in flight."""
        host, carrier = self.host, self._carrier
        host.fire_timers()
        while host.held or (self._prompt and host.outbox):
            messages, host.outbox, host.held = host.outbox, [], False
            self.rounds += 1
            if self.rounds > self._stuck_at:
                raise stuck(host.now_us, {name for m in messages for name in (m.sender, m.receiver)})
            if carrier is not None:
                self._in_flight = messages
                messages = await carrier(messages)
                self._in_flight = []
            host.deliver(messages)


@contextmanager
def rare_collections() -> Iterator[None]:
    """By default, Python's collector takes a third of a large run in going over agents that all live on."""
    before = gc.get_threshold()
    if not 0 < before[0] < _OBJECTS_PER_COLLECTION:  # turned off, or raised by another run
        yield
        return
    gc.set_threshold(_OBJECTS_PER_COLLECTION, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


def stuck(now_us: int, names: set[str]) -> RunError:
    return RunError(
        f"The clock is stuck at {now_us / US_PER_H:g} h: after {MAX_ROUNDS_PER_INSTANT:,} "
        f"rounds in one instant, these agents are still at work: {', '.join(sorted(names)[:8])}. "
        "A policy that keeps asking to be woken at the present time causes this."
    )
