"""Where a broker is, and what to call ourselves there."""

import os
import re
import secrets
from dataclasses import dataclass, field
from urllib.parse import quote, urlsplit

from peakshift.model.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_USUAL_PATH = "/mqtt"
_USUAL_CLIENT_ID = "peakshift-*"
_SAFE = "/?%=&+:,;$!*'()"


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    path: str | None = None
    """Of a WebSocket. None for MQTT directly over TCP."""
    query: str = field(default="", repr=False)
    """Of a WebSocket's URL. It may hold a token, so it is never shown."""
    client_id: str = _USUAL_CLIENT_ID
    """A * stands for random characters."""

    @property
    def resource(self) -> str:
        return f"{self.path or ''}{self.query and '?'}{self.query}"

    def new_client_id(self) -> str:
        return self.client_id.replace("*", secrets.token_hex(6))

    def environment(self) -> dict[str, str]:
        """What a child process needs beside the URL."""
        return {"PEAKSHIFT_URL_QUERY": self.query, "PEAKSHIFT_CLIENT_ID": self.client_id}

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("mqtt" if self.path is None else "ws") + "s" * self.tls
        return f"{scheme}://{host}:{self.port}{'' if self.path in (None, _USUAL_PATH) else self.path}"


def without_queries(text: str) -> str:
    """For a message that repeats what the user typed."""
    return re.sub(r"((?:://|:\d+|/mqtt)[^\s?]*)\?[^\s\"]+", r"\1", text)


def parse_address(url: str) -> BrokerAddress:
    shown = url.partition("?")[0] + "?…" * ("?" in url)
    if "@" in url:
        # The URL is not echoed: it may hold a password.
        raise InputError(
            "The broker's URL holds a user name or password, which other users of this machine could read. "
            "Set PEAKSHIFT_USERNAME and PEAKSHIFT_PASSWORD instead."
        )
    problem = InputError(
        f'"{shown}" is not a broker\'s URL. Write mqtt://host:port or mqtts://host:port, or for WebSockets '
        "ws://host:port/path or wss://host:port/path."
    )
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise problem from None
    if parts.scheme not in _PORTS or not parts.hostname or port == 0:
        raise problem
    path, query = None, ""
    if parts.scheme.startswith("ws"):
        path = quote(parts.path or _USUAL_PATH, safe=_SAFE)
        query = quote(parts.query or os.environ.get("PEAKSHIFT_URL_QUERY", "").strip("? \n"), safe=_SAFE)
    elif parts.path.strip("/") or parts.query:
        raise problem
    port = _PORTS[parts.scheme] if port is None else port
    client_id = os.environ.get("PEAKSHIFT_CLIENT_ID") or _USUAL_CLIENT_ID
    return BrokerAddress(parts.hostname, port, parts.scheme in ("mqtts", "wss"), path, query, client_id)
