"""A message repeated from a thread, so that it goes on while a policy blocks the event loop."""

import threading
from contextlib import suppress

from peakshift.model.errors import BrokerError
from peakshift.transport.address import BrokerAddress
from peakshift.transport.client import greet
from peakshift.transport.connection import CONNECT_LIMIT_S
from peakshift.transport.packets import publish

_BEAT_EVERY_S = 0.2


class Heartbeat:
    def __init__(self, address: BrokerAddress, topic: str, payload: bytes) -> None:
        self._address = address
        self._topic = topic
        self._payload = payload
        self._stopped = threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _beat(self) -> None:
        while not self._stopped.is_set():
            with suppress(OSError, BrokerError):  # the run's own connection reports a lost broker
                self._beat_while_connected()
            self._stopped.wait(_BEAT_EVERY_S)

    def _beat_while_connected(self) -> None:
        with greet(self._address, CONNECT_LIMIT_S) as client:
            while not self._stopped.is_set():
                client.stream.write(publish(client.v5, self._topic, self._payload))
                self._stopped.wait(_BEAT_EVERY_S)
                with suppress(TimeoutError):
                    client.receive(0)  # notices a close, and answers a WebSocket's pings
