"""Listens for chargers, and hands the central system only those that have proved who they are."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext, suppress
from http import HTTPStatus
from time import monotonic
from typing import Any
from urllib.parse import unquote, urlsplit

from websockets.asyncio.server import ServerConnection, serve
from websockets.frames import CloseCode
from websockets.http11 import Request, Response

from peakshift.model.errors import InputError
from peakshift.model.text import shorten
from peakshift.ocpp.access.backend import Backend
from peakshift.ocpp.access.floods import MAX_MESSAGE_BYTES, PacedConnection
from peakshift.ocpp.access.options import AccessOptions, is_loopback
from peakshift.ocpp.access.passwords import Passwords
from peakshift.ocpp.access.tags import Tags
from peakshift.ocpp.central.system import CentralSystem
from peakshift.ocpp.dialling import OCPP_16, SILENT, Dialler

_BARRED_FOR_S = 10.0  # after a flood
_WARN_AGAIN_AFTER_S = 600.0
_MOST_STRANGERS = 200  # connections that have not yet said who they are, beyond one for each charger


class Listener:
    passwords: Passwords  # these two once it opens
    _names: set[str]

    def __init__(self, options: AccessOptions, warn: Callable[[str], None]) -> None:
        self._options, self._warn = options, warn
        self._tls = options.tls()
        self._tags = None if options.tags is None else Tags(options.tags, warn)
        self._dialler = None if options.backend is None else Dialler(options.backend, "--backend")
        self._strangers: dict[ServerConnection, None] = {}  # oldest first
        self._barred_until_s: dict[str, float] = {}
        self._warned_at_s: dict[tuple[str | None, int], float] = {}

    @asynccontextmanager
    async def open(self, central: CentralSystem) -> AsyncIterator[str]:
        """Yields the URL to which chargers add their names."""
        options, self._names = self._options, set(central.names)
        self.passwords = Passwords(options.passwords, central.names)
        async with AsyncExitStack() as stack:
            backend = None
            if self._dialler is not None:
                backend = Backend(self._dialler, central, self.passwords, self._tags)
                await stack.enter_async_context(backend.running())
            if (office := backend or self._tags) is not None:
                central.office = office
            listening = serve(
                lambda socket: self._attend(socket, central, backend),
                options.host,
                options.port,
                ssl=self._tls,
                subprotocols=[OCPP_16],
                process_request=self._examine,
                create_connection=self._connection,  # type: ignore[arg-type]
                max_size=MAX_MESSAGE_BYTES,
                compression=None,
                server_header=None,
                close_timeout=1,
                backlog=len(self._names) + _MOST_STRANGERS,
                logger=SILENT,
            )
            try:
                server = await stack.enter_async_context(listening)
            except OSError as error:
                cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
                raise InputError(
                    f"Cannot listen on {shorten(options.host)}, port {options.port}: {cause}. "
                    "Give another --host or --port."
                ) from None
            if self._tls is None and not is_loopback(options.host):
                self._warn("Without --cert and --key, the chargers' passwords cross the network unencrypted.")
            host = f"[{options.host}]" if ":" in options.host else options.host
            port = next(iter(server.sockets)).getsockname()[1]
            yield f"{'wss' if self._tls else 'ws'}://{host}:{port}/ocpp"
            for stranger in self._strangers:  # or closing would wait for their handshakes
                _drop(stranger)

    def _connection(self, *args: Any, **settings: Any) -> PacedConnection:
        """Idle connections make way for new ones, so they cannot use up the process's files."""
        self._strangers[connection := PacedConnection(*args, **settings)] = None
        if len(self._strangers) > len(self._names) + _MOST_STRANGERS:
            del self._strangers[oldest := next(iter(self._strangers))]
            _drop(oldest)
        return connection

    def _examine(self, socket: ServerConnection, request: Request) -> Response | None:
        self._strangers.pop(socket, None)
        name = _name(request)
        refusal = self._refusal(name, request)
        if refusal is None:
            return None
        status, cause = refusal
        self._tell(socket, name, status, cause)
        response = socket.respond(status, f"Refused: {cause}.\n")
        if status == HTTPStatus.UNAUTHORIZED:
            response.headers["WWW-Authenticate"] = 'Basic realm="OCPP", charset="UTF-8"'
        return response

    def _refusal(self, name: str, request: Request) -> tuple[HTTPStatus, str] | None:
        if name not in self._names:
            return HTTPStatus.NOT_FOUND, "no home with a charger has that name"
        if not self.passwords.admit(name, _authorization(request)):
            return (
                HTTPStatus.UNAUTHORIZED,
                f"its password is {'wrong' if _authorization(request) else 'missing'}",
            )
        if not self.passwords and not all(map(_is_local_page, request.headers.get_all("Origin"))):
            return HTTPStatus.FORBIDDEN, "it comes from a web page"
        offers = ",".join(request.headers.get_all("Sec-WebSocket-Protocol"))
        if OCPP_16 not in map(str.strip, offers.split(",")):
            offered = shorten(offers) or "no version"
            return HTTPStatus.BAD_REQUEST, f"it offers {offered}, and only OCPP 1.6J ({OCPP_16}) is spoken"
        if monotonic() < self._barred_until_s.get(name, 0):
            return HTTPStatus.TOO_MANY_REQUESTS, "it has just sent a flood"
        return None

    async def _attend(self, socket: Any, central: CentralSystem, backend: Backend | None) -> None:
        name = _name(socket.request)
        with backend.attending(name, _authorization(socket.request)) if backend else nullcontext():
            await central.attend(name, socket)
        closing = socket.protocol.close_sent
        if socket.has_flooded:
            self._barred_until_s[name] = monotonic() + _BARRED_FOR_S
            self._tell(socket, name, HTTPStatus.TOO_MANY_REQUESTS, "it sent a flood of messages")
        elif closing and closing.code == CloseCode.MESSAGE_TOO_BIG:
            self._tell(socket, name, closing.code, f"it sent a message of over {MAX_MESSAGE_BYTES:,} bytes")

    def _tell(self, socket: ServerConnection, name: str, kind: int, cause: str) -> None:
        """A refused charger tries again and again, and strangers may try any name. Neither fills the log."""
        key = name if name in self._names else None, kind
        if monotonic() >= self._warned_at_s.get(key, -_WARN_AGAIN_AFTER_S) + _WARN_AGAIN_AFTER_S:
            self._warned_at_s[key] = monotonic()
            address = (socket.remote_address or ["an unknown address"])[0]
            self._warn(f'Refused "{shorten(name)}" at {address}: {cause}.')


def _name(request: Request) -> str:
    return unquote(request.path.partition("?")[0].rstrip("/").rpartition("/")[2])


def _authorization(request: Request) -> str | None:
    return next(iter(request.headers.get_all("Authorization")), None)


def _is_local_page(origin: str) -> bool:
    """Any site that the user's browser shows could otherwise pose as a charger on loopback."""
    with suppress(ValueError):
        return is_loopback(urlsplit(origin).hostname or "")
    return False


def _drop(stranger: ServerConnection) -> None:
    transport: asyncio.Transport | None = getattr(stranger, "transport", None)  # none before TLS is agreed
    if transport is not None:
        transport.abort()
