"""Builds the agents that live in homes, and gives them their cues."""

from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial
from typing import TypeVar

import msgspec

from peakshift.agents.addresses import appliance_address, device_address, names_in, standing_address
from peakshift.agents.appliance import Appliance
from peakshift.agents.device import SmartDevice
from peakshift.agents.homes.device import Deciders, HomeDevice
from peakshift.agents.homes.home import Shared
from peakshift.agents.homes.transfer import Households
from peakshift.agents.network.device import NetworkDevice
from peakshift.agents.network.house import NetworkHouse
from peakshift.agents.network.limited_device import LimitedDevice
from peakshift.agents.standing import StandingAgent
from peakshift.control.prices import Prices
from peakshift.model.demand import DemandSpec
from peakshift.model.series import Cursor, StepSeries
from peakshift.model.site.home import HomeKind
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.network import Network
from peakshift.model.site.standing import StandingSpec
from peakshift.model.site.thermal import ThermalSpec
from peakshift.policies.forecast.prior import Prior, stated_shapes
from peakshift.policies.loader import find_policy, policy_maker
from peakshift.policies.planner import Planner
from peakshift.policies.policy import Policy, has_hook
from peakshift.runtime.clock import Cue
from peakshift.runtime.host import Agent, Host

Finder = Callable[[str], type[Policy]]
_Spec = TypeVar("_Spec", bound=DemandSpec | StandingSpec)


class HomeSetup(msgspec.Struct, frozen=True):
    """What every home's agents need to know. Plain data, so that it can be sent to a host."""

    network: Network | None
    limited: bool = False


def households_of(inputs: Inputs, policy: Policy) -> Households | None:
    if not inputs.homes:
        return None
    history, standing = _by_home(inputs.history, inputs.homes), _by_home(inputs.standing, inputs.homes)
    quoted = has_hook(policy, "on_enquiry")
    return Households(
        inputs.homes, inputs.seed, inputs.calendar, inputs.tariff, quoted, history, standing, inputs.calls
    )


def _by_home(specs: Iterable[_Spec], homes: Container[str]) -> dict[str, list[_Spec]]:
    found: dict[str, list[_Spec]] = {}
    for each in specs:
        if each.home is not None and each.home in homes:
            found.setdefault(each.home, []).append(each)
    return found


def _place(option: str | None) -> str:
    return f"a home's policy: {option}" if option else "a home's policy"


def shared_parts(setup: HomeSetup, given: Households, find: Finder | None = None) -> dict[HomeKind, Shared]:
    prices = None if given.tariff is None else Prices(given.tariff)
    found = {}
    for kind in dict.fromkeys(given.homes.values()):
        make = None
        if kind.policy is not None:
            policy_class = find(kind.policy.name) if find else find_policy(kind.policy.name, _place)
            make = policy_maker(policy_class, kind.policy.options, _place)
            if issubclass(policy_class, Planner):
                make = partial(_briefed, make, stated_shapes(kind.base), limited=setup.limited)
        base = Cursor(kind.base) if kind.base else None
        found[kind] = Shared(kind, base, make, prices, given, setup.limited, setup.network is not None)
    return found


def _briefed(make: Callable[[], Policy], base: StepSeries, *, limited: bool) -> Policy:
    policy = make()
    if isinstance(policy, Planner):
        is_told = policy.forecast == "stated" and policy.memory
        policy.start_from(Prior(base=base if is_told else StepSeries(), has_hidden_limits=limited))
    return policy


def home_host(setup: HomeSetup, households: Households | None, find: Finder | None = None) -> Host:
    """A host that builds each home's agents when they are first addressed."""
    kinds = {} if households is None else households.homes
    shared, deciders = {} if households is None else shared_parts(setup, households, find), Deciders()

    def build(address: str, host: Host) -> Agent:
        home = names_in(address)[0] if kinds else ""
        kind = kinds.get(home)
        if address.count("/") == 2:
            for spec in () if households is None else households.standing.get(home, ()):
                if address == standing_address(spec):
                    if setup.network is not None and isinstance(spec, ThermalSpec):
                        return NetworkHouse(address, host, spec, device_address(home), setup.limited)
                    return StandingAgent(address, host, spec, device_address(home))
            return Appliance(address, host, setup.limited)
        if setup.network is None:
            device = SmartDevice(address, host)
        else:
            device = (LimitedDevice if setup.limited else NetworkDevice)(address, host, setup.network)
        return device if kind is None else HomeDevice(device, home, shared[kind], deciders)

    return Host(build)


def first_cues(given: Households) -> Iterator[Cue]:
    """For the homes that have something to do before any demand arrives."""
    for home, kind in given.homes.items():
        if kind.base or (kind.policy and (given.calls or home in given.standing)):
            yield 0, device_address(home), None
        for spec in given.standing.get(home, ()):
            if isinstance(spec, ThermalSpec):  # its temperature moves even if it is never told anything
                yield 0, standing_address(spec), None


def demand_cues(demands: Iterable[DemandSpec], on_raised: Callable[[DemandSpec], None]) -> Iterator[Cue]:
    """`on_raised` hears of each demand once it has arrived, not when the clock first looks ahead to it."""
    for demand in demands:
        yield demand.arrival_us, appliance_address(demand.home, demand.appliance), demand
        on_raised(demand)
