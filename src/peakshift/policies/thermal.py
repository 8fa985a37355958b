"""A heated or cooled house, or a water tank, as a policy sees it."""

import math
from collections import deque
from typing import Literal, NamedTuple

from peakshift.control.state import ControlState
from peakshift.control.thermals import ThermalState
from peakshift.model.calendar import WEEK_US
from peakshift.model.units import MW_PER_KW, US_PER_H, to_mw
from peakshift.policies.arguments import ahead_us, number


class WeatherStep(NamedTuple):
    """A stretch of time in which the temperature around a house, and so its COP, stay the same."""

    start_h: float
    end_h: float
    ambient_c: float
    cop: float


class Thermal:
    """Read-only. Powers are electric."""

    __slots__ = ("_control", "_house", "_spec", "_state", "_thermostat")

    def __init__(self, state: ThermalState, control: ControlState) -> None:
        self._state, self._thermostat, self._control = state, state.thermostat, control
        self._house, self._spec = state.thermostat.house, state.thermostat.house.spec

    @property
    def name(self) -> str:
        """As in "house-7/heat-pump"."""
        return self._spec.name

    @property
    def home(self) -> str:
        return self._spec.home

    @property
    def appliance(self) -> str:
        return self._spec.appliance

    @property
    def mode(self) -> Literal["heat", "cool"]:
        return "heat" if self._spec.sign > 0 else "cool"

    @property
    def power_kw(self) -> float:
        """The most that it draws."""
        return self._spec.power_mw / MW_PER_KW

    @property
    def modulating(self) -> bool:
        """Whether it takes any power up to that. Otherwise it is on or off."""
        return self._spec.modulating

    @property
    def heat_loss_kw_per_k(self) -> float:
        return self._spec.loss_kw_per_k

    @property
    def heat_capacity_kwh_per_k(self) -> float:
        return self._spec.capacity_kwh_per_k

    @property
    def comfort_c(self) -> tuple[float, float]:
        """The lowest and the highest."""
        return self._spec.comfort_c

    @property
    def setpoint_c(self) -> float:
        """Its owner's, whatever the policy has set."""
        return self._spec.setpoint_c

    @property
    def deadband_k(self) -> float:
        return self._spec.deadband_k

    @property
    def initial_c(self) -> float:
        return self._spec.initial_c

    @property
    def min_on_h(self) -> float:
        return self._spec.min_on_us / US_PER_H

    @property
    def min_off_h(self) -> float:
        return self._spec.min_off_us / US_PER_H

    @property
    def temperature_c(self) -> float:
        return self._house.temperature_c(self._control.now_us)

    @property
    def ambient_c(self) -> float:
        """The temperature around it now."""
        return self._house.weather(self._control.now_us)[1]

    @property
    def cop(self) -> float:
        """The heat that it now moves for each kWh that it draws."""
        return self._spec.cop(self.ambient_c)

    @property
    def drawn_kw(self) -> float:
        """What it has been told to draw now."""
        return self._state.power_mw / MW_PER_KW

    @property
    def ordered_kw(self) -> float | None:
        """The policy's order, while that stands. None if it follows its thermostat."""
        ordered_mw = self._thermostat.ordered_mw
        return None if ordered_mw is None else ordered_mw / MW_PER_KW

    @property
    def is_calling(self) -> bool:
        """Whether its thermostat asks for power, whatever it is given."""
        return self._thermostat.is_calling

    @property
    def is_urgent(self) -> bool:
        """Whether it has drifted to the edge of its comfort band, and is not yet clear of it."""
        return self._thermostat.is_urgent

    @property
    def slack_h(self) -> float:
        """How long it could be off and stay in its band; infinite if that is over a week."""
        now_us = self._control.now_us
        slack_us = self._thermostat.off_until_us(now_us, now_us + WEEK_US) - now_us
        return math.inf if slack_us == WEEK_US else slack_us / US_PER_H

    def holding_kw(self, celsius: float) -> float:
        """The mean power that would keep it at a temperature in the present weather. It may not have it."""
        return max(0.0, self._spec.holding_kw(celsius, self.ambient_c))

    def temperature_at(self, time_h: float, kw: float) -> float:
        """What it would be at a time, if it drew a power until then and no guard stepped in."""
        power_mw = to_mw(number(kw, "a power in kW"))
        last = deque(self._house.ahead(self._control.now_us, power_mw, ahead_us(time_h)), maxlen=1)
        return last[0].end_c if last else self.temperature_c

    def weather(self, until_h: float) -> list[WeatherStep]:
        """From now until a time. The scenario's weather is known ahead."""
        spec, start_us, until_us = self._spec, self._control.now_us, ahead_us(until_h)
        steps, index = [], spec.weather.index_at(start_us)
        while start_us < until_us:
            end_us, ambient_c = spec.weather.step(index)
            end_h = min(end_us, until_us) / US_PER_H
            steps.append(WeatherStep(start_us / US_PER_H, end_h, ambient_c, spec.cop(ambient_c)))
            start_us, index = end_us, index + 1
        return steps

    def __repr__(self) -> str:
        return f"<Thermal {self.name}: {self.temperature_c:.2f} °C, {self.drawn_kw:g} kW>"
