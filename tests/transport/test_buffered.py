"""The short cut for publishes writes and reads what paho would."""

import socket

import pytest
from paho.mqtt.client import CallbackAPIVersion

from peakshift.transport.buffered import BufferedClient

# Lengths on each side of where MQTT needs one more byte to state them.
SIZES = [0, 1, 120, 121, 122, 123, 16_377, 16_378, 16_379, 100_000]


@pytest.fixture
def ends():
    """A client that is connected, its socket, and the broker's end of that."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = BufferedClient(CallbackAPIVersion.VERSION2)
        client.connect(*server.getsockname())
        with server.accept()[0] as broker, client.socket() as channel:
            client.flush(channel)
            broker.recv(1000)
            yield client, channel, broker


def drain(client, channel, broker):
    data = b""
    broker.setblocking(False)
    client.queue("end", b"end", False)
    while not data.endswith(b"endend"):
        client.flush(channel)
        try:
            data += broker.recv(1 << 20)
        except BlockingIOError:
            continue
    return data[:-10]


@pytest.mark.parametrize("retain", [False, True])
def test_a_publish_has_the_bytes_that_paho_gives_it(ends, retain):
    for size in SIZES:
        ends[0].publish("é/a", bytes(size), retain=retain)
        by_paho = drain(*ends)
        ends[0].queue("é/a", bytes(size), retain)
        assert drain(*ends) == by_paho


@pytest.mark.parametrize("piece", [1, 7, 1000])
def test_publishes_are_read_whole_and_in_order_however_the_stream_is_cut(ends, piece):
    client, channel, broker = ends
    sent = [("é/a", bytes(size), size % 2 == 1) for size in SIZES[:6]]
    for publish in sent:
        client.publish(publish[0], publish[1], retain=publish[2])
    at_qos_1, pingresp = b"\x32\x06\x00\x01q\x00\x07!", b"\xd0\x00"
    stream = pingresp + drain(*ends) + at_qos_1
    channel.setblocking(True)
    broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    heard = []
    for start in range(0, len(stream), piece):
        broker.sendall(stream[start : start + piece])
        heard += client.receive(channel)
    assert heard == [*sent, ("q", b"!", False)]
