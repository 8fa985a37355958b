"""MQTT in a WebSocket. The websockets library does the framing, and leaves the socket to us."""

import socket

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import WebSocketURI

from peakshift.model.errors import BrokerError
from peakshift.transport.address import BrokerAddress
from peakshift.transport.stream import Stream


class WebSocket(Stream):
    def __init__(self, channel: socket.socket, address: BrokerAddress, frame_bytes: int) -> None:
        super().__init__(channel)
        path, _, query = (address.path or "").partition("?")
        where = WebSocketURI(address.tls, address.host, address.port, path, query)
        self._protocol = protocol = ClientProtocol(where, subprotocols=[Subprotocol("mqtt")], max_size=None)
        self._frame_bytes = frame_bytes
        protocol.send_request(protocol.connect())
        self.write(b"")
        while protocol.state is State.CONNECTING and protocol.handshake_exc is None:
            protocol.receive_data(super().read())
        if (error := protocol.handshake_exc) is not None:
            raise BrokerError(
                f"The server at {address} opened no WebSocket on the path {path}: {error}. "
                "Check the port and the path that the broker's operator gives."
            )

    def write(self, data: bytes) -> bool:
        if self._protocol.state is State.OPEN:
            for first in range(0, len(data), self._frame_bytes):
                self._protocol.send_binary(data[first : first + self._frame_bytes])
        return super().write(b"".join(self._protocol.data_to_send()))

    def read(self) -> bytes:
        if self._protocol.state is not State.OPEN:
            raise ConnectionResetError
        self._protocol.receive_data(super().read())
        return b"".join(
            event.data
            for event in self._protocol.events_received()
            if isinstance(event, Frame) and event.opcode in (Opcode.BINARY, Opcode.CONT)
        )
