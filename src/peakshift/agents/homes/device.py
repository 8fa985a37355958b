"""The smart device of a home that has a base load, a battery or a policy of its own."""

from typing import Any

from msgspec import structs

from peakshift.agents.addresses import METRICS, standing_address
from peakshift.agents.device import SmartDevice
from peakshift.agents.homes.home import Home, Shared
from peakshift.agents.log import post_notes
from peakshift.agents.messages import (
    Activation,
    AnyReport,
    AnySetpoint,
    Completion,
    Departure,
    Quote,
    Request,
    Status,
    Temperature,
    Total,
    Usage,
)
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Timer
from peakshift.runtime.message import Message

_HOMES_NEWS = Request | Quote | Activation | AnySetpoint | Completion | Usage | Departure


class Deciders:
    """The homes of one host that have news. They all decide before the controller does, and in one round."""

    def __init__(self) -> None:
        self._devices: dict[HomeDevice, None] = {}

    def add(self, device: "HomeDevice") -> None:
        if not self._devices:
            device.host.deciders.insert(0, self._decide)
        self._devices[device] = None

    async def _decide(self) -> None:
        devices, self._devices = self._devices, {}
        for device in devices:
            while (hook := device.home.decide(device.host.now_us)) is not None:
                await hook
            device.carry_out()

    address = "the homes"  # as the clock names a decider that is stuck


class HomeDevice(Agent):
    """It leaves relaying and metering to a plain device of the same address."""

    def __init__(self, plain: SmartDevice, name: str, shared: Shared, deciders: Deciders) -> None:
        super().__init__(plain.address, plain.host)
        self.home = Home(name, shared)
        if self.home.decider is not None:
            self.home.decider.state.notes.explains = True
        self._plain, self._shared, self._deciders = plain, shared, deciders
        standing = shared.households.standing.get(name, ())
        self._addresses = {spec.name: standing_address(spec) for spec in standing}
        self._base_mw, self._standing_mw = 0, dict.fromkeys(self._addresses, 0)
        self._timer: Timer | None = None

    def on_cue(self, note: None) -> None:
        """The run has begun, or a time has come."""
        self._deciders.add(self)

    def on_message(self, message: Message[Any]) -> None:
        body, decides = message.body, self.home.decider is not None
        kind = type(body)
        if isinstance(body, AnyReport):
            self._meter(body)
        elif isinstance(body, AnySetpoint):
            self.send(self._addresses[body.device], body)
        elif kind is Request and decides:
            self._plain.appliances[body.demand] = message.sender
        elif kind is not Quote:
            self._plain.on_message(message)
        if kind is Status and (body.finished or body.unbidden):
            body = Completion(body.demand) if body.finished else Usage(body.demand, body.power_mw)
        if decides and isinstance(body, _HOMES_NEWS):
            self.home.hear(body)
            self._deciders.add(self)

    def carry_out(self) -> None:
        home, host, plain = self.home, self.host, self._plain
        if home.base_mw != self._base_mw:
            self.send(METRICS, Total(plain.add_load(home.base_mw - self._base_mw)))
            self._base_mw = home.base_mw
        if home.decider is not None and home.decider.state.notes.pending:
            post_notes(self, home.decider.state.notes)
        for _, body in home.take_commands():
            if isinstance(body, AnySetpoint):
                self.send(self._addresses[body.device], body)
            else:
                self.send(plain.appliances[body.demand], body)
        for report in home.take_reports():
            plain.tell_controller(report)
        if self._timer is not None:
            host.cancel(self._timer)
        if home.next_us != NEVER:
            self._timer = host.set_timer(home.next_us, self.on_cue, None, live=bool(plain.appliances))

    def _meter(self, report: AnyReport) -> None:
        more_mw = report.power_mw - self._standing_mw[report.device]
        self._standing_mw[report.device] = report.power_mw
        report = structs.replace(report, load_mw=self._plain.add_load(more_mw))
        self.send(METRICS, report)
        if self._shared.lossy:  # control's copy of the device may have drifted
            if self.home.decider is None or self._shared.limited:
                self._plain.tell_controller(report)
            if self.home.decider is not None and type(report) is Temperature:  # it also switches by itself
                self.home.hear(report)
                self._deciders.add(self)
