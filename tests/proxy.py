"""A loopback proxy that loses, repeats and reorders the publishes that clients send to a broker."""

import random
import socket
import threading
from contextlib import suppress

PUBLISH = 3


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
