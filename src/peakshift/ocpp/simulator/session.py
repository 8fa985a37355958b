"""One car's stay at a connector, and the charger's own record of it."""

from peakshift.devices.car import Car
from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.units import US_PER_H


class Session:
    def __init__(self, demand: DemandSpec, connector: int, meter_wh: int, now_us: int) -> None:
        self.demand, self.connector, self.meter_start_wh = demand, connector, meter_wh
        self.plugged_us = now_us
        self.began_us: int | None = None  # of its transaction
        self.ended_us: int | None = None
        self.transaction: int | None = None  # until the server has named it
        self.is_refused = False
        self.offered_a = 0.0
        self.draws: list[tuple[int, int, Phases]] = []  # from each time on, a power in mW on these phases
        self.car = Car(demand)
        self._taken = 0  # mW·µs, up to the last of `draws`

    @property
    def is_open(self) -> bool:
        return self.began_us is not None and self.ended_us is None

    @property
    def status(self) -> str:
        if not self.is_open:
            return "Preparing" if self.began_us is None else "Finishing"
        if not self.offered_a:
            return "SuspendedEVSE"  # which the standard puts first, when the car wants nothing either
        return "SuspendedEV" if self.car.finished else "Charging"

    def offer(self, now_us: int, current_a: float, ampere_mw: int, phases: Phases) -> None:
        self.offered_a = current_a
        if not self.car.finished:
            self.car.follow(now_us, int(current_a * ampere_mw))
        if not self.draws or self.draws[-1][1:] != (self.car.power_mw, phases):
            self._taken = self._taken_by(now_us)
            self.draws.append((now_us, self.car.power_mw, phases))

    def taken_wh(self, now_us: int) -> float:
        return self._taken_by(now_us) / (1000 * US_PER_H)

    def meter_wh(self, now_us: int) -> int:
        return self.meter_start_wh + round(self.taken_wh(now_us))

    def _taken_by(self, now_us: int) -> int:
        since_us, power_mw, _ = self.draws[-1] if self.draws else (0, 0, ())
        return self._taken + power_mw * (now_us - since_us)
