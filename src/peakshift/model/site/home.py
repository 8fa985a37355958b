"""What a home may have beside its appliances."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec

from peakshift.model.series import StepSeries
from peakshift.model.site.battery import BatterySpec


class HomePolicy(msgspec.Struct, frozen=True):
    name: str  # with any file's path absolute
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class HomeKind:
    """Shared by all the homes that are alike."""

    base: StepSeries  # its own base load less its own solar
    battery: BatterySpec | None  # with no name or home
    policy: HomePolicy | None  # None if it obeys the operator
    solar: StepSeries = field(default_factory=StepSeries)  # the part of `base` that is solar

    def battery_of(self, home: str) -> BatterySpec | None:
        return None if self.battery is None else msgspec.structs.replace(self.battery, name=home, home=home)
