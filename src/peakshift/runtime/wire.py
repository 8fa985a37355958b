"""Messages as the bytes and topics that cross a broker."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import msgspec

from peakshift.model.errors import InputError
from peakshift.runtime.message import B, Body, Message

VERSION = 1
ROOT = "peakshift"
STATUS_TOPIC = "status"
MAX_PAYLOAD_BYTES = 1_000_000  # half of what Mosquitto 2.1 allows
# What decoding hostile bytes can raise.
UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

encode = msgspec.json.Encoder().encode


class Envelope(Message[B], Generic[B], gc=False):
    """A message with its place in a link: the stream from one host to another, or to itself."""

    v: int
    link: str  # drawn afresh for each link of each run, so that leftovers of another run never match
    seq: int


class RunStatus(Body):
    """Retained on `<prefix>/status` while a run lasts; sent once more, not retained, when it ends."""

    v: int
    run: str
    state: str  # running, done, failed or interrupted
    about: dict[str, Any]  # while it runs, what is being run; at the end, the summary
    again: bool = False  # a reminder, where the broker cannot retain it


@dataclass(frozen=True)
class Dialect:
    """What the runtime must know of its agents' language."""

    bodies: Any  # the union of the Body types
    topic: Callable[[Message[Any]], str]  # below the run's prefix


def prefix(run_id: str) -> str:
    return f"{ROOT}/{run_id}"


def is_name(text: str) -> bool:
    """Whether a run or a host may have this name, which goes into topics and paths as it is."""
    return re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", text) is not None


def check_name(text: str, what: str) -> None:
    if not is_name(text):
        raise InputError(
            f"The {what} {text!r} cannot name a topic and a folder. Use up to 100 letters, digits, "
            "dots, hyphens and underscores, starting with a letter or digit."
        )
