"""A demand as its owner knows it."""

from typing import Literal, get_args

import msgspec

Kind = Literal["fixed", "shiftable", "interruptible", "adjustable", "cycling"]
KINDS: tuple[Kind, ...] = get_args(Kind)
PAUSABLE: tuple[Kind, ...] = ("interruptible", "adjustable", "cycling")
MIN_PERIOD_US = 1_000_000  # of a cycling demand
MAX_NAME_LENGTH = 200
MAX_ID_LENGTH = 1000  # a drawn id holds two names


class DemandSpec(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    """It arrives, needs `power_mw` for `duration_us`, and must finish by its deadline.

    Duration and power are at least 1, and the window from arrival to deadline holds the duration.
    """

    id: str
    home: str
    appliance: str
    arrival_us: int
    duration_us: int
    power_mw: int
    deadline_us: int
    kind: Kind = "shiftable"
    min_power_mw: int = 0  # adjustable: the least that it can draw while on
    min_on_us: int = 0
    min_off_us: int = 0
    hidden: bool = False  # the controller learns the latest start, but not the duration
    refused: bool = False  # its consumer will not wait
    device: str = "task"  # what carries it out: a name in devices/catalogue.py

    @property
    def pausable(self) -> bool:
        return self.kind in PAUSABLE and not self.refused

    def latest_start_us(self) -> int:
        if self.refused or self.kind == "fixed":
            return self.arrival_us
        return self.deadline_us - self.duration_us
