"""A thread for a policy's decisions, so that one which blocks holds up no charger."""

import asyncio
import ctypes
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress


class PolicyThread:
    def __init__(self) -> None:
        self._loop, self._closed = asyncio.SelectorEventLoop(), asyncio.Event()
        self._is_deciding = False
        self._thread = threading.Thread(target=self._run, name="policy", daemon=True)
        self._thread.start()

    async def decide(self, decision: Callable[[], Awaitable[None]]) -> None:
        async def make() -> None:
            self._is_deciding = True
            try:
                await decision()
            finally:
                self._is_deciding = False

        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(make(), self._loop))

    def close(self) -> None:
        """An endless loop in Python is broken. A blocking call is left to return when it will."""
        if self._is_deciding:
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(SystemExit))
        with suppress(RuntimeError):  # that has already closed the loop
            self._loop.call_soon_threadsafe(self._closed.set)

    def _run(self) -> None:
        with suppress(SystemExit), asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._closed.wait())
