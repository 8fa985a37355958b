"""A smart device that cannot count on the controller, and so guards its home's deadlines itself."""

from dataclasses import dataclass
from typing import Any

from msgspec import structs

from peakshift.agents.addresses import CONTROLLER
from peakshift.agents.device import SmartDevice
from peakshift.agents.messages import (
    Activation,
    Cancellation,
    Completion,
    Departure,
    Request,
    Schedule,
    Status,
    Wish,
)
from peakshift.agents.network.channel import Channel, key_of
from peakshift.control.demand import DemandState, demand_state
from peakshift.model.site.network import Network
from peakshift.model.units import NEVER, US_PER_DAY, US_PER_H
from peakshift.runtime.host import Host, Timer
from peakshift.runtime.message import Message

_PATIENCE_US = US_PER_H // 4


@dataclass(slots=True)
class Duty:
    demand: DemandState  # as things are, which the controller's may not be
    channel: Channel
    answered: bool = False
    order: Activation | None = None
    ordered_mw: int = 0
    confirmed: int = 0
    start_by_us: int = 0
    timer: Timer | None = None


class NetworkDevice(SmartDevice):
    def __init__(self, address: str, host: Host, network: Network) -> None:
        super().__init__(address, host)
        self._network = network
        self._duties: dict[str, Duty] = {}
        self._channels: dict[str, Channel] = {}  # by demand or house, and one for the home's other news

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) in (Request, Status, Departure):
            super().on_message(message)
        elif (duty := self._duties.get(body.demand)) is not None:  # else it has finished meanwhile
            duty.answered = True
            if duty.demand.terms.told != "all" and type(body) is not Cancellation:
                self._trust(duty, body)
            if type(body) is Activation:
                duty.order, duty.ordered_mw = body, body.power_mw
                self._obey(duty)
            else:
                super().on_message(message)

    def tell_controller(self, body: Any) -> None:
        key = key_of(body)
        if key not in self._channels:
            # With the gap, the controller never learns of a request and its completion in one instant.
            self._channels[key] = Channel(self._network, self, CONTROLLER, key, gap_us=1)
        channel = self._channels[key]
        if type(body) is Departure:
            del self._channels[key]
        elif type(body) is Completion:
            self._channels.pop(key).give_up()
            if key in self._duties:
                self._obey_again(self._duties.pop(key), NEVER)
        elif type(body) in (Request, Wish) and key not in self._duties:
            # A car that tells no deadline waits only a little for the controller's first word.
            start_us = (
                body.arrival_us + _PATIENCE_US if body.latest_start_us is None else body.latest_start_us
            )
            duty = self._duties[key] = Duty(
                demand_state(structs.replace(body, latest_start_us=start_us)), channel
            )
            self._obey(duty)
        channel.insist(body)

    def _trust(self, duty: Duty, order: Activation | Schedule) -> None:
        """The estimates are the controller's. Keep to the start that it last announced, and to its orders."""
        demand, now_us = duty.demand, self.host.now_us
        if isinstance(order, Schedule):
            duty.start_by_us = order.start_us
        slack_us = (
            US_PER_DAY if isinstance(order, Activation) and order.power_mw else duty.start_by_us - now_us
        )
        slack_us = max(slack_us, _PATIENCE_US, demand.min_off_us)
        demand.revise(
            now_us, latest_start_us=demand.terms.latest_start_us + slack_us - demand.slack_us(now_us)
        )
        if isinstance(order, Schedule):
            self._obey(duty)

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
            command = Activation(terms.demand, terms.appliance, power_mw)
            if duty.order is not None and duty.order.power_mw == power_mw:
                command.by, command.cut = duty.order.by, duty.order.cut
            else:  # it has heard nothing in time, or its grant has lapsed
                command.by = "deadline" if power_mw == terms.power_mw and terms.told == "all" else "home"
            self.send(self.appliances[terms.demand], command)

    def _obey_again(self, duty: Duty, time_us: int) -> None:
        if duty.timer is not None:
            self.host.cancel(duty.timer)
        duty.timer = None if time_us == NEVER else self.host.set_timer(time_us, self._obey, duty)
