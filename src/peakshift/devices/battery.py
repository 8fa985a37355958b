"""A battery follows its setpoint, and stops by itself when it is full or empty."""

from peakshift.devices.device import StandingDevice
from peakshift.model.site.battery import PPM, BatterySpec
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H


class BatteryPack(StandingDevice):
    """What a battery holds as its power changes. Charging is positive, and powers are those at its meter.

    It counts in a unit so fine that both losses are exact. It stops in the last whole microsecond before it
    would be over full or under empty.
    """

    __slots__ = ("_level", "_per_mwh", "_since_us", "spec")

    def __init__(self, spec: BatterySpec) -> None:
        super().__init__()
        self.spec: BatterySpec = spec
        self._since_us = 0
        self._per_mwh = US_PER_H * spec.efficiency_ppm * PPM
        self._level = spec.initial_mwh * self._per_mwh

    def stored_kwh(self, now_us: int) -> float:
        return self._level_at(now_us) / (self._per_mwh * MW_PER_KW)

    def stored_mwh(self, now_us: int) -> int:
        return (2 * self._level_at(now_us) + self._per_mwh) // (2 * self._per_mwh)

    def stops_at(self, now_us: int, power_mw: int) -> int:
        """If it were set to this power now. That is now if it is already as good as full, or empty."""
        if not power_mw:
            return NEVER
        level, most_mw = self._level_at(now_us), self.spec.power_mw
        room = self.spec.capacity_mwh * self._per_mwh - level if power_mw > 0 else level
        if room < abs(self._rate(most_mw if power_mw > 0 else -most_mw)):
            return now_us
        return min(NEVER, now_us + room // abs(self._rate(power_mw)))

    def follow(self, now_us: int, setpoint_mw: int) -> None:
        """It stays at 0 if it is already full, or empty."""
        if setpoint_mw == self.power_mw and now_us < self.next_us:
            return
        stop_us = self.stops_at(now_us, setpoint_mw)
        self._level, self._since_us = self._level_at(now_us), now_us
        self.power_mw, self.next_us = (setpoint_mw, stop_us) if stop_us > now_us else (0, NEVER)

    def advance(self, now_us: int) -> None:
        self.follow(now_us, 0)

    def correct(self, time_us: int, stored_mwh: int, now_us: int) -> None:
        """It is learnt to have held this much at an earlier time, and to have had its present power since."""
        level = stored_mwh * self._per_mwh + self._rate(self.power_mw) * (now_us - time_us)
        self._level, self._since_us = max(0, min(level, self.spec.capacity_mwh * self._per_mwh)), now_us
        self.next_us = self.stops_at(now_us, self.power_mw)

    def state(self) -> tuple[int, int, int]:
        """A time, what it held then in its own unit, and its power since."""
        return self._since_us, self._level, self.power_mw

    def restore(self, since_us: int, level: int, power_mw: int) -> None:
        self._since_us, self._level, self.power_mw, self.next_us = since_us, level, power_mw, NEVER
        self.next_us = self.stops_at(since_us, power_mw)

    def _level_at(self, now_us: int) -> int:
        return self._level + self._rate(self.power_mw) * (min(now_us, self.next_us) - self._since_us)

    def _rate(self, power_mw: int) -> int:
        return power_mw * (self.spec.efficiency_ppm if power_mw > 0 else PPM) ** 2
