"""A battery's size and losses, in whole numbers."""

import msgspec

from peakshift.model.demand import Phases

PPM = 1_000_000


class BatterySpec(msgspec.Struct, frozen=True, tag=True):
    name: str  # its home's, or "site"
    home: str | None
    capacity_mwh: int  # milliwatt-hours
    initial_mwh: int
    power_mw: int
    efficiency_ppm: int  # one way
    phases: Phases = ()
