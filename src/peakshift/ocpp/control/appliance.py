"""A real charger's connector as an appliance. It sends its smart device what any appliance does."""

from typing import Any

from peakshift.agents.addresses import appliance_address, device_address
from peakshift.agents.messages import Activation, Departure, Request, Status
from peakshift.model.demand import Phases
from peakshift.model.site.supply import LEAST_A
from peakshift.ocpp.central.charger import Charger
from peakshift.ocpp.central.connector import Connector
from peakshift.ocpp.records.trace import appliance_name
from peakshift.runtime.host import Agent, Host
from peakshift.runtime.message import Message


class ConnectorAppliance(Agent):
    """It has an open demand while a car there would follow a grant. So one session may ask several times."""

    def __init__(self, charger: Charger, connector: Connector, host: Host) -> None:
        super().__init__(appliance_address(charger.name, appliance_name(connector.number)), host)
        self._charger, self._connector, self._device = charger, connector, device_address(charger.name)
        self.demand: str | None = None  # that is open
        self._parked: str | None = None  # whose car has not been reported gone
        self._phases: Phases = ()
        self._takes_a: float | None = None
        self._power_mw = 0
        self._is_answered = False

    def report(self) -> None:
        """Tell what has changed since the last instant."""
        connector, session = self._connector, self._connector.session
        present = session and session.demand
        follows = self._charger.is_reachable and not (connector.is_unruly or connector.is_resting)
        wanted = present if follows and connector.may_charge else None
        # The controller never raises a slowed car's power again, so a fresh request tries that.
        is_outdated = self._phases != connector.phases or (self._takes_a and not connector.takes_a)
        if self.demand is not None and (self.demand != wanted or is_outdated):
            self.send(self._device, Status(self.demand, 0, finished=True))
            self.demand = None
        if self._parked not in (None, present):
            self.send(self._device, Departure(str(self._parked)))
            self._parked = None
        if wanted is None:
            connector.granted_a = None
        elif self.demand is None:
            self._request()
        else:
            self._meter(self.demand)

    def on_message(self, message: Message[Any]) -> None:
        """A request is answered by a schedule, and by an activation too unless it gets nothing."""
        order, connector = message.body, self._connector
        if connector.session is None or order.demand != connector.session.demand:
            return
        if type(order) is Activation:
            connector.granted_a = order.power_mw // self._charger.ampere_mw
        elif not self._is_answered:
            connector.granted_a = 0
        self._is_answered = True

    def _request(self) -> None:
        charger, connector, session = self._charger, self._connector, self._connector.session
        assert session is not None
        self.demand = self._parked = session.demand
        self._phases, self._takes_a, self._power_mw, self._is_answered = connector.phases, None, 0, False
        request = Request(
            session.demand,
            charger.name,
            appliance_name(connector.number),
            min(session.start_us, self.host.now_us),
            connector.outlet.full_a * charger.ampere_mw,
            kind="adjustable",
            min_power_mw=LEAST_A * charger.ampere_mw,
            told="nothing",
            phases=connector.phases,
            ampere_mw=charger.ampere_mw,
            earlier_mwh=round(session.energy_wh * 1000),
        )
        self.send(self._device, request)

    def _meter(self, demand: str) -> None:
        connector, ampere_mw = self._connector, self._charger.ampere_mw
        if connector.takes_a and connector.takes_a != self._takes_a:
            self._takes_a, self._power_mw = connector.takes_a, round(connector.takes_a * ampere_mw)
            self.send(self._device, Status(demand, self._power_mw, unbidden=True))
        elif (power_mw := round(connector.drawn_a(self.host.now_us) * ampere_mw)) != self._power_mw:
            self._power_mw = power_mw
            self.post(self.host.now_us, self._device, Status(demand, power_mw))
