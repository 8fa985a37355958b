"""The MQTT packets that Peakshift writes and reads, in versions 5 and 3.1.1.

A general client spends more on a small publish than a broker does: locks, callbacks, and five system calls
there and back. Packets are framed here so that a whole round is one write and one read. paho-mqtt, through
its public classes, reads MQTT 5's properties and names its reasons.
"""

from contextlib import suppress
from struct import Struct
from typing import Any, NamedTuple

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

CONNACK, PUBLISH, PUBACK, SUBACK, DISCONNECT = 2, 3, 4, 9, 14
PING, FAREWELL = b"\xc0\x00", b"\xe0\x00"
WRONG_VERSION = 0x84
PUBLISH_OVERHEAD = 10  # the most bytes in a publish beside its topic and payload

_PUBLISH = 0x30  # the first byte, whose lowest bit says "retain"
_SHORT_HEAD = Struct("!BBBH").pack
_OLD_REFUSALS = {1: WRONG_VERSION, 2: 0x85, 3: 0x88, 4: 0x86, 5: 0x87}  # 3.1.1's codes, as 5 numbers them

Publish = tuple[str, bytes, bool]  # topic, payload, and whether the broker had retained it


class Will(NamedTuple):
    """What the broker publishes if the connection dies."""

    topic: str
    payload: bytes
    retain: bool = False


class Reply(NamedTuple):
    """The broker's answer to a greeting, a subscription or a publish, or its word as it closes."""

    kind: int
    number: int  # of the packet that it answers
    code: int
    properties: dict[str, Any]

    @property
    def refused(self) -> bool:
        return self.code >= 0x80

    @property
    def reason(self) -> str:
        try:
            name = str(ReasonCode(self.kind, identifier=self.code))
        except (KeyError, ValueError):
            name = f"reason {self.code}"
        words = "".join(filter(str.isprintable, self.properties.get("ReasonString", "")[:300]))
        return f'{name} ("{words}")' if words else name


def greeting(
    v5: bool, name: str, keepalive_s: int, login: tuple[str | None, str | None], will: Will | None
) -> bytes:
    no_properties = b"\0" * v5
    flags, fields = 0x02, _sized(name.encode())  # a clean session
    if will is not None:
        flags |= 0x04 | will.retain << 5
        fields += no_properties + _sized(will.topic.encode()) + _sized(will.payload)
    for flag, text in zip((0x80, 0x40), login, strict=True):
        if text is not None:
            flags |= flag
            fields += _sized(text.encode(errors="surrogateescape"))
    head = _sized(b"MQTT") + bytes([5 if v5 else 4, flags]) + keepalive_s.to_bytes(2) + no_properties
    return _packet(0x10, head + fields)


def subscription(v5: bool, number: int, topic: str) -> bytes:
    return _packet(0x82, number.to_bytes(2) + b"\0" * v5 + _sized(topic.encode()) + b"\0")


def publish(v5: bool, topic: str, payload: bytes, retain: bool = False) -> bytes:
    name = topic.encode()
    length = 2 + len(name) + v5 + len(payload)
    if 127 < length < 16_384:  # nearly every publish, so it takes a short way
        head = _SHORT_HEAD(_PUBLISH | retain, length & 127 | 128, length >> 7, len(name))
        return b"".join((head, name, b"\0" if v5 else b"", payload))
    return _packet(_PUBLISH | retain, _sized(name) + b"\0" * v5 + payload)


def answered_publish(topic: str, payload: bytes) -> bytes:
    """At QoS 1 in MQTT 5, the one kind of publish whose refusal comes with a reason."""
    return _packet(_PUBLISH | 2, _sized(topic.encode()) + b"\0\1\0" + payload)


class Reader:
    """Cuts a stream into packets. It raises ConnectionResetError at what is not MQTT."""

    def __init__(self, v5: bool) -> None:
        self.replies: list[Reply] = []
        self._v5 = v5
        self._unread = b""

    def feed(self, fresh: bytes) -> list[Publish]:
        data, start, publishes, v5 = self._unread + fresh, 0, [], self._v5
        size = len(data)
        try:
            while start + 1 < size:
                if data[start + 1] > 127 and start + 2 < size and data[start + 2] < 128:  # the short way
                    body = start + 3
                    end = body + (data[start + 1] & 127 | data[start + 2] << 7)
                else:
                    body, end = _span(data, start + 1) or (0, size + 1)
                if end > size:
                    break
                first = data[start]
                if first & 0xF0 == _PUBLISH:
                    at = body + 2 + (data[body] << 8 | data[body + 1])
                    topic = data[body + 2 : at].decode(errors="replace")
                    if first & 6:  # a higher QoS than was asked for, so it has a number
                        at += 2
                        self.replies.append(Reply(PUBLISH, int.from_bytes(data[at - 2 : at]), 0, {}))
                    if v5:
                        at = (_span(data, at) or (at, end))[1] if data[at] else at + 1
                    publishes.append((topic, data[at:end], first & 1 == 1))
                elif first >> 4 in (CONNACK, PUBACK, SUBACK, DISCONNECT):
                    self.replies.append(_reply(first >> 4, data[body:end]))
                start = end
        except IndexError:
            raise ConnectionResetError from None
        self._unread = data[start:]
        return publishes


def receipt(number: int) -> bytes:
    return _packet(PUBACK << 4, number.to_bytes(2))


def _reply(kind: int, body: bytes) -> Reply:
    if kind == CONNACK:
        return Reply(kind, 0, _OLD_REFUSALS.get(body[1], body[1]), _properties(kind, body[2:]))
    if kind == DISCONNECT:
        return Reply(kind, 0, body[0] if body else 0, _properties(kind, body[1:]))
    number = int.from_bytes(body[:2])
    if kind == SUBACK:
        return Reply(kind, number, body[-1], _properties(kind, body[2:-1]))
    return Reply(kind, number, body[2] if body[2:] else 0, _properties(kind, body[3:]))


def _properties(kind: int, data: bytes) -> dict[str, Any]:
    if len(data) < 2:
        return {}
    properties: Any = Properties(kind)  # type: ignore[no-untyped-call]
    with suppress(Exception):  # paho raises many kinds; what it has read by then still holds
        properties.unpack(data)
    return dict(properties.json())


def _sized(field: bytes) -> bytes:
    return len(field).to_bytes(2) + field


def _packet(first: int, body: bytes) -> bytes:
    head, length = bytearray([first]), len(body)
    while length > 127:  # seven bits a byte, lowest first; the eighth says that more follow
        head.append(length & 127 | 128)
        length >>= 7
    return b"%b%c%b" % (bytes(head), length, body)


def _span(data: bytes, start: int) -> tuple[int, int] | None:
    """Where the bytes begin and end whose length is stated at `start`; None if they are not all there."""
    length = shift = 0
    for at in range(start, len(data)):
        length |= (data[at] & 127) << shift
        if data[at] < 128:
            return (at + 1, at + 1 + length) if at + length < len(data) else None
        shift += 7
        if shift > 21:
            raise ConnectionResetError
    return None
