"""Calls and answers on one connection.

The library's own ChargePoint refuses a message that breaks the schema, as real chargers' often do. So this
uses only its frames and errors.
"""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any, NoReturn
from uuid import uuid4

from ocpp.exceptions import GenericError, OCPPError
from ocpp.messages import Call, CallError, CallResult, unpack

from peakshift.ocpp.interfaces import Payload, Socket

_MOST_WAITING = 100  # of the other side's calls. The standard allows one

Answerer = Callable[[str, Payload], Awaitable[Payload]]


class Link:
    def __init__(self, socket: Socket, answer: Answerer) -> None:
        """`answer` gives the result of the other side's call, or raises OCPPError."""
        self._socket, self._answerer = socket, answer
        self._turn = asyncio.Lock()  # each side has one call open at a time
        self._calls: asyncio.Queue[Call] = asyncio.Queue(_MOST_WAITING)
        self._awaited: dict[str, asyncio.Future[Any]] = {}
        self.has_ended = False
        self._tasks: list[asyncio.Task[Any]] = []

    async def run(self, *callers: Coroutine[Any, Any, NoReturn]) -> None:
        """Until the connection ends. The callers are stopped with it."""
        self._tasks = [asyncio.create_task(each) for each in (self._read(), self._answer(), *callers)]
        try:
            done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                if not task.cancelled():
                    task.result()
        finally:
            self.end()
            await asyncio.wait(self._tasks)

    async def hold(self) -> NoReturn:
        """As `run`, for a client, to which the connection's end is a failure."""
        await self.run()
        raise ConnectionError("it closed the connection")

    def end(self) -> None:
        """At once, so that no late answer here is taken for news of the next connection."""
        if not self.has_ended:
            self.has_ended = True
            for task in self._tasks:
                task.cancel()
            for awaited in self._awaited.values():
                if not awaited.done():
                    awaited.set_result(None)

    async def call(self, action: str, payload: Payload, timeout_s: float) -> Payload:
        """Raises OCPPError for the other side's error. After a ConnectionError or a TimeoutError, the other
        side may have acted all the same."""
        async with self._turn:
            if self.has_ended:
                raise ConnectionError
            call = Call(str(uuid4()), action, payload)
            awaited = self._awaited[call.unique_id] = asyncio.get_running_loop().create_future()
            try:
                async with asyncio.timeout(timeout_s):
                    await self._send(call)
                    reply = await awaited
            finally:
                self._awaited.clear()
        if reply is None:
            raise ConnectionError
        if isinstance(reply, CallError):
            error = GenericError(str(reply.error_description))
            error.code = str(reply.error_code)
            raise error
        return reply.payload if isinstance(reply.payload, dict) else {}

    async def _read(self) -> None:
        while True:
            try:
                frame = await self._socket.recv()
            except Exception:
                return
            with suppress(OCPPError, ValueError, RecursionError):  # a frame with no id cannot be answered
                message = unpack(frame)
                if isinstance(message, Call):
                    await self._calls.put(message)
                elif (awaited := self._awaited.get(str(message.unique_id))) and not awaited.done():
                    awaited.set_result(message)

    async def _answer(self) -> NoReturn:
        """Apart from reading, so that answers get through while a call waits."""
        while True:
            call = await self._calls.get()
            try:
                payload = call.payload if isinstance(call.payload, dict) else {}
                await self._send(CallResult(call.unique_id, await self._answerer(str(call.action), payload)))
            except OCPPError as error:
                await self._send(CallError(call.unique_id, error.code, error.description, {}))

    async def _send(self, message: Call | CallResult | CallError) -> None:
        with suppress(Exception):  # reading finds out that the connection has ended
            await self._socket.send(message.to_json())
