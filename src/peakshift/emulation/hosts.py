"""Homes in further processes: which topics go where, and the processes that a run starts for itself."""

import asyncio
import re
import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import AsyncExitStack
from typing import NoReturn

import msgspec

from peakshift import __version__
from peakshift.agents.addresses import DIALECT
from peakshift.agents.homes.setup import HomeSetup, home_host
from peakshift.agents.homes.transfer import from_text
from peakshift.agents.messages import TYPES
from peakshift.model.demand import DemandSpec
from peakshift.model.errors import InputError, RunError
from peakshift.policies.loader import BUILT_IN, find_policy
from peakshift.policies.policy import Policy
from peakshift.runtime.hosts.remote_host import RemoteHost
from peakshift.transport.address import BrokerAddress
from peakshift.transport.private.child_process import Child, exit_in_words

_DOWNWARD = ("schedule", "activation", "cancellation", "quote", "setpoint", "thermal-setpoint")
# A status never leaves its home.
OPERATOR_FILTERS = [f"grid/+/{kind}" for kind in TYPES if kind not in (*_DOWNWARD, "status")]


def home_of(address: str) -> str:
    """The address of the smart device in an agent's home; an operator's agent stands for itself."""
    return address.rpartition("/")[0] if address.count("/") == 2 else address


def home_filters(device: str) -> list[str]:
    level = device.partition("/")[2]
    return [f"{device}/#", *(f"grid/{level}/{kind}" for kind in _DOWNWARD)]


async def serve_homes(
    address: BrokerAddress,
    run_id: str,
    name: str,
    wait_s: float,
    say: Callable[[str], None],
    policies: Sequence[str] = (),
) -> int:
    """Be one of a run's hosts until it ends. Gives the number of messages delivered here.

    Its homes may use the built-in policies and these. A run cannot make it load any other code.
    """
    allowed = {_short(policy): find_policy(policy, lambda _: "--policy") for policy in policies}

    def find(policy: str) -> type[Policy]:
        if policy in BUILT_IN:
            return find_policy(policy, lambda _: "the run")
        if _short(policy) not in allowed:
            raise InputError(
                f"Its homes need the policy {_short(policy)}, and code never crosses the broker. Start it "
                f"with --policy {_short(policy)}, naming its own copy."
            )
        return allowed[_short(policy)]

    host = RemoteHost(address, run_id, name, __version__, DIALECT, DemandSpec | None)
    return await host.serve(
        lambda setup, text: home_host(
            msgspec.convert(setup, HomeSetup), from_text(text) if text else None, find
        ),
        lambda to: to.startswith("home/"),
        wait_s,
        say,
    )


def _short(policy: str) -> str:
    """Without the folder, which differs from one machine to the next."""
    return re.split(r"[/\\]", policy)[-1]


def local_names(count: int) -> list[str]:
    return [f"local-{number}" for number in range(1, count + 1)]


class LocalHosts:
    """Child processes that join like any other host, and end with the stack or with this process."""

    def __init__(
        self,
        stack: AsyncExitStack,
        address: BrokerAddress,
        run_id: str,
        count: int,
        wait_s: float,
        policies: Collection[str] = (),
    ):
        self._children: dict[str, Child] = {}
        stack.push_async_callback(
            lambda: asyncio.gather(*(each.aclose() for each in self._children.values()))
        )
        for name in local_names(count):
            options = ["--broker", str(address), "--run-id", run_id, "--name", name, "--wait", str(wait_s)]
            options += [
                word for policy in policies if policy not in BUILT_IN for word in ("--policy", policy)
            ]
            # -P keeps a stray peakshift.py or random.py in the user's folder from being imported.
            command = [sys.executable, "-P", "-m", "peakshift", "host", *options]
            self._children[name] = Child(command, env=address.environment())

    async def mind(self) -> NoReturn:
        while True:
            await asyncio.sleep(0.1)
            for name, child in self._children.items():
                if (status := child.status) is not None:
                    last_words = child.output.rpartition("\n")[2] if status >= 0 else ""
                    raise RunError(f'The host "{name}" {exit_in_words(status)}. {last_words}'.strip())
