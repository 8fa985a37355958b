"""Where a broker is."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from peakshift.model.errors import InputError


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_address(url: str) -> BrokerAddress:
    if "@" in url:
        # The URL is not echoed: it may hold a password.
        raise InputError(
            "The broker's URL holds a user name or password, which other users of this machine could read. "
            "Set PEAKSHIFT_USERNAME and PEAKSHIFT_PASSWORD instead."
        )
    problem = InputError(f'"{url}" is not a broker\'s URL. Write mqtt://host:port or mqtts://host:port.')
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise problem from None
    if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or parts.path.strip("/") or parts.query:
        raise problem
    tls = parts.scheme == "mqtts"
    return BrokerAddress(parts.hostname, (8883 if tls else 1883) if port is None else port, tls)
