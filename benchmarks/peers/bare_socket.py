"""The least that a round can cost: one publish to the broker and back, on a blocking socket."""

import socket
from time import perf_counter

from workload import Demand, Outcome

TOPIC = b"peakshift/bare-socket/home/home-10/load"
PAYLOAD = bytes(200)  # about the size of a message


def replay(demands: list[Demand], broker: tuple[str, int]) -> Outcome:
    """Make one round trip for each demand. The report scales that by Peakshift's rounds per demand."""
    with socket.create_connection(broker) as line:
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def exchange(packet: bytes, answer: bytes) -> None:
            line.sendall(packet)
            if line.recv(len(answer), socket.MSG_WAITALL) != answer:
                raise ConnectionError("The broker did not give the expected answer.")

        connect = _packet(0x10, _text(b"MQTT") + b"\x04\x02\x00\x00" + _text(b"bare-socket"))
        exchange(connect, answer=_packet(0x20, b"\x00\x00"))
        subscribe = _packet(0x82, b"\x00\x01" + _text(TOPIC) + b"\x00")
        exchange(subscribe, answer=_packet(0x90, b"\x00\x01\x00"))
        publish = _packet(0x30, _text(TOPIC) + PAYLOAD)
        began = perf_counter()
        for _ in demands:
            exchange(publish, publish)
        return Outcome(perf_counter() - began)


def _text(text: bytes) -> bytes:
    return len(text).to_bytes(2) + text


def _packet(header: int, body: bytes) -> bytes:
    """An MQTT 3.1.1 packet of under 16 kB."""
    high, low = divmod(len(body), 128)
    return bytes((header, low | 128, high) if high else (header, low)) + body
