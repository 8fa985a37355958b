"""A controller whose orders may be late or lost, and whose news may come twice or never."""

from typing import Any

from peakshift.agents.addresses import BATTERY
from peakshift.agents.commands import Grants
from peakshift.agents.controller import Controller
from peakshift.agents.messages import Completion, Confirmation, Request, Setpoint, Temperature
from peakshift.agents.network.channel import Channel, key_of
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.network import Network
from peakshift.policies.policy import Policy
from peakshift.runtime.host import Agent, Host
from peakshift.runtime.message import Message


class NetworkController(Controller):
    """It knows what it has ordered. Only the meters know what the homes drew."""

    def __init__(self, address: str, host: Host, policy: Policy, inputs: Inputs, network: Network) -> None:
        super().__init__(address, host, policy, inputs)
        self._network = network
        self._channels: dict[str, Channel] = {}
        self._grants = None if inputs.limits is None else Grants()

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) is Confirmation:
            self._confirm(body)
            return
        if type(body) is Temperature and body.confirmed and self._grants is not None:
            if self._grants.last_standing[body.device].confirm == body.confirmed:
                self.decider.state.release(self.decider.state.fleet_of[body.device].all[body.device])
        elif isinstance(body, Request):
            if body.demand not in self._channels:
                self._channels[body.demand] = Channel(
                    self._network, self, message.sender, body.demand, gap_us=0
                )
            elif type(body) is Request:
                return
        elif type(body) is Completion:
            if body.demand not in self._channels:
                return
            self._channels.pop(body.demand).give_up()
            if self._grants is not None:
                self._grants.last.pop(body.demand, None)
        super().on_message(message)

    def _confirm(self, confirmation: Confirmation) -> None:
        last = self._grants and self._grants.last.get(confirmation.demand)
        if last and last.confirm == confirmation.number:
            self.decider.state.release(self.decider.state.demands[confirmation.demand])
            self._note_news()

    def send(self, receiver: str, body: Any) -> None:
        if receiver == BATTERY:  # it stands beside the controller
            Agent.send(self, receiver, body)
            return
        key = f"\0{receiver}" if type(body) is Setpoint else key_of(body)
        if key not in self._channels:
            self._channels[key] = Channel(self._network, self, receiver, key, gap_us=0)
        self._channels[key].insist(body)

    def post(self, time_us: int, receiver: str, body: Any) -> None:
        self.send(receiver, body)
