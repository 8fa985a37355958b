"""A demand as its owner knows it."""

from collections.abc import Collection
from typing import Literal, get_args

import msgspec

Kind = Literal["fixed", "shiftable", "interruptible", "adjustable", "cycling"]
KINDS: tuple[Kind, ...] = get_args(Kind)
PAUSABLE: tuple[Kind, ...] = ("interruptible", "adjustable", "cycling")
Phase = Literal["L1", "L2", "L3"]
Phases = tuple[Phase, ...]  # the lines that carry a load's current, in order; none if it is spread evenly
PHASES: Phases = get_args(Phase)
Told = Literal["all", "nothing", "stated"]  # what the controller learns when a demand arrives
TOLD: tuple[Told, ...] = get_args(Told)
MIN_PERIOD_US = 1_000_000  # of a cycling demand
MAX_NAME_LENGTH = 200
MAX_ID_LENGTH = 1000  # a drawn id holds two names


def told_in_a_word(told: Collection[str]) -> str:
    """For a summary, from the values that occur."""
    return "mixed" if len(told) > 1 else next(iter(told), "all")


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
    told: Told = "all"  # duration, power and deadline are the truth, whatever is told
    stated_deadline_us: int | None = None  # what the driver said, which may be wrong
    stated_mwh: int | None = None
    charger_mw: int = 0  # what the controller takes for its power, if the car draws less
    taper_ppm: int = 0  # from this share of its energy on, it draws less and less
    phases: Phases = ()  # with a supply, as `Supply.lines` gives them
    ampere_mw: int = 0  # a car is offered whole multiples of this power, as `Supply.as_car` sets it; else 0

    def with_device(self) -> "DemandSpec":
        """A demand that the controller does not fully know is a car, unless it cannot wait anyway."""
        is_unknown = self.told != "all" or self.charger_mw or self.taper_ppm
        is_car = is_unknown and self.kind not in ("fixed", "cycling") and not self.refused
        return msgspec.structs.replace(self, device="car") if is_car else self

    @property
    def pausable(self) -> bool:
        return self.kind in PAUSABLE and not self.refused

    def latest_start_us(self) -> int:
        if self.refused or self.kind == "fixed":
            return self.arrival_us
        return self.deadline_us - self.duration_us


def phases_text(phases: Phases) -> str:
    """As in a trace's cell."""
    return "3" if phases == PHASES else "+".join(phases)
