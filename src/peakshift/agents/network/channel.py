"""One demand's messages across the modelled network, in one direction.

A message's fate is drawn by its sender. One that survives crosses the broker at the virtual time of its
arrival, so the clock needs to know nothing of this. Acknowledgements belong to the link, like MQTT's PUBACK:
they are delayed and lost like messages, but are not published.
"""

from random import Random
from typing import Any

from peakshift.agents.messages import Temperature, ThermalSetpoint, ThermalWish
from peakshift.model.site.network import Network
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Timer
from peakshift.runtime.message import Body

COUNTS = ("sent", "lost", "retries", "self_started")


def key_of(body: Any) -> str:
    """Each demand and each house has a channel. A home's other news shares the one with no name."""
    if isinstance(body, ThermalSetpoint | ThermalWish | Temperature):
        return f"\0{body.device}"
    return str(getattr(body, "demand", ""))


class Channel:
    """It keeps order. Each has its own random stream, so no demand's luck depends on another's."""

    def __init__(self, network: Network, sender: Agent, receiver: str, demand_id: str, gap_us: int) -> None:
        """`gap_us` is the least time between two arrivals."""
        self._network = network
        self._sender = sender
        self._receiver = receiver
        self._chance = Random(f"network {network.seed} {sender.address} {demand_id}")
        self._gap_us = gap_us
        self._free_us = 0
        self._retries: dict[type[Body], Timer] = {}

    def insist(self, body: Body) -> None:
        """Send until acknowledged, or until a newer message of the same type takes its place."""
        if (timer := self._retries.pop(type(body), None)) is not None:
            self._sender.host.cancel(timer)
        self._try(body, NEVER)

    def give_up(self) -> None:
        while self._retries:
            self._sender.host.cancel(self._retries.popitem()[1])

    def _try(self, body: Body, acknowledged_us: int) -> None:
        network, host = self._network, self._sender.host
        host.tally["sent"] += 1
        arrival_us = network.arrival_us(host.now_us, self._chance)
        if arrival_us == NEVER:
            host.tally["lost"] += 1
        else:
            arrival_us = max(arrival_us, self._free_us)
            self._free_us = arrival_us + self._gap_us
            acknowledged_us = min(acknowledged_us, network.arrival_us(arrival_us, self._chance))
            if arrival_us == host.now_us:
                self._arrive(body)
            else:
                host.set_timer(arrival_us, self._arrive, body)
        if acknowledged_us > (again_us := network.next_try_us(host.now_us)):
            note = body, acknowledged_us
            self._retries[type(body)] = host.set_timer(
                again_us, self._retry, note, live=network.vital and hasattr(body, "demand")
            )

    def _retry(self, note: tuple[Body, int]) -> None:
        self._sender.host.tally["retries"] += 1
        self._try(*note)

    def _arrive(self, body: Body) -> None:
        Agent.send(self._sender, self._receiver, body)  # the sender's own `send` may lead back here
