"""A battery follows its setpoint, stops by itself when full or empty, and tells its meter of each change."""

from typing import Any

from peakshift.agents.messages import Charge
from peakshift.model.site.battery import BatterySpec, Store
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


class BatteryAgent(Agent):
    def __init__(self, address: str, host: Host, spec: BatterySpec, meter: str) -> None:
        super().__init__(address, host)
        self._store, self._meter = Store(spec), meter
        self._timer: Timer | None = None

    def on_message(self, message: Message[Any]) -> None:
        self._draw(message.body.power_mw)

    def _draw(self, power_mw: int) -> None:
        store, host, before_mw = self._store, self.host, self._store.power_mw
        store.set_power(host.now_us, power_mw)
        if store.power_mw == before_mw:
            return
        if self._timer is not None:
            host.cancel(self._timer)
        if store.stop_us != NEVER:
            self._timer = host.set_timer(store.stop_us, self._draw, 0, live=False)
        stored_mwh = store.stored_mwh(host.now_us)
        self.send(
            self._meter, Charge(store.spec.name, store.power_mw, stored_mwh, host.now_us, store.power_mw)
        )
