"""One charger's link to the billing server. It sends that charger's queued calls in order."""

import asyncio
from contextlib import suppress
from functools import partial
from typing import Protocol

from ocpp.exceptions import OCPPError

from peakshift.model.errors import in_words
from peakshift.model.text import shorten
from peakshift.ocpp.access.outbox import Outbox, Queued
from peakshift.ocpp.dialling import Dialler
from peakshift.ocpp.interfaces import Payload
from peakshift.ocpp.link import Link
from peakshift.runtime.tasks import supervised

DRIVER_WAITS_S = 5.0  # for the billing server's word on a tag
_ANSWER_WITHIN_S = 30.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 10.0  # between attempts
_OWN_TROUBLE = ("InternalError", "GenericError")  # which may pass. Any other error blames the call
_ATTEMPTS = 30  # of a transaction's call, during such trouble
_BOOT_AGAIN_AFTER_S = 10.0


class Owner(Protocol):
    async def pass_down(self, charger: str, action: str, payload: Payload) -> Payload: ...
    def answered(
        self, charger: str, call: Queued, answer: Payload | None, error: str | None, *, is_late: bool
    ) -> None: ...
    def reached(self, charger: str, failure: str | None) -> None: ...


class Relay:
    def __init__(
        self, charger: str, dialler: Dialler, authorization: str | None, outbox: Outbox, owner: Owner
    ) -> None:
        self._charger, self._dialler, self._outbox, self._owner = charger, dialler, outbox, owner
        self.authorization = authorization
        self.connections = 0  # of the charger to us
        self.is_barred = False  # the billing server does not accept its boot
        self._woken, self._hurried = asyncio.Event(), asyncio.Event()
        self._awaited: dict[int, asyncio.Future[Payload | None]] = {}
        self._pause_s = _FIRST_PAUSE_S

    def wake(self) -> None:
        self._woken.set()

    async def answer_to(self, number: int) -> Payload | None:
        """None if the billing server is down or slow. The call then stays queued."""
        answer = self._awaited.setdefault(number, asyncio.get_running_loop().create_future())
        self._hurried.set()  # the server may be back, and its refusal must not be missed
        try:
            await asyncio.wait([answer], timeout=DRIVER_WAITS_S)
            return answer.result() if answer.done() else None
        finally:
            self._awaited.pop(number, None)

    async def run(self) -> None:
        while True:
            while not (self.connections or self._outbox.first(self._charger)):
                await self._sleep()
            self._hurried.clear()
            try:
                async with await self._dialler.dial(self._charger, self.authorization) as socket:
                    link = Link(socket, partial(self._owner.pass_down, self._charger))
                    await supervised(self._send_all(link), link.hold())
            except Exception as error:  # whatever went wrong, the calls are still queued
                cause = str(error) if isinstance(error, OSError) else shorten(in_words(error))
                self._owner.reached(self._charger, cause or "it gave no answer")
                if not self._hurried.is_set():
                    for number in list(self._awaited):
                        self._settle(number, None)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._hurried.wait(), self._next_pause_s())

    async def _send_all(self, link: Link) -> None:
        """Returns when the charger has gone and nothing is left to send."""
        while (call := self._outbox.first(self._charger)) or self.connections:
            await (self._sleep() if call is None else self._send(link, call))

    async def _send(self, link: Link, call: Queued) -> None:
        answer, error = await self._ask(link, call)
        while call.action == "BootNotification" and answer.get("status") in ("Pending", "Rejected"):
            self.is_barred = True
            self._owner.reached(self._charger, f"its answer to the boot is {answer['status']}")
            await asyncio.sleep(_BOOT_AGAIN_AFTER_S)
            answer, error = await self._ask(link, call)
        self._pause_s, self.is_barred = _FIRST_PAUSE_S, False
        self._owner.reached(self._charger, None)
        word = None if error in _OWN_TROUBLE else answer
        self._owner.answered(self._charger, call, word, error, is_late=call.id not in self._awaited)
        self._outbox.answered(call, answer, error)
        self._settle(call.id, word)

    async def _ask(self, link: Link, call: Queued) -> tuple[Payload, str | None]:
        """The answer, or an empty one and the error's code."""
        attempts_left = 1 if call.session is None else _ATTEMPTS
        while True:
            try:
                return await link.call(call.action, call.payload, _ANSWER_WITHIN_S), None
            except OCPPError as error:
                attempts_left -= 1
                if error.code not in _OWN_TROUBLE or not attempts_left:
                    return {}, error.code
            await asyncio.sleep(self._next_pause_s())

    def _settle(self, number: int, answer: Payload | None) -> None:
        if (awaited := self._awaited.pop(number, None)) is not None:
            awaited.set_result(answer)

    def _next_pause_s(self) -> float:
        pause_s, self._pause_s = self._pause_s, min(2 * self._pause_s, _LONGEST_PAUSE_S)
        return pause_s

    async def _sleep(self) -> None:
        await self._woken.wait()
        self._woken.clear()
