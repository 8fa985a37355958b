"""Limits on a modelled network. A home draws only what it was granted, and confirms when it lets go."""

from typing import Any

from peakshift.agents.messages import Activation, Confirmation
from peakshift.agents.network.controller import WaryController
from peakshift.agents.network.device import Duty, WaryDevice
from peakshift.model.booking import Booking
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.network import Network
from peakshift.model.units import NEVER
from peakshift.policies.limits.books import LimitedBooks
from peakshift.policies.policy import Policy
from peakshift.runtime.host import Host
from peakshift.runtime.message import Message


class LimitedController(WaryController):
    def __init__(self, address: str, host: Host, policy: Policy, inputs: Inputs, network: Network) -> None:
        super().__init__(address, host, policy, inputs, network)
        assert isinstance(self.books, LimitedBooks)
        self._books = self.books
        self._orders: dict[str, Activation] = {}  # the last for each demand
        self._count = 0

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) is not Confirmation:
            super().on_message(message)
        elif body.demand in self._orders and self._orders[body.demand].confirm == body.number:
            self._books.release(body.demand)
            self._note_news()

    def _forget(self, demand_id: str) -> None:
        super()._forget(demand_id)
        self._orders.pop(demand_id, None)

    def _tell(self, booking: Booking) -> None:
        demand_id = booking.id
        told, claim, last = self._told[demand_id], self._books.claims[demand_id], self._orders.get(demand_id)
        until_us = claim.until_us if booking.power_mw and claim.until_us != NEVER else None
        is_new = booking.power_mw != told.power_mw or (last is not None and until_us != last.until_us)
        told.power_mw = booking.power_mw
        super()._tell(booking)
        if is_new:
            self._count += 1
            number = self._count if booking.power_mw < claim.sent_mw else None
            order = Activation(demand_id, booking.terms.appliance, booking.power_mw, until_us, number)
            self._orders[demand_id] = order
            self.send(told.device, order)


class LimitedDevice(WaryDevice):
    """It starts nothing by itself that can wait, so a home that hears nothing may go short."""

    def _obey(self, duty: Duty) -> None:
        booking, terms, order, now_us = duty.booking, duty.booking.terms, duty.order, self.host.now_us
        until_us = NEVER if order is None or order.until_us is None else order.until_us
        power_mw, again_us = (duty.ordered_mw, until_us) if now_us < until_us else (0, NEVER)
        if terms.kind == "fixed":
            power_mw = terms.power_mw
        elif power_mw and not booking.power_mw:
            if now_us < booking.earliest_on_us:
                power_mw, again_us = 0, booking.earliest_on_us
            elif now_us + booking.unbroken_us(now_us) > until_us:
                power_mw = 0
        elif booking.power_mw and not power_mw and now_us < booking.earliest_off_us:
            power_mw, again_us = booking.least_mw, booking.earliest_off_us
        self._draw(duty, power_mw)
        self._obey_again(duty, None if again_us == NEVER else again_us)
        if order and order.confirm and order.confirm > duty.confirmed and power_mw <= order.power_mw:
            duty.confirmed = order.confirm
            duty.channel.insist(Confirmation(terms.demand, order.confirm))
