"""Builds the agents that live in homes, and turns demands into their cues."""

from collections.abc import Callable, Iterable, Iterator

import msgspec

from peakshift.agents.addresses import appliance_address
from peakshift.agents.appliance import Appliance
from peakshift.agents.device import SmartDevice
from peakshift.agents.network.device import WaryDevice
from peakshift.agents.network.limits import LimitedDevice
from peakshift.model.demand import DemandSpec
from peakshift.model.network import Network
from peakshift.runtime.clock import Cue
from peakshift.runtime.host import Agent, Host


class HomeSetup(msgspec.Struct, frozen=True):
    """What every home's agents need to know. Plain data, so that it can be sent to a host."""

    network: Network | None
    limited: bool = False

    def build(self, address: str, host: Host) -> Agent:
        if address.count("/") == 2:
            return Appliance(address, host, self.limited)
        if self.network is None:
            return SmartDevice(address, host)
        return (LimitedDevice if self.limited else WaryDevice)(address, host, self.network)


def demand_cues(demands: Iterable[DemandSpec], on_raised: Callable[[DemandSpec], None]) -> Iterator[Cue]:
    """`on_raised` hears of each demand once it has arrived, not when the clock first looks ahead to it."""
    for demand in demands:
        yield demand.arrival_us, appliance_address(demand.home, demand.appliance), demand
        on_raised(demand)
