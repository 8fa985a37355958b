"""Homes in further processes: which topics go where, and the processes that a run starts for itself."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import NoReturn

import msgspec

from peakshift import __version__
from peakshift.agents.addresses import DIALECT
from peakshift.agents.homes import HomeSetup
from peakshift.model.demand import DemandSpec
from peakshift.model.errors import RunError
from peakshift.runtime.remote_host import RemoteHost
from peakshift.transport.address import BrokerAddress
from peakshift.transport.child_process import Child, exit_in_words

_UPWARD = ("request", "completion", "reading", "confirmation")
_DOWNWARD = ("schedule", "activation", "cancellation")

OPERATOR_FILTERS = [f"grid/+/{kind}" for kind in _UPWARD]


def home_of(address: str) -> str:
    """The address of the smart device in an agent's home; an operator's agent stands for itself."""
    return address.rpartition("/")[0] if address.count("/") == 2 else address


def home_filters(device: str) -> list[str]:
    level = device.partition("/")[2]
    return [f"{device}/#", *(f"grid/{level}/{kind}" for kind in _DOWNWARD)]


async def serve_homes(
    address: BrokerAddress, run_id: str, name: str, wait_s: float, say: Callable[[str], None]
) -> int:
    """Be one of a run's hosts until it ends. Gives the number of messages delivered here."""
    host = RemoteHost(address, run_id, name, __version__, DIALECT, DemandSpec)
    return await host.serve(
        lambda setup: msgspec.convert(setup, HomeSetup).build,
        lambda to: to.startswith("home/"),
        wait_s,
        say,
    )


def local_names(count: int) -> list[str]:
    return [f"local-{number}" for number in range(1, count + 1)]


class LocalHosts:
    """Child processes that join like any other host, and end with the stack or with this process."""

    def __init__(self, stack: AsyncExitStack, address: BrokerAddress, run_id: str, count: int, wait_s: float):
        self._children: dict[str, Child] = {}
        stack.push_async_callback(self._stop)
        for name in local_names(count):
            options = ["--broker", str(address), "--run-id", run_id, "--name", name, "--wait", str(wait_s)]
            # -P keeps a stray peakshift.py or random.py in the user's folder from being imported.
            self._children[name] = Child([sys.executable, "-P", "-m", "peakshift", "host", *options])

    async def mind(self) -> NoReturn:
        while True:
            await asyncio.sleep(0.1)
            for name, child in self._children.items():
                if (status := child.status) is not None:
                    last_words = child.output.rpartition("\n")[2] if status <= 128 else ""
                    raise RunError(f'The host "{name}" {exit_in_words(status)}. {last_words}'.strip())

    async def _stop(self) -> None:
        await asyncio.gather(*(child.stop() for child in self._children.values()))
