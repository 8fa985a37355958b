"""A paho client with a short cut for publishes at QoS 0.

paho spends more on a small publish than a broker does: locks, callbacks, and five system calls there and
back. So these are framed here, and are written and read many at once. Every other packet is left to paho,
which reaches the socket through the same buffers. That takes two of its private methods, so its major version
is pinned.
"""

import socket
import ssl
from io import BytesIO

from paho.mqtt.client import Client

Publish = tuple[str, bytes, bool]  # topic, payload, and whether the broker had retained it

_PUBLISH = 0x30  # the first byte, whose lowest bit says "retain"
_READ_BYTES = 65_536  # more than a TLS record, so that TLS never holds bytes that a selector cannot see
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class BufferedClient(Client):
    """`flush` and `receive` raise OSError if the connection has gone."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)  # type: ignore[arg-type]
        self._unsent = bytearray()
        self._unread = b""
        self._for_paho = BytesIO()

    def queue(self, topic: str, payload: bytes, retain: bool) -> None:
        name, unsent = topic.encode(), self._unsent
        length = 2 + len(name) + len(payload)
        unsent.append(_PUBLISH | retain)
        while length > 127:  # seven bits a byte, lowest first; the eighth says that more follow
            unsent.append(length & 127 | 128)
            length >>= 7
        unsent.append(length)
        unsent += len(name).to_bytes(2) + name + payload

    def flush(self, channel: socket.socket) -> bool:
        """Write what the socket will take, and say whether more is left."""
        if self._unsent:
            try:
                del self._unsent[: channel.send(self._unsent)]
            except _NOT_NOW:
                return True
        return bool(self._unsent)

    def receive(self, channel: socket.socket) -> list[Publish]:
        try:
            fresh = channel.recv(_READ_BYTES)
        except _NOT_NOW:
            return []
        if not fresh:
            raise ConnectionResetError
        data, start, publishes = self._unread + fresh, 0, []
        while (bounds := _body_of(data, start)) is not None:
            body, end = bounds
            if data[start] | 1 == _PUBLISH | 1:
                payload = body + 2 + int.from_bytes(data[body : body + 2])
                topic = data[body + 2 : payload].decode(errors="replace")
                publishes.append((topic, data[payload:end], data[start] != _PUBLISH))
            else:
                publishes += self._hand_to_paho(data[start:end])
            start = end
        self._unread = data[start:]
        return publishes

    def _hand_to_paho(self, packet: bytes) -> list[Publish]:
        found: list[Publish] = []  # a broker may send at a higher QoS than was asked for
        self.on_message = lambda _client, _data, got: found.append(
            (got.topic, bytes(got.payload), got.retain)
        )
        self._for_paho = BytesIO(packet)
        while self._for_paho.tell() < len(packet) and self.socket() is not None:
            self.loop_read()
        return found

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._unsent += buf
        return len(buf)

    def _sock_recv(self, bufsize: int) -> bytes:
        return self._for_paho.read(bufsize)


def _body_of(data: bytes, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends; None if the packet is not yet whole."""
    length = shift = 0
    for at in range(start + 1, len(data)):
        length |= (data[at] & 127) << shift
        if data[at] < 128:
            return (at + 1, at + 1 + length) if at + length < len(data) else None
        shift += 7
        if shift > 21:
            raise ConnectionResetError  # whatever this is, it is not MQTT
    return None
