"""A battery's agent passes setpoints on to it, and tells its meter of each change."""

from typing import Any

from peakshift.agents.messages import Charge
from peakshift.devices.battery import BatteryPack
from peakshift.model.site.battery import BatterySpec
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


class BatteryAgent(Agent):
    def __init__(self, address: str, host: Host, spec: BatterySpec, meter: str) -> None:
        super().__init__(address, host)
        self._pack, self._meter = BatteryPack(spec), meter
        self._timer: Timer | None = None

    def on_message(self, message: Message[Any]) -> None:
        self._draw(message.body.power_mw)

    def _draw(self, power_mw: int) -> None:
        pack, host, before_mw = self._pack, self.host, self._pack.power_mw
        pack.follow(host.now_us, power_mw)
        if pack.power_mw == before_mw:
            return
        if self._timer is not None:
            host.cancel(self._timer)
        if pack.next_us != NEVER:
            self._timer = host.set_timer(pack.next_us, self._draw, 0, live=False)
        stored_mwh = pack.stored_mwh(host.now_us)
        self.send(self._meter, Charge(pack.spec.name, pack.power_mw, stored_mwh, host.now_us, pack.power_mw))
