"""Connects to an OCPP server as a charger does. The software chargers and the backend's links both do so."""

import logging
import ssl
from urllib.parse import quote, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException
from websockets.typing import Subprotocol
from websockets.uri import parse_uri

from peakshift.model.errors import InputError
from peakshift.model.text import shorten
from peakshift.transport.security import tls_context

OCPP_16 = Subprotocol("ocpp1.6")
# At its debug level the library would log each handshake's headers, and so the passwords.
SILENT = logging.Logger("peakshift.ocpp", logging.CRITICAL + 1)

_REFUSALS = {401: "it wants another password", 403: "it forbids this charger", 404: "it knows no such name"}


class TurnedAwayError(ConnectionError):
    """The server is there, but trying again will not help until someone changes a setting."""


class Dialler:
    def __init__(self, url: str, option: str) -> None:
        """Each charger's name is added to the URL's path. `option` is where the user gave the URL."""
        if "@" in url:
            raise InputError(f"{option}: the URL holds a password, which others could see. Use --passwords.")
        try:
            self._address = parse_uri(url)
        except (InvalidURI, ValueError):
            raise InputError(
                f'{option}: "{shorten(url)}" is no WebSocket URL. Write it like ws://127.0.0.1:9000/ocpp.'
            ) from None
        self._parts = urlsplit(url)
        self.url = self._parts._replace(query="").geturl()  # to show; a query may hold a key
        self._tls = tls_context() if self._address.secure else None

    async def dial(self, name: str, authorization: str | None) -> ClientConnection:
        """Raises ConnectionError, with a phrase that says why."""
        path = f"{self._parts.path.rstrip('/')}/{quote(name, safe='')}"
        try:
            socket = await connect(
                self._parts._replace(path=path).geturl(),
                subprotocols=[OCPP_16],
                additional_headers={"Authorization": authorization} if authorization else None,
                ssl=self._tls,
                # With these given, no redirect or proxy can take the password to another server.
                host=self._address.host,
                port=self._address.port,
                proxy=None,
                compression=None,
                close_timeout=1,
                logger=SILENT,
            )
        except InvalidStatus as error:
            status = error.response.status_code
            kind = TurnedAwayError if status < 500 and status != 429 else ConnectionError
            raise kind(f"{_REFUSALS.get(status, 'it refused the connection')} (HTTP {status})") from None
        except ssl.SSLCertVerificationError as error:
            raise TurnedAwayError(
                f"its certificate is not trusted: {error.verify_message.rstrip('.')}. "
                "PEAKSHIFT_CA_FILE may name the authority that signed it"
            ) from None
        except ConnectionRefusedError:
            raise ConnectionError("nothing listens there") from None
        except (OSError, EOFError, ValueError, WebSocketException) as error:
            raise ConnectionError(shorten(str(error)) or "it gave no answer") from None
        if socket.subprotocol != OCPP_16:
            await socket.close()
            raise TurnedAwayError("it does not speak OCPP 1.6J")
        return socket
