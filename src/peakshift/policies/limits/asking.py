"""A home's own books under a limit: its policy's orders are wishes, which only the controller can grant."""

from peakshift.model.booking import Booking, Terms
from peakshift.model.tariff import Tariff
from peakshift.model.units import NEVER
from peakshift.policies.battery import BatteryState
from peakshift.policies.demand import Demand
from peakshift.policies.limits.storage import StorageBooks
from peakshift.policies.limits.wishes import Claim


class AskingBooks(StorageBooks):
    def __init__(self, tariff: Tariff | None, home: str) -> None:
        super().__init__(tariff, home)
        self.wanted_mw: int | None = None  # for its battery, if the policy has given an order
        self._asked_mw: dict[str, int] = {}

    def open(self, terms: Terms) -> Demand:
        demand = super().open(terms)
        self.touch(self.claims[terms.demand])
        return demand

    def close(self, booking: Booking) -> Demand:
        self._asked_mw.pop(booking.id, None)
        return super().close(booking)

    def set_battery(self, battery: BatteryState, power_mw: int) -> bool:
        if allowed := super().set_battery(battery, power_mw):
            self.wanted_mw = power_mw
        return allowed

    def settle(self) -> None:
        """Its orders stand until the home has nothing more to decide in this instant."""
        self.review_us = self._stops[0][0] if self._stops else NEVER

    def take_wishes(self) -> list[Claim]:
        """Those that are new to the controller. A rise in power is taken back until it is granted."""
        for battery in self.stores.values():
            self._order(battery, battery.sent_mw)
        wishes = []
        for demand_id, claim in self.touched.items():
            if claim.charges is None:
                if claim.booking.power_mw > claim.before[0]:
                    self.grant(claim, claim.before[0])
                if claim.wish_mw != self._asked_mw.get(demand_id):
                    self._asked_mw[demand_id] = claim.wish_mw
                    wishes.append(claim)
        super().settle()
        return wishes

    def hear(self, name: str, power_mw: int, *, of_battery: bool) -> None:
        """What the controller has granted."""
        if of_battery:
            self.stores[name].sent_mw = power_mw
            self._order(self.stores[name], power_mw)
        elif name in self.claims:
            self.grant(self.claims[name], power_mw)
            if power_mw > self.claims[name].wish_mw:  # the controller's guard has overruled the last wish
                self._asked_mw.pop(name, None)
        super().settle()
