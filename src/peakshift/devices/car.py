"""A car on a charger. It leaves when its driver wants, and may draw less than it is offered."""

from peakshift.devices.device import Device
from peakshift.model.demand import DemandSpec
from peakshift.model.units import NEVER

_TAPER_STEPS = 4  # each takes an equal share of the last energy, at 80%, 60%, 40% and 20% of full power


class Car(Device):
    """Once it is full it stays plugged in until its deadline. That is how a controller learns its stay."""

    def __init__(self, demand: DemandSpec, limited: bool = False) -> None:
        super().__init__()
        self._demand, self._since_us, self.next_us = demand, demand.arrival_us, demand.deadline_us
        self._needed = energy = demand.power_mw * demand.duration_us  # mW·µs, at `_since_us`
        self._setpoint_mw = 0
        # The most that it draws while it still needs more than so much.
        self._stages = [(demand.power_mw, 0)]
        if demand.taper_ppm:
            last = energy - energy * demand.taper_ppm // 1_000_000
            self._stages = [
                (max(1, demand.power_mw * (left + 1) // (_TAPER_STEPS + 1)), last * left // _TAPER_STEPS)
                for left in range(_TAPER_STEPS, -1, -1)
            ]

    def follow(self, now_us: int, setpoint_mw: int) -> None:
        self._needed -= self.power_mw * (now_us - self._since_us)
        self._since_us, self._setpoint_mw, leave_us = now_us, setpoint_mw, self._demand.deadline_us
        if self._needed <= 0 or now_us >= leave_us:
            self.cancel(now_us)
            return
        self.power_mw = min(setpoint_mw, next(mw for mw, needed in self._stages if self._needed > needed))
        until = min(needed for mw, needed in self._stages if mw >= self.power_mw)
        self.next_us = min(
            leave_us, now_us - (until - self._needed) // self.power_mw if self.power_mw else NEVER
        )

    def advance(self, now_us: int) -> None:
        self.follow(now_us, self._setpoint_mw)

    def cancel(self, now_us: int) -> None:
        is_watched, has_gone = self._demand.told != "all", now_us >= self._demand.deadline_us
        self.power_mw, self.finished, self.has_left = 0, True, is_watched and has_gone
        self.next_us = self._demand.deadline_us if is_watched and not has_gone else NEVER


def unhindered(demand: DemandSpec) -> list[int]:
    """What a car draws if it is offered all from its arrival on: time, power, time, power, …"""
    car, changes = Car(demand), [demand.arrival_us]
    car.follow(demand.arrival_us, demand.power_mw)
    while not car.finished:
        changes += car.power_mw, car.next_us
        car.advance(car.next_us)
    return [*changes, 0]
