"""A house that cannot count on the controller, and so keeps its comfort band and its minimum times itself."""

from typing import Any

from peakshift.agents.messages import Temperature, ThermalSetpoint
from peakshift.devices.house import House
from peakshift.devices.thermostat import Thermostat
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


class NetworkHouse(Agent):
    """Its last setpoint stands until it reaches an edge of the band, and then its own thermostat takes over.

    Under a limit it draws no more than it was granted, so a house that hears nothing may get cold.
    """

    def __init__(self, address: str, host: Host, spec: ThermalSpec, meter: str, limited: bool) -> None:
        super().__init__(address, host)
        self._house, self._meter, self._limited = House(spec), meter, limited
        self._thermostat = Thermostat(self._house)
        self._order = ThermalSetpoint(spec.name, 0)
        self._confirmed: int | None = None
        self._timer: Timer | None = None

    def on_cue(self, note: None) -> None:
        self._obey(True)

    def on_message(self, message: Message[Any]) -> None:
        self._order, self._thermostat.ordered_mw = message.body, message.body.power_mw
        self._obey(True)  # the controller took the setpoint to hold from when it was sent

    def _obey(self, must_report: bool) -> None:
        house, order, now_us = self._house, self._order, self.host.now_us
        most_mw, again_us = self._granted(now_us) if self._limited else (house.spec.power_mw, NEVER)
        power_mw = min(self._thermostat.review(now_us), most_mw)
        if order.confirm not in (None, self._confirmed) and power_mw <= order.power_mw:
            self._confirmed, must_report = order.confirm, True
        if must_report or power_mw != house.power_mw:
            house.follow(now_us, power_mw)
            celsius = house.temperature_c(now_us)
            self.send(
                self._meter, Temperature(order.device, power_mw, celsius, now_us, power_mw, self._confirmed)
            )
        if self._timer is not None:
            self.host.cancel(self._timer)
        again_us = min(again_us, self._thermostat.next_us(now_us))
        self._timer = self.host.set_timer(again_us, self._obey, False, live=False)

    def _granted(self, now_us: int) -> tuple[int, int]:
        """The most that it may draw, and until when."""
        house, order = self._house, self._order
        until_us = NEVER if order.until_us is None else order.until_us
        most_mw, again_us = (order.power_mw, until_us) if now_us < until_us else (0, NEVER)
        if not house.power_mw:
            return most_mw * (now_us + house.spec.min_on_us <= until_us), again_us
        if not most_mw and now_us < (free_us := house.switched_us + house.spec.min_on_us):
            return self._thermostat.least_mw, free_us
        return most_mw, again_us
