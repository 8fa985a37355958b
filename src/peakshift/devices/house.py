"""A house with one temperature: C dT/dt = H (T_outdoor − T) + COP · p, solved exactly.

Between two changes of the power or the weather, the temperature decays towards the one at which it would
settle. A change of the weather is no event: it costs a step of arithmetic when the temperature is next read.
"""

from collections.abc import Iterator
from typing import NamedTuple

from peakshift.devices.device import StandingDevice
from peakshift.model.portable import exp_of, log_of
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H


class Stretch(NamedTuple):
    """A time of one power and one weather, in which the temperature moves one way."""

    start_us: int
    end_us: int
    start_c: float
    end_c: float
    settles_c: float


class House(StandingDevice):
    """It draws what it is told. Its temperature depends on what it drew, and not on when it was read."""

    __slots__ = ("_celsius", "_decay", "_index", "_read", "_since_us", "spec", "switched_us", "tau_us")

    def __init__(self, spec: ThermalSpec) -> None:
        super().__init__()
        self.spec: ThermalSpec = spec
        self.tau_us = spec.capacity_kwh_per_k / spec.loss_kw_per_k * US_PER_H  # its time constant
        self.switched_us = -NEVER  # when it last went on or off
        # The last change of the power or the weather: its time, the temperature then, and the weather's step.
        self._since_us, self._celsius, self._index = 0, spec.initial_c, 0
        self._read = 0, spec.initial_c
        self._decay = 0, 1.0  # over a whole step of the weather, as most steps have one length

    def follow(self, now_us: int, setpoint_mw: int) -> None:
        if setpoint_mw != self.power_mw:
            self._celsius, self._since_us = self.temperature_c(now_us), now_us
            if not (setpoint_mw and self.power_mw):
                self.switched_us = now_us
            self.power_mw = setpoint_mw

    def temperature_c(self, now_us: int) -> float:
        """Times never go back."""
        if now_us != self._read[0]:
            end_us, ambient_c = self.spec.weather.step(self._index)
            while end_us <= now_us:
                settles_c = self._settles_c(ambient_c, self.power_mw)
                self._celsius = self._after_step(self._celsius, settles_c, end_us - self._since_us)
                self._since_us, self._index = end_us, self._index + 1
                end_us, ambient_c = self.spec.weather.step(self._index)
            settles_c = self._settles_c(ambient_c, self.power_mw)
            self._read = now_us, self._after(self._celsius, settles_c, now_us - self._since_us)
        return self._read[1]

    def weather(self, now_us: int) -> tuple[int, float]:
        """Until when the temperature around it holds, and that temperature."""
        self.temperature_c(now_us)
        return self.spec.weather.step(self._index)

    def ahead(self, now_us: int, power_mw: int, until_us: int) -> Iterator[Stretch]:
        """What would happen if it drew a power from now until a time."""
        celsius, index = self.temperature_c(now_us), self._index
        while now_us < until_us:
            end_us, ambient_c = self.spec.weather.step(index)
            settles_c, end_us = self._settles_c(ambient_c, power_mw), min(end_us, until_us)
            end_c = self._after_step(celsius, settles_c, end_us - now_us)
            yield Stretch(now_us, end_us, celsius, end_c, settles_c)
            now_us, celsius, index = end_us, end_c, index + 1

    def leaves_us(self, now_us: int, power_mw: int, low_c: float, high_c: float, until_us: int) -> int:
        """The last whole microsecond for which a power would keep it between two temperatures.

        That is `until_us` if it would still be between them then.
        """
        for start_us, _, start_c, end_c, settles_c in self.ahead(now_us, power_mw, until_us):
            if not low_c <= start_c <= high_c:
                return start_us
            if not low_c <= end_c <= high_c:
                return start_us + int(self.time_us(start_c, low_c if end_c < low_c else high_c, settles_c))
        return until_us

    def time_us(self, from_c: float, to_c: float, settles_c: float) -> float:
        """How long it takes from one temperature to another that lies on its way."""
        return self.tau_us * log_of((from_c - settles_c) / (to_c - settles_c))

    def correct(self, time_us: int, celsius: float, power_mw: int, now_us: int) -> None:
        """It is learnt to have had this temperature at an earlier time, and this power since."""
        present_mw = self.power_mw
        self.restore(time_us, celsius, power_mw, self.switched_us)
        self.restore(now_us, self.temperature_c(now_us), present_mw, self.switched_us)

    def state(self) -> tuple[int, float, int, int]:
        """A time, its temperature then, its power since, and when it last went on or off."""
        return self._since_us, self._celsius, self.power_mw, self.switched_us

    def restore(self, since_us: int, celsius: float, power_mw: int, switched_us: int) -> None:
        self._since_us, self._celsius = self._read = since_us, celsius
        self._index = self.spec.weather.index_at(since_us)
        self.power_mw, self.switched_us = power_mw, switched_us

    def _settles_c(self, ambient_c: float, power_mw: int) -> float:
        spec = self.spec
        return ambient_c + spec.sign * spec.cop(ambient_c) * (power_mw / MW_PER_KW) / spec.loss_kw_per_k

    def _after(self, celsius: float, settles_c: float, span_us: int) -> float:
        return settles_c + (celsius - settles_c) * exp_of(-span_us / self.tau_us) if span_us else celsius

    def _after_step(self, celsius: float, settles_c: float, span_us: int) -> float:
        if span_us != self._decay[0]:
            self._decay = span_us, exp_of(-span_us / self.tau_us)
        return settles_c + (celsius - settles_c) * self._decay[1]
