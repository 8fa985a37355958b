"""A battery as most are sold: it follows its own meter, and knows nothing of prices."""

from peakshift.policies.battery import Battery
from peakshift.policies.grid import Grid
from peakshift.policies.paper import Default


class SelfConsumption(Default):
    """Store surplus solar, and spend it on the load behind the same meter. Demands start as they arrive."""

    def on_battery(self, battery: Battery, grid: Grid) -> None:
        if not grid.set_battery(battery, max(-battery.power_kw, min(-battery.load_kw, battery.power_kw))):
            grid.set_battery(battery, 0)
