"""An appliance raises demands, passes commands on to the device that carries each out, and reports."""

from typing import Any

from peakshift.agents.messages import Cancellation, Departure, Schedule, Status, request_for
from peakshift.devices.catalogue import DEVICES
from peakshift.devices.device import Device
from peakshift.model.demand import DemandSpec
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


class Appliance(Agent):
    def __init__(self, address: str, host: Host, limited: bool) -> None:
        super().__init__(address, host)
        self._limited = limited
        self._smart_device = host.agents[address.rpartition("/")[0]].address  # one string for the home
        self._devices: dict[str, tuple[Device, Timer | None]] = {}

    def on_cue(self, note: DemandSpec) -> None:
        self.plug_in(note, DEVICES[note.device](note, self._limited))

    def plug_in(self, demand: DemandSpec, device: Device) -> None:
        self._await(demand.id, device)
        self.send(self._smart_device, request_for(demand))

    def reschedule(self, demand_id: str) -> None:
        """Something other than a command has moved the next change of this demand's device."""
        device, timer = self._devices.get(demand_id, (None, None))
        if timer is not None:
            self.host.cancel(timer)
        if device is not None:
            self._await(demand_id, device)

    def on_message(self, message: Message[Any]) -> None:
        order = message.body
        device, timer = self._devices.get(order.demand, (None, None))
        if type(order) is Schedule or device is None or device.finished:
            return  # a schedule only informs; or the demand finished as the order was on its way
        if type(order) is not Cancellation:
            device.follow(self.host.now_us, order.power_mw)
        elif device.power_mw:
            return
        else:
            device.cancel(self.host.now_us)
        if timer is not None:
            self.host.cancel(timer)
        self._report(order.demand, device, is_news=device.finished or device.power_mw < order.power_mw)

    def _advance(self, demand_id: str) -> None:
        device, _ = self._devices[demand_id]
        had_finished = device.finished
        device.advance(self.host.now_us)
        self._report(demand_id, device, is_news=not had_finished)

    def _report(self, demand_id: str, device: Device, *, is_news: bool) -> None:
        """It `is_news` if the controller did not order it, and so must hear of it in this instant."""
        if is_news:
            self.send(
                self._smart_device, Status(demand_id, device.power_mw, device.finished, not device.finished)
            )
        elif not device.finished:
            self.post(self.host.now_us, self._smart_device, Status(demand_id, device.power_mw))
        if device.has_left:
            self.send(self._smart_device, Departure(demand_id))
        if device.finished and device.next_us == NEVER:
            del self._devices[demand_id]
        else:
            self._await(demand_id, device)

    def _await(self, demand_id: str, device: Device) -> None:
        is_timed = device.next_us != NEVER
        timer = self.host.set_timer(device.next_us, self._advance, demand_id) if is_timed else None
        self._devices[demand_id] = device, timer
