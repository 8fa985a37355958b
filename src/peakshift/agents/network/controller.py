"""A controller whose orders may be late or lost, and whose news may come twice or never."""

from typing import Any

from peakshift.agents.addresses import BATTERY
from peakshift.agents.controller import Controller
from peakshift.agents.messages import Completion, Request, Setpoint
from peakshift.agents.network.channel import Channel
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.network import Network
from peakshift.policies.policy import Policy
from peakshift.runtime.host import Agent, Host
from peakshift.runtime.message import Message


class WaryController(Controller):
    """Its books hold what it has ordered. Only the meters know what the homes drew."""

    def __init__(self, address: str, host: Host, policy: Policy, inputs: Inputs, network: Network) -> None:
        super().__init__(address, host, policy, inputs)
        self._network = network
        self._channels: dict[str, Channel] = {}

    def on_message(self, message: Message[Any]) -> None:
        body = message.body
        if isinstance(body, Request):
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
        super().on_message(message)

    def send(self, receiver: str, body: Any) -> None:
        if receiver == BATTERY:  # it stands beside the controller
            Agent.send(self, receiver, body)
            return
        key = f"\0{receiver}" if type(body) is Setpoint else body.demand
        if key not in self._channels:
            self._channels[key] = Channel(self._network, self, receiver, key, gap_us=0)
        self._channels[key].insist(body)

    def post(self, time_us: int, receiver: str, body: Any) -> None:
        self.send(receiver, body)
