"""From the user's choice of broker to one that is running."""

import asyncio
import os
import re
import socket
import textwrap
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from dataclasses import dataclass
from tempfile import TemporaryDirectory

from peakshift.model.errors import BrokerError, InputError, suggestion
from peakshift.transport.address import BrokerAddress, parse_address
from peakshift.transport.private import embedded, mosquitto
from peakshift.transport.private.child_process import Child

NO_BROKER = ("memory", "direct")
_NAMES = ("auto", "embedded", "mosquitto", *NO_BROKER)
_LOOPBACK = "127.0.0.1"
_PORT_ATTEMPTS = 5
_START_LIMIT_S = 30.0


@dataclass(frozen=True)
class Broker:
    address: BrokerAddress
    kind: str
    """`mosquitto`, `embedded` or `external`."""
    private: bool
    """Whether it was started for this run, and ends with it."""


def check_choice(choice: str) -> None:
    """Raise InputError if `open_broker` would refuse the choice. Nothing is started or contacted."""
    if "://" in choice or "@" in choice:
        parse_address(choice)
    elif choice not in _NAMES:
        choice = choice.partition("?")[0]  # a query may hold a token
        if re.fullmatch(r"localhost|\S+:\d+|[\w-]+(\.[\w-]+)+", choice):
            advice = f'Did you mean "mqtt://{choice}"?'
        else:
            advice = f"{suggestion(choice, _NAMES)} For a broker of your own, write mqtt://host:port."
        raise InputError(f'"{choice}" is not a broker. {advice}')
    elif choice == "auto":
        mosquitto.find_mosquitto()  # refuses a PEAKSHIFT_MOSQUITTO that names no program
    elif choice == "mosquitto" and not mosquitto.find_mosquitto():
        if "PEAKSHIFT_MOSQUITTO" in os.environ:
            cause = "Mosquitto is switched off, because PEAKSHIFT_MOSQUITTO is empty. Unset that variable"
        else:
            cause = (
                "Mosquitto is not installed. Install it (apt install mosquitto, brew install mosquitto), "
                "name its binary in PEAKSHIFT_MOSQUITTO"
            )
        raise InputError(f"{cause}, or use --broker embedded.")


def refuse_with_one_client_id(choice: str, feature: str, wanted: object) -> None:
    if wanted and "://" in choice and "*" not in (fixed := parse_address(choice).client_id):
        raise InputError(
            f"{feature} needs further connections, and PEAKSHIFT_CLIENT_ID gives them all one id. If the "
            f'broker allows it, write "{fixed}-*": the * becomes different characters for each.'
        )


@asynccontextmanager
async def open_broker(choice: str, port: int = 0) -> AsyncIterator[Broker | None]:
    """The chosen broker, or None if there is none. A private one is listening on entry and gone on exit.

    It takes `port` if that is given and free.
    """
    check_choice(choice)
    if choice in NO_BROKER:
        yield None
    elif choice not in _NAMES:
        yield Broker(parse_address(choice), "external", private=False)
    else:
        async with AsyncExitStack() as stack:
            with TemporaryDirectory(prefix="peakshift-") as folder:
                binary = None if choice == "embedded" else mosquitto.find_mosquitto()
                broker = await _start(stack, binary, folder, port)
            yield broker


async def _start(stack: AsyncExitStack, binary: str | None, folder: str, wanted_port: int) -> Broker:
    """A private Mosquitto, configured in the folder, or with no binary the embedded broker.

    A broker that ends at once gets another port. Any socket may have taken the first, even ours that asks
    whether the broker listens, and brokers differ in how they say so.
    """
    kind, alternative = ("mosquitto", "embedded") if binary else ("embedded", "memory")
    for attempt in range(_PORT_ATTEMPTS):
        try:
            port = wanted_port if wanted_port and not attempt else _free_port()
            child = Child(mosquitto.command(binary, port, folder) if binary else embedded.command(port))
        except OSError as error:
            raise BrokerError(f"The {kind} broker could not start: {error}. Try --broker memory.") from error
        await stack.enter_async_context(aclosing(child))
        ready = mosquitto.serves(child, port) if binary else child.says(embedded.READY)
        try:
            if await asyncio.wait_for(ready, _START_LIMIT_S) and child.status is None:
                return Broker(BrokerAddress(_LOOPBACK, port), kind, private=True)
        except TimeoutError:
            cause = f"was not ready within {_START_LIMIT_S:g} s"
            break
        cause = f"ended at once with status {child.status}"
    words = f"It said:\n{textwrap.indent(child.output, '  ')}\n" if child.output else "It said nothing. "
    raise BrokerError(f"The {kind} broker {cause}. {words}Try --broker {alternative}.")


def _free_port() -> int:
    with socket.create_server((_LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])
