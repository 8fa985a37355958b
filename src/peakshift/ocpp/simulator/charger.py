"""One software charger's life on the network: it connects, boots, reports, answers, and connects again."""

import asyncio
import random
import time
from collections.abc import Collection
from contextlib import suppress
from typing import NoReturn

from ocpp import exceptions
from ocpp.messages import MessageType
from websockets.exceptions import ConnectionClosed

from peakshift.model.site.supply import Supply
from peakshift.ocpp.dialling import Dialler
from peakshift.ocpp.interfaces import Payload
from peakshift.ocpp.link import Link
from peakshift.ocpp.scenario import ChargerSpec
from peakshift.ocpp.simulator.bad_link import BadLink
from peakshift.ocpp.simulator.clock import Clock
from peakshift.ocpp.simulator.faults import Fault
from peakshift.ocpp.simulator.orders import Orders
from peakshift.ocpp.simulator.reports import BOOT, Report, Reports
from peakshift.ocpp.simulator.schemas import SchemaCheck
from peakshift.runtime.tasks import supervised

_ANSWER_WITHIN_S = 30.0
_DROPPED_AFTER_S = 2.0  # a charger that knows its link to drop answers does not wait as long
_RECONNECT_AFTER_S, _LEAST_PAUSE_S = 5.0, 0.25
_UP_FOR_S, _LONGEST_CUT_S = 3 * 3600, 1800  # of the scenario's time; the first is a mean
_ATTEMPTS = 3  # of a transaction's message that the server answers with an error


class Charger:
    def __init__(
        self, spec: ChargerSpec, supply: Supply, faults: Collection[Fault], clock: Clock, check: SchemaCheck
    ) -> None:
        self.name, self._faults, self._clock, self._check = spec.name, faults, clock, check
        self.reports = Reports(spec, supply, faults, clock)
        self.hardware = self.reports.hardware
        self._orders = Orders(self.hardware, self.reports, faults)
        self.has_booted = False
        self.failure: Exception | None = None  # why it is not connected
        self.called_at_s = 0.0
        self._has_news, self._has_cars = asyncio.Event(), asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_done(self) -> bool:
        return self.hardware.is_done and not any(each.is_kept for each in self.reports.queue)

    def open_to_cars(self) -> None:
        """The link's faults begin now too, so that the server has had its chance to set the charger up."""
        self._has_cars.set()
        self.update()

    def update(self) -> None:
        """Call it before and after each change to the hardware."""
        self.reports.catch_up()
        self._has_news.set()
        if self._timer is not None:
            self._timer.cancel()
        wait_s = min(self._clock.seconds_until(self.reports.next_us), 60)
        self._timer = asyncio.get_running_loop().call_later(wait_s, self.update)

    async def run(self, dialler: Dialler, authorization: str | None, seed: int) -> NoReturn:
        cuts, losses = (random.Random(f"{seed}:{self.name}:{use}") for use in ("cuts", "losses"))
        try:
            while True:
                pause_s = max(_LEAST_PAUSE_S, _RECONNECT_AFTER_S / self._clock.speed * self.has_booted)
                try:
                    socket = BadLink(await dialler.dial(self.name, authorization), losses)
                    try:
                        link = Link(socket, self._answer)
                        pause_s = await supervised(self._cut(socket, cuts), self._talk(link), link.hold())
                    finally:
                        await socket.close()
                except (ConnectionError, ConnectionClosed, TimeoutError, exceptions.OCPPError) as error:
                    self.failure = error
                if self.has_booted:
                    self.update()
                    self.reports.go_offline()
                    self.update()
                await asyncio.sleep(pause_s)
        finally:
            if self._timer is not None:
                self._timer.cancel()

    async def _cut(self, socket: BadLink, chance: random.Random) -> float:
        """Returns when the link is cut, with the seconds for which it stays down."""
        await self._has_cars.wait()
        socket.faults = self._faults
        if "cuts" not in self._faults:
            await asyncio.Future()
        await asyncio.sleep(chance.expovariate(self._clock.speed / _UP_FOR_S))
        down_s = chance.uniform(0, _LONGEST_CUT_S) / self._clock.speed
        if chance.random() < 0.5:
            return down_s
        socket.is_dead = True
        await asyncio.sleep(down_s)
        return 0.0

    async def _talk(self, link: Link) -> NoReturn:
        if not (self.has_booted and "no-boot" in self._faults):
            while (answer := await self._call(link, "BootNotification", BOOT)).get("status") != "Accepted":
                self.failure = ConnectionError("it has not accepted the boot")
                await asyncio.sleep(max(1, answer.get("interval", 0) / self._clock.speed))
            if answer["interval"] > 0:
                self.reports.settings["HeartbeatInterval"] = str(answer["interval"])
        self.has_booted, self.failure, self.called_at_s = True, None, time.monotonic()
        self.reports.go_online()
        self.update()
        while True:
            while self.reports.queue:
                answer = await self._deliver(link, report := self.reports.queue[0])
                self.update()
                self.reports.queue.popleft()
                self.reports.answered(report, answer)
                self.update()
            self._has_news.clear()
            await self._has_news.wait()

    async def _deliver(self, link: Link, report: Report) -> Payload:
        """The answer is empty if the server gives only errors."""
        payload = report.payload
        if report.session is not None and report.action in ("MeterValues", "StopTransaction"):
            named = report.session.transaction
            payload = {"transactionId": -1 if named is None else named} | payload
        for _ in range(_ATTEMPTS if report.is_kept else 1):
            with suppress(exceptions.OCPPError):
                return await self._call(link, report.action, payload)
        return {}

    async def _call(self, link: Link, action: str, payload: Payload) -> Payload:
        may_lose = "drops" in self._faults and self._has_cars.is_set()
        answer = await link.call(action, payload, _DROPPED_AFTER_S if may_lose else _ANSWER_WITHIN_S)
        self._check(self.name, MessageType.CallResult, action, answer)
        if "currentTime" in answer:
            with suppress(ValueError):
                self._clock.follow(answer["currentTime"])
        return answer

    async def _answer(self, action: str, payload: Payload) -> Payload:
        self.called_at_s = time.monotonic()
        if action not in self._orders.answers:
            raise exceptions.NotSupportedError
        self._check(self.name, MessageType.Call, action, payload)
        if not self._clock.is_set:
            return self._orders.answers[action](payload)
        self.update()
        answer = self._orders.answers[action](payload)
        self.hardware.settle()
        self.update()
        return answer
