"""Standing devices: each kind's fleet and messages, and the agent of one. No other agent names a kind."""

from collections.abc import Collection, Sequence
from typing import Any

from peakshift.agents.messages import (
    AnyReport,
    AnySetpoint,
    AnyWish,
    BatteryWish,
    Charge,
    Setpoint,
    Temperature,
    ThermalSetpoint,
    ThermalWish,
)
from peakshift.control.batteries import Batteries
from peakshift.control.standing import Fleet, Standing
from peakshift.control.thermals import Thermals, ThermalState
from peakshift.devices.battery import BatteryPack
from peakshift.devices.catalogue import STANDING
from peakshift.devices.device import StandingDevice
from peakshift.devices.house import House
from peakshift.model.site.battery import BatterySpec
from peakshift.model.site.standing import StandingSpec
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


def fleets_of(
    specs: Sequence[StandingSpec], home: str | None = None, deciding: Collection[str] = ()
) -> list[Fleet[Any]]:
    """For the operator, who must leave the `deciding` homes their own devices; or for one `home`."""
    batteries = [each for each in specs if isinstance(each, BatterySpec)]
    thermals = [each for each in specs if isinstance(each, ThermalSpec)]
    # The batteries come last, as they answer the load that is left.
    fleets: list[Fleet[Any]] = [Thermals(thermals, deciding), Batteries(batteries, home, deciding)]
    return [fleet for fleet in fleets if fleet.all]


def setpoint_for(device: Standing, until_us: int | None = None, confirm: int | None = None) -> AnySetpoint:
    if isinstance(device, ThermalState):
        return ThermalSetpoint(device.id, device.power_mw, until_us, confirm, device.decided_by, device.cut)
    return Setpoint(device.id, device.power_mw, device.decided_by, device.cut)


def wish_for(device: Standing, power_mw: int) -> AnyWish:
    if isinstance(device, ThermalState):
        return ThermalWish(device.id, power_mw, device.thermostat.is_urgent)
    return BatteryWish(device.id, power_mw)


def report_for(device: StandingDevice, now_us: int) -> AnyReport:
    name, power_mw = device.spec.name, device.power_mw
    if isinstance(device, House):
        return Temperature(name, power_mw, device.temperature_c(now_us), now_us, power_mw)
    assert isinstance(device, BatteryPack)
    return Charge(name, power_mw, device.stored_mwh(now_us), now_us, power_mw)


class StandingAgent(Agent):
    """It passes setpoints on to its device, and tells its meter of each change."""

    def __init__(self, address: str, host: Host, spec: StandingSpec, meter: str) -> None:
        super().__init__(address, host)
        self._device, self._meter = STANDING[type(spec)](spec), meter
        self._timer: Timer | None = None

    def on_cue(self, note: None) -> None:
        """The run has begun."""
        self._report()

    def on_message(self, message: Message[Any]) -> None:
        before_mw = self._device.power_mw
        self._device.follow(self.host.now_us, message.body.power_mw)
        if self._device.power_mw != before_mw:
            self._report()

    def _advance(self, _: None) -> None:
        self._device.advance(self.host.now_us)
        self._report()

    def _report(self) -> None:
        device, host = self._device, self.host
        if self._timer is not None:
            host.cancel(self._timer)
        if device.next_us != NEVER:
            self._timer = host.set_timer(device.next_us, self._advance, None, live=False)
        self.send(self._meter, report_for(device, host.now_us))
