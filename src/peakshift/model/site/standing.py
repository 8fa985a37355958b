"""A standing device is there for the whole run and has a state, where a demand comes and goes."""

from peakshift.model.site.battery import BatterySpec
from peakshift.model.site.thermal import ThermalSpec

StandingSpec = BatterySpec | ThermalSpec
"""Each has a `name` that no other has, a `home`, its most `power_mw`, and its `phases`."""
