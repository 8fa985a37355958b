"""A standing device is there for the whole run and has a state, where a demand comes and goes."""

from peakshift.model.site.battery import BatterySpec

StandingSpec = BatterySpec
"""Each has a `name` that no other has, a `home`, its most `power_mw`, and its `phases`."""
