"""Pings a broker from a thread, so that a connection outlasts a policy that blocks the event loop."""

import threading
from collections.abc import Callable
from contextlib import suppress

from peakshift.transport.client import Client
from peakshift.transport.packets import PING

_PING_EVERY_S = 5.0
_SILENCE_S = 30.0


class KeptStream:
    """A client's stream, shared between the event loop and the thread. Neither waits on the socket."""

    def __init__(self, client: Client, attend: Callable[[], object]) -> None:
        """The thread calls `attend` when it has left something to `read`: bytes, or the connection's end."""
        self.socket = client.stream.socket
        self.socket.setblocking(False)
        self._stream = client.stream
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._early = b""
        self._silent_s = 0.0
        every_s = min(_PING_EVERY_S, client.keepalive_s / 3)
        threading.Thread(target=self._ping, args=(every_s, attend), daemon=True).start()

    def write(self, data: bytes) -> bool:
        with self._lock:
            return self._stream.write(data)

    def read(self) -> bytes:
        with self._lock:
            if self._early:
                data, self._early = self._early, b""
            elif not (data := self._stream.read()) and self._silent_s > _SILENCE_S:
                raise TimeoutError  # a connection can die without being closed
            if data:
                self._silent_s = 0.0
            return data

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self.socket.close()

    def _ping(self, every_s: float, attend: Callable[[], object]) -> None:
        while not self._closed.wait(every_s):
            with self._lock, suppress(OSError):  # `read` will meet the same error
                self._silent_s += every_s
                if fresh := self._stream.read():  # a WebSocket's own pings need answers too
                    self._early, self._silent_s = self._early + fresh, 0.0
                self._stream.write(PING)
            try:
                attend()
            except RuntimeError:  # the event loop has closed
                return
