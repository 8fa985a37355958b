"""Loopback proxies: one loses, repeats and reorders publishes, and the others enforce a broker's rules."""

import random
import socket
import threading
import time
from contextlib import suppress

CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8


def read_packet(stream):
    header = stream.read(1)
    length, shift = 0, 0
    while byte := stream.read(1):
        header += byte
        length |= (byte[0] & 127) << shift
        shift += 7
        if byte[0] < 128:
            return header + stream.read(length)
    return b""


class FaultyProxy:
    def __init__(self, broker_port, share=0.01, seed=0):
        """Each of the three faults strikes `share` of the publishes."""
        self.broker_port, self.share, self.seed = broker_port, share, seed
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets = []

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()
        self.cut()

    def cut(self):
        """Drop every connection."""
        ends, self.sockets = self.sockets, []
        for end in ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                try:
                    broker = socket.create_connection(("127.0.0.1", self.broker_port))
                except OSError:  # it is being restarted
                    client.close()
                    continue
                for end in client, broker:
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.sockets += client, broker
                chance = random.Random(f"{self.seed} {len(self.sockets)}")
                threading.Thread(target=self._spoil, args=(client, broker, chance), daemon=True).start()
                threading.Thread(target=self._copy, args=(broker, client), daemon=True).start()

    def _copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def _spoil(self, source, sink, chance):
        held = b""
        with suppress(OSError), source.makefile("rb") as stream:
            while packet := read_packet(stream):
                draw = chance.random() / self.share if packet[0] >> 4 == PUBLISH and self.share else 3
                if 1 <= draw < 2:
                    held += packet
                elif draw >= 2:
                    sink.sendall(packet * (2 if draw < 3 else 1) + held)
                    held = b""
            sink.shutdown(socket.SHUT_RDWR)


class StrictProxy(FaultyProxy):
    """Makes a broker into one of MQTT 3.1.1 that states no limit, and closes on whoever breaks one."""

    def __init__(self, broker_port, packet_bytes=2**28, retains=True, to_v5="refuse"):
        """It takes one filter in a subscription. `to_v5` is "refuse", "close" or "ignore"."""
        super().__init__(broker_port)
        self.packet_bytes, self.retains, self.to_v5 = packet_bytes, retains, to_v5

    def _spoil(self, source, sink, _):
        with suppress(OSError), source.makefile("rb") as stream:
            while (packet := read_packet(stream)) and len(packet) <= self.packet_bytes:
                kind, body = packet[0] >> 4, packet[2 + (packet[1] > 127) :]
                if kind == CONNECT and body[6] == 5:
                    if self.to_v5 == "ignore":
                        stream.read()
                    source.sendall(b"\x20\x02\x00\x01" * (self.to_v5 == "refuse"))
                    break
                retained = (kind == CONNECT and body[7] & 0x20) or (kind == PUBLISH and packet[0] & 1)
                several = kind == SUBSCRIBE and len(body) > 5 + int.from_bytes(body[2:4])
                if several or (retained and not self.retains):
                    break
                sink.sendall(packet)
            sink.shutdown(socket.SHUT_RDWR)


class RateLimitedProxy(FaultyProxy):
    """Lets each connection publish `rate` times a second, as hosted brokers do.

    The allowance comes back `steadily`, or else all at once each second. What exceeds it is dropped, unless
    `farewell` is given: the proxy then sends those bytes and closes. With `bans`, nobody gets in afterwards.
    """

    def __init__(self, broker_port, rate=100, steadily=True, farewell=None, bans=False):
        super().__init__(broker_port)
        self.rate, self.steadily, self.farewell, self.bans = rate, steadily, farewell, bans
        self.closures = 0

    def _spoil(self, source, sink, _):
        allowance, then = self.rate, time.monotonic()
        with suppress(OSError), source.makefile("rb") as stream:
            while not (self.bans and self.closures) and (packet := read_packet(stream)):
                if packet[0] >> 4 == PUBLISH:
                    now = time.monotonic()
                    passed_s, then = now - then if self.steadily else int(now) - int(then), now
                    allowance = min(self.rate, allowance + self.rate * passed_s)
                    if allowance < 1 and self.farewell is not None:
                        self.closures += 1
                        source.sendall(self.farewell)
                        break
                    if allowance < 1:
                        continue
                    allowance -= 1
                sink.sendall(packet)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class DelayingProxy(FaultyProxy):
    """Holds each packet back for `delay_s(packet)`, so that later ones overtake it."""

    def __init__(self, broker_port, delay_s):
        super().__init__(broker_port)
        self.delay_s = delay_s

    def _spoil(self, source, sink, _):
        def send(packet):
            with lock, suppress(OSError):
                sink.sendall(packet)

        lock = threading.Lock()
        with suppress(OSError), source.makefile("rb") as stream:
            while packet := read_packet(stream):
                if delay_s := self.delay_s(packet):
                    threading.Timer(delay_s, send, [packet]).start()
                else:
                    send(packet)
            sink.shutdown(socket.SHUT_RDWR)


class PolicyProxy(FaultyProxy):
    """Answers "Not authorized" to a greeting of MQTT 5 unless `admits(client id, has will, retains will)`."""

    def __init__(self, broker_port, admits):
        super().__init__(broker_port)
        self.admits = admits
        self.admitted = []

    def _spoil(self, source, sink, _):
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            packet = read_packet(stream)
            body = packet[2 + (packet[1] > 127) :]
            rest = body[11 + body[10] :]  # after the properties
            client_id = rest[2 : 2 + int.from_bytes(rest[:2])].decode()
            if self.admits(client_id, bool(body[7] & 0x04), bool(body[7] & 0x20)):
                self.admitted.append(client_id)
                while packet:
                    sink.sendall(packet)
                    packet = read_packet(stream)
            else:
                source.sendall(b"\x20\x03\x00\x87\x00")
            sink.shutdown(socket.SHUT_RDWR)


class TokenProxy(FaultyProxy):
    """Opens a WebSocket only to a request that has this query."""

    def __init__(self, broker_port, query):
        super().__init__(broker_port)
        self.url, self.query = self.url.replace("mqtt", "ws"), query

    def _spoil(self, source, sink, _):
        with suppress(OSError):
            if f"?{self.query} HTTP".encode() in (request := source.recv(65536)):
                sink.sendall(request)
                self._copy(source, sink)
            else:
                source.sendall(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")
                sink.shutdown(socket.SHUT_RDWR)


class DroppingProxy(FaultyProxy):
    """Closes the connection at one subscription, counted over all connections."""

    def __init__(self, broker_port, number):
        super().__init__(broker_port)
        self.left = number

    def _spoil(self, source, sink, _):
        with suppress(OSError), source.makefile("rb") as stream:
            while packet := read_packet(stream):
                if packet[0] >> 4 == SUBSCRIBE:
                    self.left -= 1
                    if not self.left:
                        break
                sink.sendall(packet)
            sink.shutdown(socket.SHUT_RDWR)
