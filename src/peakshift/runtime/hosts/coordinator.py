"""The run's side of its further hosts: it gathers them, briefs them, and keeps them in step.

Each host holds whole groups of agents, and a group talks only within itself and to the run's own agents.
A host can therefore play an instant by itself until it is quiet, and only hosts with work are asked to.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Collection, Coroutine, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn

from peakshift.model.errors import PolicyError, RunError
from peakshift.model.units import NEVER
from peakshift.runtime.clock import Carrier, Clock, Messages
from peakshift.runtime.exchange import Exchange, Peer
from peakshift.runtime.frames import Admit, Copies, Cues, Dismiss, Done, Listen, Setup, Tick, Welcome
from peakshift.runtime.host import Host
from peakshift.runtime.limits import patience_s
from peakshift.runtime.link import WINDOW
from peakshift.runtime.pacer import Pacer
from peakshift.runtime.presence import GONE_TOPIC, JOIN_TOPIC, SPARE_TOPIC, Gone, Join, Spare, silence
from peakshift.runtime.wire import VERSION, is_name

_FAREWELL_LIMIT_S = 1.0
_LOOK_EVERY_S = 0.02
_PIECE = 64  # characters, which fit any broker's packet


def window_for(hosts: int) -> int:
    """All hosts send to the run, so they share what is left of a stock broker's queue."""
    return (WINDOW * 4 // 5) // max(hosts, 1)


@dataclass(eq=False)
class Member:
    peer: Peer
    done: Done = field(default_factory=lambda: Done(None, False, 0, 0, {}, {}))
    mail: Messages = field(default_factory=list)
    cues: list[tuple[str, Any]] = field(default_factory=list)
    gone_at: tuple[int, int] | None = None  # its signs of life when its will came

    @property
    def signs(self) -> tuple[int, int]:
        return self.peer.answers, self.peer.inbound.expected

    @property
    def is_gone(self) -> bool:
        return self.gone_at == self.signs

    @property
    def next_us(self) -> int:
        return NEVER if self.done.next_us is None else self.done.next_us


class Coordinator:
    def __init__(self, exchange: Exchange, session: str, expected: Collection[str], others: int) -> None:
        """It has a place for each host of an expected name, and for some others of any name."""
        self.members: list[Member] = []
        self.exchange = exchange
        self._session = session
        self._expected = expected
        self._others = others
        self._size = len(expected) + others
        self._gathered = False
        self._places: dict[str, Member] = {}
        exchange.handle(JOIN_TOPIC, Join, self._on_join)
        exchange.handle(GONE_TOPIC, Gone, self._on_gone)

    async def gather(self, limit_s: float) -> None:
        try:
            async with asyncio.timeout(limit_s):
                while len(self._present()) < self._size:
                    for member in self.members:
                        if member.is_gone:  # it may have lost only its connection
                            self.exchange.probe(member.peer)
                    await asyncio.sleep(_LOOK_EVERY_S)
        except TimeoutError:
            raise RunError(
                f"Only {len(self._present())} of {self._size} hosts joined within {limit_s:g} s. Check that "
                "each has the same --broker and --run-id, or allow longer with --wait."
            ) from None
        self._gathered = True
        self.members.sort(key=lambda member: member.peer.name)

    async def brief(
        self, groups: Iterable[str], filters: Callable[[str], list[str]], welcome: Welcome, setup: str = ""
    ) -> None:
        """Deal the groups out in turn, and wait until every host listens for its own."""
        topics: dict[Member, list[str]] = {member: [] for member in self.members}
        pieces = [setup[at : at + _PIECE] for at in range(0, len(setup), _PIECE)]
        for number, group in enumerate(groups):
            member = self._places[group] = self.members[number % self._size]
            topics[member] += filters(group)
        for member in self.members:
            self.exchange.tell_all(member.peer, Listen, topics[member])
            self.exchange.tell_all(member.peer, Setup, pieces)
            self.exchange.tell(member.peer, welcome)
        for member in self.members:
            await self.report(member)

    def holder(self, group: str) -> Member | None:
        return self._places.get(group)

    def tick(self, member: Member, time_us: int) -> None:
        self.exchange.send(member.peer, member.mail)
        self.exchange.tell_all(member.peer, Cues, member.cues, time_us)
        self.exchange.tell(member.peer, Tick(), time_us)
        member.mail, member.cues = [], []

    async def report(self, member: Member) -> tuple[Messages, Messages]:
        """Wait until a host is done. Gives its agents' messages to ours, and copies of those it delivered."""
        ready = member.peer.inbound.ready
        while not ready or type(ready[-1].body) is not Done:
            await self.exchange.news()
        *items, done = self.exchange.take(member.peer)
        if done.body.error is not None:
            if done.body.by_policy:
                raise PolicyError(done.body.error)
            raise RunError(f'The host "{member.peer.name}" cannot go on. {done.body.error}')
        member.done = done.body
        copies = [copy for item in items if type(item.body) is Copies for copy in item.body.messages]
        return [item for item in items if type(item.body) is not Copies], copies

    def faults(self) -> Mapping[str, int]:
        return sum((Counter(member.done.faults) for member in self.members), Counter())

    def watchers(self) -> list[Coroutine[Any, Any, NoReturn]]:
        return [self._mind(member) for member in self.members]

    async def dismiss(self, error: str | None) -> None:
        links = [member.peer.outbound for member in self.members if not member.is_gone]
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_LIMIT_S):
                for member in self.members:
                    self.exchange.tell(member.peer, Dismiss(error))
                while any(link.kept for link in links):
                    await self.exchange.news()

    async def _mind(self, member: Member) -> NoReturn:
        patience = patience_s()

        def signs() -> object:
            self.exchange.probe(member.peer)
            return member.signs

        # A will may only mean a dropped connection, so even then the host has some time to come back.
        await silence(self.exchange, signs, lambda: patience / 3 if member.is_gone else patience)
        member.gone_at = member.signs
        raise RunError(f'The host "{member.peer.name}" has stopped answering. It died, or lost the broker.')

    def _on_join(self, join: Join) -> bool:
        if join.up in self.exchange.peers:
            return True  # it answered a second call before our first word reached it
        if (join.v, join.session) != (VERSION, self._session) or not is_name(join.name):
            return False
        names = {member.peer.name for member in self._present()}
        has_place = join.name in self._expected or len(names.difference(self._expected)) < self._others
        if join.name in (self.exchange.name, *names):
            self.exchange.publish(SPARE_TOPIC, Spare(join.up, f'has a host named "{join.name}" already'))
        elif self._gathered or not has_place:
            reason = f"has all the hosts that it asked for (--remote-hosts {self._others})"
            self.exchange.publish(SPARE_TOPIC, Spare(join.up, reason))
        else:
            self._make_room(join.name)
            peer = self.exchange.add_peer(join.name, join.down, join.up, window_for(self._size))
            self.members.append(Member(peer))
            self.exchange.tell(peer, Admit(self._session))
        return True

    def _present(self) -> list[Member]:
        return [member for member in self.members if not member.is_gone]

    def _make_room(self, name: str) -> None:
        """A host that died before the run began loses its place, once that or its name is wanted."""
        others = [member for member in self.members if member.peer.name not in self._expected]
        full = name not in self._expected and len(others) == self._others
        namesakes = [member for member in self.members if member.peer.name == name]
        for member in (namesakes or [member for member in others if full and member.is_gone])[:1]:
            self.members.remove(member)
            del self.exchange.peers[member.peer.inbound.token]

    def _on_gone(self, gone: Gone) -> bool:
        members = [member for member in self.members if member.peer.inbound.token == gone.up]
        for member in members:
            member.gone_at = member.signs
        return bool(members)


class CoordinatedClock(Clock):
    """A clock whose steps take in the further hosts."""

    def __init__(
        self,
        host: Host,
        carrier: Carrier,
        pacer: Pacer | None,
        coordinator: Coordinator,
        group_of: Callable[[str], str],
    ) -> None:
        super().__init__(host, carrier, pacer)
        self._coordinator = coordinator
        self._group_of = group_of
        self._next_timer_us = self._next_timer_anywhere_us
        self._prompt = True  # a posted message of ours must not fall behind another host's

    def counts(self) -> tuple[int, int]:
        delivered, rounds = super().counts()
        reports = [member.done for member in self._coordinator.members]
        return delivered + sum(done.delivered for done in reports), rounds + sum(
            done.rounds for done in reports
        )

    def _busy(self) -> bool:
        return super()._busy() or any(member.done.live for member in self._coordinator.members)

    def _next_timer_anywhere_us(self) -> int:
        return min(self.host.next_timer_us(), *(member.next_us for member in self._coordinator.members))

    def _cue(self, address: str, note: Any) -> None:
        member = self._coordinator.holder(self._group_of(address))
        if member is None:
            super()._cue(address, note)
        else:
            member.cues.append((address, note))

    async def _step(self) -> None:
        host, coordinator = self.host, self._coordinator
        host.fire_timers()
        outbox, host.outbox, host.held = host.outbox, [], False
        for message in outbox:
            member = coordinator.holder(self._group_of(message.receiver))
            (host.outbox if member is None else member.mail).append(message)
        working = [m for m in coordinator.members if m.mail or m.cues or m.next_us <= host.now_us]
        for member in working:
            coordinator.tick(member, host.now_us)
        await super()._step()
        for member in working:
            messages, copies = await coordinator.report(member)
            host.tally.update(member.done.tally)
            host.observe(copies)
            host.deliver(messages)
        if host.outbox:
            raise AssertionError("the run's own agents may answer another host only as deciders")
