"""A thread for a policy's decisions, so that one which blocks holds up no charger."""

import asyncio
import ctypes
import threading
from collections.abc import Awaitable, Callable


class PolicyThread:
    def __init__(self) -> None:
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._run, name="policy", daemon=True)
        self._thread.start()
        self._is_deciding = False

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
        self._loop.call_soon_threadsafe(self._loop.call_soon, self._loop.stop)
        if self._is_deciding:
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(SystemExit))

    def _run(self) -> None:
        try:
            self._loop.run_forever()
        finally:
            self._loop.close()
