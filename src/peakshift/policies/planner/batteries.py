"""Runs the batteries between plans."""

from collections.abc import Callable

from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.planner.look_ahead import Outlook
from peakshift.policies.planner.pools import Pool, held_at
from peakshift.policies.planner.relief import relieve

_EMPTY_KWH = 1e-6
_CREEP = 0.002  # a share of the batteries' power, under which a rise in one instant is let be


class Batteries:
    def __init__(self) -> None:
        self.pools: list[Pool] = []
        self.set_at: tuple[float, float] | None = None  # the time and load, if they were set since the plan
        self._discharged: set[str] = set()  # the batteries that have given energy since they were empty

    def run(
        self, outlook: Outlook | None, wishes: Callable[[], dict[Demand, float]], grid: Grid, *, holds: bool
    ) -> None:
        """They make room for the demands' wishes under limits, and hold the meter level if `holds`."""
        if self._creeps(grid):
            return
        pools_kw = [0.0] * len(self.pools)
        if outlook is not None:
            pools_kw = list(outlook.battery_kw)
            if holds:
                pools_kw = held_at(outlook.meter_kw, self.pools, pools_kw, grid, by_means=outlook.by_means)
        powers_kw: dict[Battery, float] = {}
        for pool, power_kw in zip(self.pools, pools_kw, strict=True):
            powers_kw |= pool.shares(power_kw)
        if any(pool.circuits for pool in self.pools):
            relieve(powers_kw, wishes(), grid)
        for battery, power_kw in powers_kw.items():
            if not grid.set_battery(battery, power_kw):
                grid.set_battery(battery, 0)
            elif power_kw < 0 and battery.stored_kwh >= _EMPTY_KWH:
                self._discharged.add(battery.name)
        self.set_at = grid.now_h, grid.load_kw

    def has_run_out(self, battery: Battery) -> bool:
        """True once, when a discharge has emptied the battery."""
        if battery.stored_kwh >= _EMPTY_KWH or battery.name not in self._discharged:
            return False
        self._discharged.remove(battery.name)
        return True

    def _creeps(self, grid: Grid) -> bool:
        """Under a limit, a wish takes whatever room a discharge makes, so the two could creep up for ever."""
        time_h, load_kw = self.set_at or (None, 0.0)
        power_kw = sum(pool.power_kw for pool in self.pools)
        return time_h == grid.now_h and 0 < grid.load_kw - load_kw < _CREEP * power_kw
