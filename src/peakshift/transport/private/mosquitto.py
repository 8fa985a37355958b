"""Finding Mosquitto, and configuring a private one."""

import asyncio
import os
import shutil
from contextlib import closing, suppress

from peakshift.model.errors import InputError
from peakshift.transport import packets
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


async def serves(child: Child, port: int) -> bool:
    """Wait until this Mosquitto answers on its port, or has ended. Its log's wording differs by version."""
    while child.status is None:
        with suppress(OSError):
            async with asyncio.timeout(_ANSWER_LIMIT_S):
                if await _answers(port):
                    return True
        await asyncio.sleep(_POLL_S)
    return False


async def _answers(port: int) -> bool:
    """Another run's Mosquitto may have won the race for the port. It shows in the name that it gives us."""
    reader = packets.Reader(v5=True)
    incoming, outgoing = await asyncio.open_connection("127.0.0.1", port)
    with closing(outgoing):
        outgoing.write(packets.greeting(True, "", 60, (None, None), None))
        while not reader.replies and (fresh := await incoming.read(1024)):
            reader.feed(fresh)
        outgoing.write(packets.FAREWELL)
    names = [reply.properties.get("AssignedClientIdentifier", "") for reply in reader.replies]
    return any(name.startswith(_own_mark()) or not name.startswith(_MARK) for name in names)


def _own_mark() -> str:
    return f"{_MARK}{os.getpid()}-"


def configuration(port: int) -> str:
    """The settings of broker/mosquitto.conf, on a loopback port."""
    return f"""\
listener {port} 127.0.0.1
allow_anonymous true
auto_id_prefix {_own_mark()}
set_tcp_nodelay true
max_queued_messages 1000000
persistence false
log_dest stderr
log_timestamp false
connection_messages false
"""
