"""A broker's client from greeting to farewell. It blocks, so the event loop opens one in a thread."""

import secrets
from contextlib import suppress
from time import monotonic
from typing import Self

from peakshift.transport import packets
from peakshift.transport.address import BrokerAddress
from peakshift.transport.packets import Publish, Reader, Reply, Will
from peakshift.transport.security import credentials, refusal
from peakshift.transport.stream import Stream, open_socket

_KEEPALIVE_S = 60
_FRAME_BYTES = 16_384  # gateways limit a WebSocket's frames apart from MQTT's packets


class Unwelcome(ConnectionResetError):
    """The broker was reached, and did not understand our greeting or gave it no answer."""


class Client:
    """Raises BrokerError if the broker refuses it, and OSError if the connection fails."""

    def __init__(
        self,
        address: BrokerAddress,
        v5: bool,
        limit_s: float,
        will: Will | None = None,
        answer_s: float | None = None,
    ) -> None:
        """`limit_s` bounds each wait, unless `answer_s` bounds that for the answer to the greeting."""
        name = f"peakshift-{secrets.token_hex(6)}"
        greeting = packets.greeting(v5, name, _KEEPALIVE_S, credentials(), will)
        self.v5 = v5
        self.reader = Reader(v5)
        self.stream = Stream(open_socket(address, limit_s))
        try:
            if address.path is not None:
                from peakshift.transport.websocket import WebSocket  # slow to import

                self.stream = WebSocket(self.stream.socket, address, _FRAME_BYTES)
            self.stream.write(greeting)
            welcome = self._welcome(answer_s or limit_s)
            if v5 and welcome.code == packets.WRONG_VERSION:
                raise Unwelcome
            if welcome.refused:
                raise refusal(address, welcome.reason)
        except BaseException:
            self.stream.socket.close()
            raise
        self.terms = welcome.properties
        self.keepalive_s: int = self.terms.get("ServerKeepAlive") or _KEEPALIVE_S

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError), self.stream.socket:
            self.stream.write(packets.FAREWELL)  # without it, the broker would publish the will

    def receive(self, limit_s: float) -> list[Publish]:
        """Wait for some bytes, or raise TimeoutError."""
        before_s = self.stream.socket.gettimeout()
        self.stream.socket.settimeout(max(limit_s, 1e-3))
        try:
            return self.reader.feed(self.stream.read())
        finally:
            self.stream.socket.settimeout(before_s)

    def reply(self, limit_s: float) -> Reply:
        until = monotonic() + limit_s
        while not self.reader.replies:
            if monotonic() > until:
                raise TimeoutError
            self.receive(until - monotonic())
        return self.reader.replies.pop(0)

    def _welcome(self, limit_s: float) -> Reply:
        try:
            return self.reply(limit_s)
        except (ConnectionError, TimeoutError) as error:
            if isinstance(error, TimeoutError) and not self.v5:
                raise
            raise Unwelcome from None


def greet(address: BrokerAddress, limit_s: float) -> Client:
    """In MQTT 5 if the broker speaks it, since it then states its limits and its reasons."""
    try:
        # Some brokers of 3.1.1 misread this greeting, and wait for the rest of it.
        return Client(address, True, limit_s, answer_s=limit_s / 4)
    except Unwelcome:
        return Client(address, False, limit_s, answer_s=limit_s * 7 / 8)
