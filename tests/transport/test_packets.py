"""Our packets are those that paho writes, and a payload in parts comes out whole."""

import socket

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from proxy import read_packet

from peakshift.transport import packets, parts

# Lengths on each side of where MQTT needs one more byte to state them.
SIZES = [0, 1, 120, 121, 122, 123, 16_376, 16_377, 16_378, 16_379, 30_000]


@pytest.fixture(params=[True, False], ids=["5", "3.1.1"])
def v5(request):
    return request.param


@pytest.fixture
def paho(v5):
    """A paho client, the greeting that it wrote, and a function that gives its next packet."""
    client = Client(CallbackAPIVersion.VERSION2, "me", protocol=MQTTv5 if v5 else MQTTv311)
    client.username_pw_set("zoë", "secret")
    client.will_set("last", b"words", retain=True)
    with socket.create_server(("127.0.0.1", 0)) as server:
        client.connect(*server.getsockname(), keepalive=7)
        with server.accept()[0] as broker, client.socket(), broker.makefile("rb") as stream:
            yield client, read_packet(stream), lambda: read_packet(stream)


def test_each_packet_has_the_bytes_that_paho_gives_it(paho, v5):
    client, greeting, written = paho
    assert packets.greeting(v5, "me", 7, ("zoë", "secret"), packets.Will("last", b"words", True)) == greeting
    _, number = client.subscribe("é/#")
    assert packets.subscription(v5, number, "é/#") == written()
    for size in SIZES:
        client.publish("é/a", bytes(size), retain=size % 2 == 1)
        assert packets.publish(v5, "é/a", bytes(size), size % 2 == 1) == written()


@pytest.mark.parametrize("piece", [1, 7, 1000])
def test_publishes_are_read_whole_and_in_order_however_the_stream_is_cut(paho, v5, piece):
    client, _, written = paho
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("long", "x" * 200)
    sent = [("é/a", bytes(size), size % 2 == 1) for size in SIZES[:6]]
    stream = b"\xd0\x00"  # the answer to a ping
    for topic, payload, retain in sent:
        client.publish(topic, payload, retain=retain, properties=properties if v5 and retain else None)
        stream += written()
    stream += b"\x32\x07\x00\x01q\x00\x07\x00!" if v5 else b"\x32\x06\x00\x01q\x00\x07!"  # at QoS 1
    reader = packets.Reader(v5)
    heard = [each for at in range(0, len(stream), piece) for each in reader.feed(stream[at : at + piece])]
    assert heard == [*sent, ("q", b"!", False)]
    assert [reply.number for reply in reader.replies] == [7]


@pytest.mark.parametrize(
    ("packet", "reason"),
    [
        (b"\x20\x0a\x00\x97\x07\x1f\x00\x04paid", 'Quota exceeded ("paid")'),
        (b"\x20\x02\x00\x05", "Not authorized"),
        (b"\x90\x04\x00\x01\x00\xa2", "Wildcard subscription not supported"),
        (b"\xe0\x01\x95", "Packet too large"),
        (b"\xe0\x03\xfe\x01\xff", "reason 254"),
    ],
)
def test_a_refusal_is_put_in_the_brokers_words(packet, reason):
    reader = packets.Reader(v5=True)
    reader.feed(packet)
    assert [(reply.refused, reply.reason) for reply in reader.replies] == [(True, reason)]


def test_parts_join_in_any_order_and_a_resend_fills_a_gap():
    payload = bytes(range(256)) * 9
    pieces, joiner = parts.split(payload, 300), parts.Joiner()
    assert max(map(len, pieces)) <= 300
    assert [joiner.add("t", piece) for piece in reversed(pieces[1:])] == [None] * (len(pieces) - 1)
    assert joiner.add("t", parts.split(payload, 300)[0]) == payload
    assert joiner.add("t", b"part x 5 2\n") == b"part x 5 2\n"
