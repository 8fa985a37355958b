"""A smart device that cannot count on the controller, and so guards its home's deadlines itself."""

from dataclasses import dataclass
from typing import Any

from peakshift.agents.addresses import CONTROLLER
from peakshift.agents.device import SmartDevice
from peakshift.agents.messages import Activation, Completion, Request, Status
from peakshift.agents.network.channel import Channel
from peakshift.model.booking import Booking
from peakshift.model.network import Network
from peakshift.runtime.host import Host, Timer
from peakshift.runtime.message import Message


@dataclass(slots=True)
class Charge:
    booking: Booking  # as things are, which the controller's may not be
    channel: Channel
    answered: bool = False
    order: Activation | None = None
    ordered_mw: int = 0
    confirmed: int = 0
    timer: Timer | None = None


class WaryDevice(SmartDevice):
    def __init__(self, address: str, host: Host, network: Network) -> None:
        super().__init__(address, host)
        self._network = network
        self._charges: dict[str, Charge] = {}

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) in (Request, Status):
            super().on_message(message)
        elif (charge := self._charges.get(body.demand)) is not None:  # else it has finished meanwhile
            charge.answered = True
            if type(body) is Activation:
                charge.order, charge.ordered_mw = body, body.power_mw
                self._obey(charge)
            else:
                super().on_message(message)

    def _tell_controller(self, body: Request | Completion) -> None:
        if isinstance(body, Request):
            # With the gap, the controller never learns of a request and its completion in one instant.
            channel = Channel(self._network, self, CONTROLLER, body.demand, gap_us=1)
            charge = self._charges[body.demand] = Charge(Booking(body), channel)
            self._obey(charge)
        else:
            charge = self._charges.pop(body.demand)
            charge.channel.give_up()
            if charge.timer is not None:
                self.host.cancel(charge.timer)
        charge.channel.insist(body)

    def _obey(self, charge: Charge) -> None:
        """Follow the last order if the demand's rules still allow it, and go to full power when they must."""
        booking, terms, host = charge.booking, charge.booking.terms, self.host
        if booking.forced_us is not None and booking.forced_us <= host.now_us:
            charge.ordered_mw = terms.power_mw
            host.tally["self_started"] += not charge.answered and host.now_us > terms.arrival_us
        power_mw = charge.ordered_mw
        self._draw(charge, power_mw if booking.allows(host.now_us, power_mw) else booking.power_mw)
        too_early = power_mw and booking.earliest_on_us > host.now_us
        self._obey_again(charge, booking.earliest_on_us if too_early else booking.forced_us)

    def _draw(self, charge: Charge, power_mw: int) -> None:
        terms = charge.booking.terms
        if power_mw != charge.booking.power_mw:
            charge.booking.set_power(self.host.now_us, power_mw)
            self.send(self._appliances[terms.demand], Activation(terms.demand, terms.appliance, power_mw))

    def _obey_again(self, charge: Charge, time_us: int | None) -> None:
        if charge.timer is not None:
            self.host.cancel(charge.timer)
        charge.timer = None if time_us is None else self.host.set_timer(time_us, self._obey, charge)
