"""A home's smart device relays between its appliances and the controller, and meters the home."""

from typing import Any

from peakshift.agents.addresses import CONTROLLER, METRICS
from peakshift.agents.messages import (
    Activation,
    Cancellation,
    Completion,
    Departure,
    Reading,
    Request,
    Status,
    Usage,
)
from peakshift.runtime.host import Agent, Host
from peakshift.runtime.message import Message


class SmartDevice(Agent):
    def __init__(self, address: str, host: Host) -> None:
        super().__init__(address, host)
        self.appliances: dict[str, str] = {}  # the address of each open demand's appliance
        self._drawn_mw: dict[str, int] = {}
        self._load_mw = 0

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        kind = type(body)
        if kind is Status:
            self._meter(message.time_us, body)
        elif kind is Request:
            self.appliances[body.demand] = message.sender
            self.tell_controller(body)
        elif kind is Departure:
            self.tell_controller(body)
        elif kind is Activation or kind is Cancellation:
            self.send(self.appliances[body.demand], body)
        else:
            self.post(message.time_us, self.appliances[body.demand], body)

    def _meter(self, time_us: int, status: Status) -> None:
        demand_id = status.demand
        self._load_mw += status.power_mw - self._drawn_mw.pop(demand_id, 0)
        self.post(time_us, METRICS, Reading(self._load_mw, demand_id, status.power_mw, status.finished))
        if status.finished:
            del self.appliances[demand_id]
            self.tell_controller(Completion(demand_id))
        else:
            self._drawn_mw[demand_id] = status.power_mw
            if status.unbidden:
                self.tell_controller(Usage(demand_id, status.power_mw))

    def add_load(self, more_mw: int) -> int:
        """A change in what the home draws beside its appliances. Gives its total."""
        self._load_mw += more_mw
        return self._load_mw

    def tell_controller(self, body: Any) -> None:
        self.send(CONTROLLER, body)
