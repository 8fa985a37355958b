"""Who decides: the scenario's policy for as long as it can, and otherwise `fair`."""

import asyncio
import sqlite3
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import replace
from typing import Any, NoReturn

from peakshift import __version__
from peakshift.agents.addresses import DIALECT, LOG
from peakshift.agents.log import LogAgent
from peakshift.bridges.remote_policy.client import RemoteClient
from peakshift.emulation.observer import RunObserver
from peakshift.model.errors import PolicyError, in_words
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.ocpp.central.system import CentralSystem
from peakshift.ocpp.clock import US_PER_S
from peakshift.ocpp.control.agents import Agents, Decide
from peakshift.ocpp.control.broker import BrokerLink
from peakshift.ocpp.control.thread import PolicyThread
from peakshift.ocpp.records.charges import keep_charges, resume_charges
from peakshift.ocpp.records.trace import history
from peakshift.policies.planner import Planner
from peakshift.policies.policy import Policy, has_hook
from peakshift.policies.remote import Remote
from peakshift.policies.sharing import Fair
from peakshift.results.recorded import Recorded
from peakshift.runtime.exchange import POLICY_LEVEL, Exchange
from peakshift.runtime.limits import patience_s
from peakshift.runtime.link import new_token
from peakshift.runtime.message import Message
from peakshift.runtime.presence import Call, keep_calling
from peakshift.runtime.tasks import supervised
from peakshift.runtime.watchdog import Watchdog, connect
from peakshift.runtime.wire import VERSION

_COMPILES_WITHIN_S = 120.0  # a planner's first decision after an install
_MOST_BEHIND_S = 1.0
_AGAIN_S = 1.0
_KEEP_EVERY_US = 10 * US_PER_S  # the most of the bill's count that a kill can lose


class Supervisor:
    def __init__(
        self, central: CentralSystem, inputs: Inputs, link: BrokerLink, onlooker: RunObserver
    ) -> None:
        self.inputs = inputs  # replaced when the scenario's files are read again
        self.observers: list[Callable[[Message[Any]], None]] = []
        self.recorded = Recorded()
        self.deciding, self.notice = "", ""  # the policy's name, and why that is not the scenario's
        self._central, self._link, self._onlooker = central, link, onlooker
        self._news = asyncio.Event()
        central.on_review = self._news.set

    async def run(self, policy: Policy, name: str) -> NoReturn:
        if isinstance(policy, Remote):
            await self._run_remote(policy)
        while True:
            self._give_way(await self._until_fault(self._decide(policy, name)))
            if isinstance(policy, Fair):
                await asyncio.sleep(_AGAIN_S)
            policy, name = Fair(), "fair"

    async def _run_remote(self, policy: Remote) -> NoReturn:
        """`fair` decides until a client has joined, and again whenever that has failed."""
        self.notice = "No remote policy has joined yet, so fair decides."

        async def serve_one() -> NoReturn:
            async with AsyncExitStack() as stack:
                client, watchdog = await supervised(self._invite(policy, stack), self.run(Fair(), "fair"))
                self._onlooker.busy(f'The remote policy "{client.name}" decides.')
                self.notice, problem = "", None
                try:
                    await supervised(self._decide(policy, "remote", client), client.mind(), watchdog.run())
                except Exception as error:
                    problem = in_words(error)
                    raise
                finally:
                    await client.end(problem)

        while True:
            self._give_way(await self._until_fault(serve_one()))
            await asyncio.sleep(_AGAIN_S)

    async def _invite(self, policy: Remote, stack: AsyncExitStack) -> tuple[RemoteClient, Watchdog]:
        """On a connection of its own, as only one task can wait on an exchange."""
        link, name, session = self._link, POLICY_LEVEL + new_token(), new_token()
        while link.broker is None or link.is_lost:
            await asyncio.sleep(_AGAIN_S)
        exchange = Exchange(link.broker.address, link.run_id, name, DIALECT, ["policy/#", f"link/{name}"])
        client = policy.client = RemoteClient(exchange, session, policy.timeout_s)
        stack.callback(exchange.connection.close)
        await connect(exchange)
        keep_calling(exchange, Call(VERSION, session, __version__, 0, False))
        self._onlooker.busy(
            "Waiting for a remote policy, such as:\n"
            f"  peakshift policy llf --broker {link.broker.address} --run-id {link.run_id}"
        )
        watchdog, quotes = Watchdog(exchange), has_hook(policy, "on_enquiry")
        begin = client.begin(self.inputs, policy, NEVER, quotes=quotes, real_time=True)
        await supervised(begin, watchdog.run())
        return client, watchdog

    async def _until_fault(self, work: Coroutine[Any, Any, NoReturn]) -> str:
        try:
            await work
        except sqlite3.Error:
            raise
        except Exception as error:
            return in_words(error)

    def _give_way(self, cause: str) -> None:
        first, _, frames = cause.partition("\n")
        self.notice = f"{first.rstrip('.')}. Serve goes on with fair."
        self._central.warn(f"{self.notice}\n{frames}".rstrip())

    async def _decide(self, policy: Policy, name: str, client: RemoteClient | None = None) -> NoReturn:
        """A remote policy's hooks are Peakshift's own, and need this thread's connection."""
        central, inputs, self.deciding = self._central, self.inputs, name
        specs = {name: each.spec for name, each in central.chargers.items()}
        inputs = replace(inputs, history=(*inputs.history, *history(central.store, specs)))
        agents = Agents(central, inputs, policy, self._link.carry)
        agents.host.agents[LOG] = LogAgent(LOG, agents.host, self.recorded.add)
        agents.host.observers += self.observers
        state = agents.controller.decider.state
        resume_charges(central.store, state, state.now_us)
        try:
            if client is not None:
                client.attach(state, inputs.limits)
                await self._play(agents, lambda decision: decision(), client)
            with closing(PolicyThread()) as thread:
                await self._play(agents, thread.decide, None)
        finally:
            keep_charges(central.store, state, agents.host.now_us)

    async def _play(self, agents: Agents, decide: Decide, client: RemoteClient | None) -> NoReturn:
        central, clock, decider = self._central, self._central.clock, agents.controller.decider
        inputs, limit_s, kept_us = self.inputs, _patience_s(decider.policy), clock.now_us
        while True:
            self._news.clear()
            if self.inputs is not inputs:
                agents.revise(inputs := self.inputs)
                if client is not None:
                    client.resend()
            # A timer fires at its own time, as the controller's rules expect, unless that is long past.
            now_us = clock.now_us
            time_us = (
                agents.next_us if 0 <= now_us - agents.next_us < clock.real_us(_MOST_BEHIND_S) else now_us
            )
            decisions = agents.decisions
            try:
                async with asyncio.timeout(limit_s):
                    await agents.play(max(time_us, agents.host.now_us + 1), decide)
            except TimeoutError:
                raise PolicyError(
                    f"The policy {self.deciding} made no decision within {limit_s:g} s"
                ) from None
            if agents.decisions != decisions:
                central.changed()
            if now_us >= kept_us + _KEEP_EVERY_US:
                keep_charges(central.store, decider.state, agents.host.now_us)
                kept_us = now_us
            with suppress(TimeoutError):
                async with asyncio.timeout(max(0.001, clock.seconds_until(agents.next_us))):
                    await self._news.wait()


def _patience_s(policy: Policy) -> float:
    if isinstance(policy, Remote):
        return policy.timeout_s + patience_s()
    return max(patience_s(), _COMPILES_WITHIN_S * isinstance(policy, Planner))
