"""Which entries an action and an observation have."""

from collections.abc import Sequence
from typing import NamedTuple

from peakshift.model.site.battery import BatterySpec
from peakshift.model.site.standing import StandingSpec
from peakshift.model.site.thermal import ThermalSpec


class Shape(NamedTuple):
    """Houses count even in homes that decide: a seed may change which homes do, but not the shape."""

    has_battery: bool  # at the site
    has_houses: bool

    @property
    def actions(self) -> int:
        return 1 + self.has_battery + self.has_houses


def shape_of(specs: Sequence[StandingSpec]) -> Shape:
    return Shape(
        any(isinstance(each, BatterySpec) and each.home is None for each in specs),
        any(isinstance(each, ThermalSpec) for each in specs),
    )
