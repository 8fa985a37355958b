"""Standing devices: each kind's fleet and messages, and the agent of one. No other agent names a kind."""

from collections.abc import Collection, Sequence
from typing import Any

from peakshift.agents.messages import AnyReport, AnySetpoint, AnyWish, BatteryWish, Charge, Setpoint
from peakshift.control.batteries import Batteries
from peakshift.control.standing import Fleet, Standing
from peakshift.devices.battery import BatteryPack
from peakshift.devices.catalogue import STANDING
from peakshift.devices.device import StandingDevice
from peakshift.model.site.standing import StandingSpec
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


def fleets_of(
    specs: Sequence[StandingSpec], home: str | None = None, deciding: Collection[str] = ()
) -> list[Fleet[Any]]:
    """For the operator, who must leave the `deciding` homes their own devices; or for one `home`."""
    return [Batteries(specs, home, deciding)] if specs else []


def setpoint_for(device: Standing) -> AnySetpoint:
    return Setpoint(device.id, device.power_mw)


def wish_for(device: Standing, power_mw: int) -> AnyWish:
    return BatteryWish(device.id, power_mw)


def report_for(device: StandingDevice, now_us: int) -> AnyReport:
    assert isinstance(device, BatteryPack)
    return Charge(device.spec.name, device.power_mw, device.stored_mwh(now_us), now_us, device.power_mw)


class StandingAgent(Agent):
    """It passes setpoints on to its device, and tells its meter of each change."""

    def __init__(self, address: str, host: Host, spec: StandingSpec, meter: str) -> None:
        super().__init__(address, host)
        self._device, self._meter = STANDING[type(spec)](spec), meter
        self._timer: Timer | None = None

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
