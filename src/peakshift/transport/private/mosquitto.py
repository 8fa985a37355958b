"""Finding Mosquitto, and configuring a private one."""

import asyncio
import os
import shutil
from contextlib import closing, suppress
from pathlib import Path

from peakshift.model.errors import BrokerError, InputError
from peakshift.transport.address import BrokerAddress
from peakshift.transport.private.child_process import Child

_MARK = "peakshift-of-"
_POLL_S = 0.003
_ANSWER_LIMIT_S = 1.0

# Packages put the binary in these, which an ordinary user's PATH often lacks.
_SYSTEM_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")


def find_mosquitto() -> str | None:
    named = os.environ.get("PEAKSHIFT_MOSQUITTO")
    if named is None:
        return shutil.which("mosquitto") or shutil.which("mosquitto", path=os.pathsep.join(_SYSTEM_FOLDERS))
    if not named:
        return None
    if found := shutil.which(named):
        return found
    raise InputError(
        f'PEAKSHIFT_MOSQUITTO names "{named}", which is not a program that can be run. '
        "Give the path of the mosquitto binary, or unset the variable."
    )


def command(binary: str, port: int, folder: str) -> list[str]:
    Path(folder, "mosquitto.conf").write_text(configuration(port), encoding="utf-8")
    return [binary, "-c", str(Path(folder, "mosquitto.conf"))]


async def serves(child: Child, port: int) -> bool:
    """Wait until this Mosquitto answers on its port, or has ended. Its log's wording differs by version."""
    from peakshift.transport.paho_client import PahoClient  # slow to import, for a run with no broker

    client = PahoClient(BrokerAddress("127.0.0.1", port, client_id=""))
    while child.status is None:
        with suppress(OSError, BrokerError), closing(client):
            async with asyncio.timeout(_ANSWER_LIMIT_S):  # wait_for may swallow the caller's own timeout
                await client.greet(v5=True)
            # Another run's Mosquitto may have won the race for the port. It shows in the id that it gives us.
            name = getattr(client.terms, "AssignedClientIdentifier", "")
            if name.startswith(f"{_MARK}{os.getpid()}-") or not name.startswith(_MARK):
                return True
        await asyncio.sleep(_POLL_S)
    return False


def configuration(port: int) -> str:
    """The settings of broker/mosquitto.conf, on a loopback port."""
    return f"""\
listener {port} 127.0.0.1
allow_anonymous true
auto_id_prefix {_MARK}{os.getpid()}-
set_tcp_nodelay true
max_queued_messages 1000000
persistence false
log_dest stderr
log_timestamp false
connection_messages false
"""
