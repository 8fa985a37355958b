"""Bytes to and from a broker, over TCP or TLS, bare or in a WebSocket."""

import socket
import ssl

from peakshift.transport.address import BrokerAddress
from peakshift.transport.security import tls_context

READ_BYTES = 65_536  # more than a TLS record, so that TLS never holds bytes that a selector cannot see
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


def open_socket(address: BrokerAddress, limit_s: float) -> socket.socket:
    context = tls_context() if address.tls else None
    channel = socket.create_connection((address.host, address.port), limit_s)
    channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return channel if context is None else context.wrap_socket(channel, server_hostname=address.host)


class Stream:
    """It waits only if its socket has a timeout. It raises OSError once the connection has gone."""

    def __init__(self, channel: socket.socket) -> None:
        self.socket = channel
        self._unsent = bytearray()

    def write(self, data: bytes) -> bool:
        """Write what the socket will take, keep the rest for the next call, and say whether there is any."""
        unsent = self._unsent
        unsent += data
        try:
            while unsent:
                del unsent[: self.socket.send(unsent)]
        except _NOT_NOW:
            return True
        return False

    def read(self) -> bytes:
        try:
            fresh = self.socket.recv(READ_BYTES)
        except _NOT_NOW:
            return b""
        if not fresh:
            raise ConnectionResetError
        return fresh
