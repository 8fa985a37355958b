"""A paho client that reads and writes in large pieces.

Left alone, paho makes one system call to send a small publish, and four to read it. The two methods replaced
here are private to it. Should it stop calling them, the buffers stay empty, and all works at the old speed.
"""

import socket
import ssl
from contextlib import suppress
from io import BytesIO

from paho.mqtt.client import Client

_READ_BYTES = 65_536  # more than a TLS record, so that TLS never holds bytes that a selector cannot see


class BufferedClient(Client):
    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)  # type: ignore[arg-type]
        self._unsent = bytearray()
        self.unread = 0
        self._incoming = BytesIO()

    def flush(self, channel: socket.socket) -> bool:
        """Write what the socket will take, and say whether more is left. Raises OSError if it has gone."""
        if self.want_write():  # what is published from inside a callback waits in paho's own queue
            self.loop_write()
        if self._unsent:
            with suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                del self._unsent[: channel.send(self._unsent)]
        return bool(self._unsent) or self.want_write()

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._unsent += buf
        return len(buf)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.unread:
            data = super()._sock_recv(_READ_BYTES)
            self._incoming, self.unread = BytesIO(data), len(data)
        data = self._incoming.read(bufsize)
        self.unread -= len(data)
        return data
