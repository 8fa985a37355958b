"""A further host: it joins a run, and plays its agents' part of each instant that it is asked to."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import asdict
from typing import Any, NoReturn

import msgspec
from aiomqtt import Will

from peakshift.model.errors import InputError, PolicyError, RunError
from peakshift.model.units import NEVER
from peakshift.runtime.clock import MAX_ROUNDS_PER_INSTANT, Clock, Messages
from peakshift.runtime.exchange import Exchange, Peer
from peakshift.runtime.frames import Admit, Copies, Cues, Dismiss, Done, Listen, Setup, Tick, Welcome
from peakshift.runtime.host import Host
from peakshift.runtime.limits import patience_s
from peakshift.runtime.link import new_token
from peakshift.runtime.message import Message
from peakshift.runtime.presence import (
    CALL_TOPIC,
    GONE_TOPIC,
    JOIN_TOPIC,
    MAIN,
    SPARE_TOPIC,
    Call,
    Gone,
    Join,
    Spare,
    silence,
)
from peakshift.runtime.tasks import supervised
from peakshift.runtime.watchdog import Watchdog, connect
from peakshift.runtime.wire import VERSION, Dialect, encode
from peakshift.transport.address import BrokerAddress

Builder = Callable[[dict[str, Any], str], Host]  # from a welcome's setup, and the longer text before it


class _RemoteClock(Clock):
    """Plays single instants, at the word of the run's clock."""

    def __init__(self, host: Host, exchange: Exchange, is_ours: Callable[[str], bool]) -> None:
        super().__init__(host, self._carry)
        self._exchange = exchange
        self._is_ours = is_ours
        self._prompt = True
        self._mail: Messages = []
        self._outgoing: Messages = []

    async def play(self, time_us: int, cues: list[tuple[str, Any]], mail: Messages) -> Messages:
        """Gives what the agents sent to the run's own."""
        self.host.now_us, self._stuck_at = time_us, self.rounds + MAX_ROUNDS_PER_INSTANT
        self._mail, self._outgoing = mail, []
        for address, note in cues:
            self._cue(address, note)
        self.host.held |= bool(mail)
        await self._step()
        while self.host.deciders:
            await self.host.deciders.pop(0)()
            await self._step()
        return self._outgoing

    async def _carry(self, messages: Messages) -> Messages:
        ours: Messages = []
        for message in messages:
            (ours if self._is_ours(message.receiver) else self._outgoing).append(message)
        # In one process the run's messages would be first in this round, so they are first here.
        mail, self._mail = self._mail, []
        return mail + await self._exchange.carry(ours)


class RemoteHost:
    def __init__(
        self, address: BrokerAddress, run_id: str, name: str, version: str, dialect: Dialect, note_type: Any
    ) -> None:
        self._up, self._down = new_token(), new_token()
        topics = [CALL_TOPIC, SPARE_TOPIC, *(f"{kind}/{name}" for kind in ("link", "clock", "bundle"))]
        self._exchange = Exchange(
            address, run_id, name, dialect, topics, Will(GONE_TOPIC, encode(Gone(self._up)))
        )
        self._exchange.handle(CALL_TOPIC, Call, self._on_call)
        self._exchange.handle(SPARE_TOPIC, Spare, self._on_spare)
        self._run_id = run_id
        self._version = version
        self._note_type = note_type
        self._main: Peer | None = None
        self._calls = 0
        self._other_version: str | None = None
        self._session = ""
        self._spare: str | None = None  # why the run has no place for this host

    async def serve(
        self, builder: Builder, is_ours: Callable[[str], bool], wait_s: float, say: Callable[[str], None]
    ) -> int:
        """Take part until the run ends. Gives the number of messages delivered here."""
        try:
            await connect(self._exchange)
            return await supervised(
                self._serve(builder, is_ours, wait_s, say), Watchdog(self._exchange).run()
            )
        finally:
            self._exchange.connection.close()

    async def _serve(
        self, builder: Builder, is_ours: Callable[[str], bool], wait_s: float, say: Callable[[str], None]
    ) -> int:
        said = None
        try:
            async with asyncio.timeout(wait_s):
                while self._main is None or not self._main.inbound.expected:
                    if self._other_version is not None:
                        raise RunError(
                            f"The run has Peakshift {self._other_version}, and this host has "
                            f"{self._version}. Install the same version on both."
                        )
                    if self._spare != said:
                        said = self._spare
                        say(
                            f'The run "{self._run_id}" {said}. Waiting for a place, or for another run of '
                            f"this id, until {wait_s:g} s have passed."
                        )
                    await self._exchange.news()
        except TimeoutError:
            if self._calls:
                raise RunError(
                    f'The run "{self._run_id}" did not take this host within {wait_s:g} s: '
                    f"it {self._spare or 'was too busy to answer'}."
                ) from None
            raise RunError(
                f'The run "{self._run_id}" did not call for hosts within {wait_s:g} s. Start it with '
                "--remote-hosts on the same broker, or allow longer with --wait."
            ) from None
        say(f"Joined as {self._exchange.name}.")
        return await supervised(self._follow(self._main, builder, is_ours), self._mind_run())

    async def _follow(self, main: Peer, builder: Builder, is_ours: Callable[[str], bool]) -> int:
        exchange = self._exchange
        clock: _RemoteClock | None = None
        filters: list[str] = []
        setup: list[str] = []
        cues: list[tuple[str, Any]] = []
        mail: Messages = []
        copies: Messages = []
        while True:
            while not main.inbound.ready:
                await exchange.news()
            for item in exchange.take(main):
                match item.body:
                    case Admit(session=session):
                        self._session = session
                    case Listen(filters=more):
                        filters += more
                    case Setup(pieces=pieces):
                        setup += pieces
                    case Welcome() as welcome:
                        exchange.bundled = welcome.bundled
                        await exchange.listen(filters)
                        async with self._owning_up(main):
                            clock = _RemoteClock(builder(welcome.setup, "".join(setup)), exchange, is_ours)
                        if welcome.copies:
                            clock.host.observers.append(
                                lambda m: copies.append(Message(m.time_us, m.sender, m.receiver, m.body))
                            )
                        self._report(main, clock, [], copies)
                    case Cues(cues=more_cues):
                        cues += [
                            (address, msgspec.convert(note, self._note_type)) for address, note in more_cues
                        ]
                    case Tick() if clock is not None:
                        async with self._owning_up(main):
                            self._report(main, clock, await clock.play(item.time_us, cues, mail), copies)
                        cues, mail = [], []
                    case Dismiss(error=error):
                        await self._leave(main, error)
                        return 0 if clock is None else clock.host.delivered
                    case _:
                        mail.append(item)

    @asynccontextmanager
    async def _owning_up(self, main: Peer) -> AsyncIterator[None]:
        """The run hears why this host cannot go on, and then dismisses it."""
        try:
            yield
        except (InputError, RunError) as error:
            self._exchange.tell(
                main, Done(None, False, 0, 0, {}, {}, str(error), isinstance(error, PolicyError))
            )
            while not any(type(item.body) is Dismiss for item in main.inbound.ready):
                await self._exchange.news()
            await self._leave(main, None)
            raise

    def _report(self, main: Peer, clock: Clock, outgoing: Messages, copies: Messages) -> None:
        exchange, host = self._exchange, clock.host
        exchange.send(main, outgoing)
        exchange.tell_all(main, Copies, copies, host.now_us)
        copies.clear()
        next_us = host.next_timer_us()
        faults = {fault: count for fault, count in asdict(exchange.faults).items() if count}
        timer_us = None if next_us == NEVER else next_us
        done = Done(timer_us, host.live_timers > 0, *clock.counts(), faults, host.tally)
        exchange.tell(main, done, host.now_us)
        host.tally.clear()

    async def _leave(self, main: Peer, error: str | None) -> None:
        self._exchange.acknowledge(main)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._exchange.echo(), 0.5)
        if error is not None:
            raise RunError(f"The run ended early: {error}")

    async def _mind_run(self) -> NoReturn:
        await silence(self._exchange, lambda: self._calls, patience_s)
        raise RunError(f'The run "{self._run_id}" has fallen silent. It was killed, or lost the broker.')

    def _on_spare(self, spare: Spare) -> bool:
        if spare.up == self._up:
            self._spare = spare.reason
        return True

    def _on_call(self, call: Call) -> bool:
        if call.v != VERSION or call.window < 1:
            return False
        if self._main is not None and self._main.inbound.expected:
            self._calls += call.session == self._session
            return self._session in ("", call.session)
        self._calls += 1
        if call.version != self._version:
            self._other_version = call.version
        elif not call.takes_hosts:
            self._spare = "was started without --remote-hosts"
        else:
            self._main = self._exchange.add_peer(MAIN, self._up, self._down, call.window)
            self._exchange.publish(
                JOIN_TOPIC, Join(VERSION, call.session, self._exchange.name, self._up, self._down)
            )
        return True
