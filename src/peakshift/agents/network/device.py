"""A smart device that cannot count on the controller, and so guards its home's deadlines itself."""

from dataclasses import dataclass
from typing import Any

from peakshift.agents.addresses import CONTROLLER
from peakshift.agents.device import SmartDevice
from peakshift.agents.messages import Activation, Completion, Request, Status, Wish
from peakshift.agents.network.channel import Channel
from peakshift.control.demand import DemandState, demand_state
from peakshift.model.site.network import Network
from peakshift.model.units import NEVER
from peakshift.runtime.host import Host, Timer
from peakshift.runtime.message import Message


@dataclass(slots=True)
class Duty:
    demand: DemandState  # as things are, which the controller's may not be
    channel: Channel
    answered: bool = False
    order: Activation | None = None
    ordered_mw: int = 0
    confirmed: int = 0
    timer: Timer | None = None


class NetworkDevice(SmartDevice):
    def __init__(self, address: str, host: Host, network: Network) -> None:
        super().__init__(address, host)
        self._network = network
        self._duties: dict[str, Duty] = {}
        self._channels: dict[str, Channel] = {}  # by demand, and one for the home's other news

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) in (Request, Status):
            super().on_message(message)
        elif (duty := self._duties.get(body.demand)) is not None:  # else it has finished meanwhile
            duty.answered = True
            if type(body) is Activation:
                duty.order, duty.ordered_mw = body, body.power_mw
                self._obey(duty)
            else:
                super().on_message(message)

    def tell_controller(self, body: Any) -> None:
        key = getattr(body, "demand", "")
        if key not in self._channels:
            # With the gap, the controller never learns of a request and its completion in one instant.
            self._channels[key] = Channel(self._network, self, CONTROLLER, key, gap_us=1)
        channel = self._channels[key]
        if type(body) is Completion:
            self._channels.pop(key).give_up()
            if key in self._duties:
                self._obey_again(self._duties.pop(key), NEVER)
        elif type(body) in (Request, Wish) and key not in self._duties:
            duty = self._duties[key] = Duty(demand_state(body), channel)
            self._obey(duty)
        channel.insist(body)

    def _obey(self, duty: Duty) -> None:
        """Follow the last order if the demand's rules still allow it, and go to full power when they must."""
        demand, terms, host = duty.demand, duty.demand.terms, self.host
        if demand.forced_us <= host.now_us:
            duty.ordered_mw = terms.power_mw
            host.tally["self_started"] += not duty.answered and host.now_us > terms.arrival_us
        power_mw = duty.ordered_mw
        self._draw(duty, power_mw if demand.allows(host.now_us, power_mw) else demand.power_mw)
        too_early = power_mw and demand.earliest_on_us > host.now_us
        self._obey_again(duty, demand.earliest_on_us if too_early else demand.forced_us)

    def _draw(self, duty: Duty, power_mw: int) -> None:
        terms = duty.demand.terms
        if power_mw != duty.demand.power_mw:
            duty.demand.set_power(self.host.now_us, power_mw)
            self.send(self.appliances[terms.demand], Activation(terms.demand, terms.appliance, power_mw))

    def _obey_again(self, duty: Duty, time_us: int) -> None:
        if duty.timer is not None:
            self.host.cancel(duty.timer)
        duty.timer = None if time_us == NEVER else self.host.set_timer(time_us, self._obey, duty)
