"""A link turns a broker that may lose, repeat and reorder publishes into an exact stream.

Each publish is numbered. The receiver puts them in order; the sender keeps each until it is acknowledged.
When acknowledgements stop with some outstanding, the sender probes, and resends what is reported missing.
"""

import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from peakshift.runtime.message import Body
from peakshift.runtime.throttle import Throttle
from peakshift.runtime.wire import Envelope

# A stock Mosquitto silently drops what exceeds 1,000 queued messages for one client.
WINDOW = 500


class Probe(Body):
    v: int
    link: str
    sent: int


class Ack(Body):
    """Everything numbered below `through` has come, and `missing` has not."""

    v: int
    link: str
    through: int
    missing: list[int]


@dataclass
class Faults:
    """What went wrong on the wire, and was put right."""

    ignored: int = 0
    resent: int = 0
    repeated: int = 0
    reordered: int = 0
    reconnects: int = 0


def new_token() -> str:
    return secrets.token_hex(6)


class Outbound:
    def __init__(
        self, token: str, publish: Callable[[str, bytes], None], throttle: Throttle, window: int = WINDOW
    ) -> None:
        self.token = token
        self.numbered = 0
        self.published = 0
        self.acknowledged = 0
        self.kept: deque[tuple[str, bytes]] = deque()  # from `acknowledged` on
        self._publish = publish
        self._throttle = throttle
        self._window = window
        self._missing: set[int] = set()  # those that wait to be resent

    def send(self, topic: str, payload: bytes) -> None:
        """The payload must carry `numbered` as its sequence number."""
        self.kept.append((topic, payload))
        self.numbered += 1
        self.release()

    def acknowledge(self, through: int) -> None:
        while self.acknowledged < through and self.acknowledged < self.published:
            self.kept.popleft()
            self._missing.discard(self.acknowledged)
            self.acknowledged += 1
        self.release()

    def release(self) -> None:
        """Publish what the window and the throttle allow, oldest first."""
        while self._missing and self._throttle.allows():
            self._missing.remove(seq := min(self._missing))
            self._publish(*self.kept[seq - self.acknowledged])
        end = min(self.numbered, self.acknowledged + self._window)
        while self.published < end and not self._missing and self._throttle.allows():
            self._publish(*self.kept[self.published - self.acknowledged])
            self.published += 1

    def find(self, seq: int) -> tuple[str, bytes] | None:
        """The topic and payload of a publish that is not yet acknowledged."""
        return self.kept[seq - self.acknowledged] if self.acknowledged <= seq < self.published else None

    def resend(self, missing: list[int]) -> int:
        """They leave at the next `release`. Gives how many were not waiting already."""
        lost = {seq for seq in missing if self.find(seq)} - self._missing
        if lost:
            self._missing |= lost
            self._throttle.on_loss(len(lost))
        return len(lost)


class Inbound:
    def __init__(self, token: str, faults: Faults) -> None:
        self.token = token
        self.expected = 0
        self.ready: list[Envelope[Any]] = []
        self._early: dict[int, Envelope[Any]] = {}
        self._faults = faults

    def accept(self, envelope: Envelope[Any]) -> None:
        seq = envelope.seq
        if seq == self.expected:
            self.ready.append(envelope)
            self.expected += 1
            while self._early and self.expected in self._early:
                self.ready.append(self._early.pop(self.expected))
                self.expected += 1
        elif seq < 0 or seq >= self.expected + WINDOW:
            self._faults.ignored += 1
        elif seq < self.expected or seq in self._early:
            self._faults.repeated += 1
        else:
            self._faults.reordered += 1
            self._early[seq] = envelope

    def missing(self, sent: int) -> list[int]:
        return [
            seq for seq in range(self.expected, min(sent, self.expected + WINDOW)) if seq not in self._early
        ]

    def take(self) -> list[Envelope[Any]]:
        ready, self.ready = self.ready, []
        return ready
