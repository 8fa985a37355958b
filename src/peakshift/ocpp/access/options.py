"""What the user says about access, and the rules that must hold before `serve` listens."""

import os
import ssl
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.model.text import shorten
from peakshift.ocpp.access.passwords import VARIABLE


def is_loopback(host: str) -> bool:
    """By its spelling alone. What another name resolves to may change."""
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


@dataclass(frozen=True)
class AccessOptions:
    host: str = "127.0.0.1"
    port: int = 9000
    passwords: Path | None = None
    certificate: Path | None = None
    key: Path | None = None
    backend: str | None = None
    tags: Path | None = None
    any_tag: bool = False

    def __post_init__(self) -> None:
        if self.any_tag and (self.backend or self.tags):
            other = "--backend" if self.backend else "--tags"
            raise InputError(f"--any-tag lets everyone charge, and {other} says who may. Leave one out.")
        lacks = []
        if not (self.passwords or os.environ.get(VARIABLE)):
            lacks.append(f"a password for each charger, by --passwords FILE or {VARIABLE}")
        if not (self.backend or self.tags or self.any_tag):
            lacks.append("one of --backend URL, --tags FILE and --any-tag, to say who may charge")
        if lacks and not is_loopback(self.host):
            raise InputError(
                f'--host: others can reach "{shorten(self.host)}", so it needs {"; and ".join(lacks)}.'
            )

    def tls(self) -> ssl.SSLContext | None:
        if self.certificate is None:
            if self.key is not None:
                raise InputError("--key is given, but --cert is not. Give both.")
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(self.certificate, self.key, password="")  # never a prompt
        except OSError as error:
            raise InputError(
                f"--cert and --key: cannot read a PEM certificate and its unencrypted key from "
                f"{self.certificate} and {self.key or self.certificate}: {error}."
            ) from None
        return context
