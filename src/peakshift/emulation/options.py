"""How a run is carried out. None of this changes its schedule."""

import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from peakshift.emulation.observer import RunObserver
from peakshift.model.errors import InputError, suggestion
from peakshift.results.folder import check_folder
from peakshift.runtime.limits import MAX_HOSTS, patience_s
from peakshift.runtime.message import Message
from peakshift.runtime.wire import check_name
from peakshift.transport.brokers import NO_BROKER, check_choice, refuse_with_one_client_id

WIRES = ("single", "bundled")


@dataclass(frozen=True)
class Options:
    run_id: str
    onlooker: RunObserver
    broker: str = "auto"
    speed: float | None = None
    out: Path | None = None
    log: Callable[[Message[Any]], None] | None = None
    record: bool = False
    optimum: bool = False
    hosts: int = 0
    remote_hosts: int = 0
    wait: float = 300.0
    wire: str = "single"

    def __post_init__(self) -> None:
        check_choice(self.broker)
        check_name(self.run_id, "run id")
        patience_s()
        if self.speed is not None and not _is_positive(self.speed):
            raise InputError(
                f"The speed is {self.speed!r}. It must be a number above 0: 3600 plays an hour each second."
            )
        if not _is_positive(self.wait):
            raise InputError(f"The time to wait is {self.wait!r}. It must be a number of seconds above 0.")
        if self.wire not in WIRES:
            raise InputError(f'"{self.wire}" is not a form of the wire. {suggestion(str(self.wire), WIRES)}')
        counts = self.hosts, self.remote_hosts
        if not all(isinstance(count, int) and count >= 0 for count in counts) or sum(counts) > MAX_HOSTS:
            raise InputError(f"A run takes a whole number of hosts, from 0 to {MAX_HOSTS} in all.")
        self.refuse_without_broker("Hosts talk only through a broker", sum(counts))
        refuse_with_one_client_id(self.broker, "A run with --hosts or --remote-hosts", sum(counts))
        self.refuse_without_messages("A log (--log)", self.log)
        self.refuse_without_messages("A recording (--record)", self.record)
        self.refuse_without_messages("--wire bundled", self.wire != "single")
        if self.out is not None:
            check_folder(self.out)

    def refuse_without_broker(self, need: str, wanted: object) -> None:
        if wanted and self.broker in NO_BROKER:
            raise InputError(f"{need}, and {self.broker} has none. Leave out --broker {self.broker}.")

    def refuse_without_messages(self, feature: str, wanted: object) -> None:
        if wanted and self.broker == "direct":
            raise InputError(needs_messages(feature))


def needs_messages(feature: str) -> str:
    return f"{feature} needs messages, and --broker direct sends none. Use --broker memory, or leave it out."


def _is_positive(value: object) -> bool:
    return isinstance(value, int | float) and 0 < value < float("inf")


def new_run_id(name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "run"
    return f"{stem}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
