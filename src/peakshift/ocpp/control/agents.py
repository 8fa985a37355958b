"""The usual agents for one policy, played an instant at a time. A new policy starts with new agents."""

from collections.abc import Awaitable, Callable
from typing import Any

from peakshift.agents.addresses import CONTROLLER, METER, METRICS, device_address
from peakshift.agents.controller import Controller
from peakshift.agents.device import SmartDevice
from peakshift.agents.messages import Base, Reserve, Total
from peakshift.model.series import Cursor
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.ocpp.central.connector import Connector
from peakshift.ocpp.central.shares import reserve_a
from peakshift.ocpp.central.system import CentralSystem
from peakshift.ocpp.control.appliance import ConnectorAppliance
from peakshift.policies.policy import Policy
from peakshift.runtime.clock import MAX_ROUNDS_PER_INSTANT, Carrier, Clock, stuck
from peakshift.runtime.host import Agent, Host
from peakshift.runtime.message import Message

Decide = Callable[[Callable[[], Awaitable[None]]], Awaitable[None]]  # runs a decision


class _Unmetered(Agent):
    """Readings are for watchers. The figures come from the chargers' meters, through the store."""

    def on_message(self, message: Message[Any]) -> None:
        pass


class Agents(Clock):
    def __init__(self, central: CentralSystem, inputs: Inputs, policy: Policy, carrier: Carrier) -> None:
        host = Host(lambda address, host: (SmartDevice if "/" in address else _Unmetered)(address, host))
        host.prompt = True
        super().__init__(host, carrier)
        self._central, self.decisions = central, 0
        self.controller = host.agents[CONTROLLER] = Controller(CONTROLLER, host, policy, inputs)
        state = self.controller.decider.state
        state.is_real_time = True
        state.now_us = host.now_us = central.clock.now_us
        self._appliances: dict[Connector, ConnectorAppliance] = {}
        self._bases = _bases_of(inputs)
        self._bases_mw: dict[str, int] = {}
        self._reserves: dict[str, Reserve] = {}
        self._base_us = NEVER  # when a stated base load next changes

    @property
    def next_us(self) -> int:
        return min(self.host.next_timer_us(), self._base_us)

    def revise(self, inputs: Inputs) -> None:
        """The scenario's files have been read again."""
        self._bases = _bases_of(inputs)
        self.controller.revise(inputs)

    async def play(self, time_us: int, decide: Decide) -> None:
        """Tell the controller all that has changed, and carry its commands to the connectors."""
        host = self.host
        host.now_us, self._stuck_at = time_us, self.rounds + MAX_ROUNDS_PER_INSTANT
        self._report_bases()
        self._report_chargers()
        for _ in range(MAX_ROUNDS_PER_INSTANT):
            await self._step()
            if not host.deciders:
                return
            self.decisions += 1
            await decide(host.deciders.pop(0))
        raise stuck(time_us, {CONTROLLER})

    def _report_bases(self) -> None:
        now_us, self._base_us = self.host.now_us, NEVER
        for address, cursor in self._bases.items():
            load_mw, until_us = cursor.step(now_us)
            load_mw += self._central.building.more_mw(now_us) if address == METER else 0
            self._base_us = min(self._base_us, until_us)
            if more_mw := load_mw - self._bases_mw.get(address, 0):
                self._bases_mw[address], sender = load_mw, self.host.agents[address]
                sender.send(CONTROLLER, Base(load_mw))
                reading = (
                    Total(sender.add_load(more_mw)) if isinstance(sender, SmartDevice) else Base(load_mw)
                )
                sender.post(now_us, METRICS, reading)

    def _report_chargers(self) -> None:
        host, now_us = self.host, self._central.clock.now_us
        for charger in self._central.chargers.values():
            amperes = 0
            for connector in charger.connectors:
                if (appliance := self._appliances.get(connector)) is None:
                    appliance = self._appliances[connector] = ConnectorAppliance(charger, connector, host)
                    host.agents[appliance.address] = appliance
                appliance.report()
                amperes += 0 if appliance.demand else reserve_a(charger, connector, now_us)
            reserve = Reserve(amperes * charger.ampere_mw, charger.phases)
            if reserve != self._reserves.get(charger.name, Reserve(0, charger.phases)):
                self._reserves[charger.name] = reserve
                host.agents[device_address(charger.name)].send(CONTROLLER, reserve)


def _bases_of(inputs: Inputs) -> dict[str, Cursor]:
    """By the address that reports each."""
    homes = {device_address(home): Cursor(kind.base) for home, kind in inputs.homes.items()}
    return {METER: Cursor(inputs.site_base), **homes}
