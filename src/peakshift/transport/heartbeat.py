"""A message repeated from a thread, so that it goes on while a policy blocks the event loop."""

import threading
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

from peakshift.transport.address import BrokerAddress
from peakshift.transport.connection import new_client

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
            with suppress(OSError):  # the run's own connection reports a lost broker
                self._beat_while_connected()
            self._stopped.wait(_BEAT_EVERY_S)

    def _beat_while_connected(self) -> None:
        client = new_client(self._address, Client)
        client.connect(self._address.host, self._address.port)
        try:
            while client.loop_read() == MQTTErrorCode.MQTT_ERR_SUCCESS:
                client.publish(self._topic, self._payload)
                if self._stopped.wait(_BEAT_EVERY_S):
                    return
        finally:
            client.disconnect()
