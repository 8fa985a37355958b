"""Finding Mosquitto, and configuring a private one."""

import os
import shutil

from peakshift.model.errors import InputError

# The end of "mosquitto version 2.0.11 running", which is logged once the listener is open.
READY = " running"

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


def configuration(port: int) -> str:
    """The settings of broker/mosquitto.conf, on a loopback port."""
    return f"""\
listener {port} 127.0.0.1
allow_anonymous true
set_tcp_nodelay true
max_queued_messages 1000000
persistence false
log_dest stderr
log_timestamp false
connection_messages false
"""
