"""Where a broker is."""

from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from peakshift.model.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_USUAL_PATH = "/mqtt"


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    path: str | None = None
    """Of a WebSocket, with any query. None for MQTT directly over TCP."""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("mqtt" if self.path is None else "ws") + "s" * self.tls
        return f"{scheme}://{host}:{self.port}{'' if self.path in (None, _USUAL_PATH) else self.path}"


def parse_address(url: str) -> BrokerAddress:
    if "@" in url:
        # The URL is not echoed: it may hold a password.
        raise InputError(
            "The broker's URL holds a user name or password, which other users of this machine could read. "
            "Set PEAKSHIFT_USERNAME and PEAKSHIFT_PASSWORD instead."
        )
    problem = InputError(
        f'"{url}" is not a broker\'s URL. Write mqtt://host:port or mqtts://host:port, or for WebSockets '
        "ws://host:port/path or wss://host:port/path."
    )
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise problem from None
    if parts.scheme not in _PORTS or not parts.hostname:
        raise problem
    path = None
    if parts.scheme.startswith("ws"):
        path = (parts.path or _USUAL_PATH) + (parts.query and f"?{parts.query}")
        path = quote(path, safe="/?%=&+:,;$!*'()")
    elif parts.path.strip("/") or parts.query:
        raise problem
    port = _PORTS[parts.scheme] if port is None else port
    return BrokerAddress(parts.hostname, port, parts.scheme in ("mqtts", "wss"), path)
