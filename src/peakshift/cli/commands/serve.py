"""`peakshift serve`."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from peakshift.cli import options


def serve(
    source: options.ScenarioSource,
    policy: options.PolicyChoice = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Listen on this port.")] = 9000,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The site's folder: new, or one to go on in. Default: runs/NAME-serve."
        ),
    ] = None,
    broker: options.BrokerChoice = "auto",
    speed: options.Speed = None,
    run_id: Annotated[str | None, typer.Option(metavar="ID", help="Name the site in its topics.")] = None,
    log: Annotated[bool, typer.Option("--log", help="Print the messages on standard error.")] = False,
) -> None:
    """Run a scenario's policy for real chargers, over OCPP 1.6J, until it is stopped."""
    from peakshift.model.errors import InputError

    if find_spec("ocpp") is None:
        raise InputError('Chargers need the extra ocpp. Install it: pip install "peakshift[ocpp]"')

    from websockets.asyncio.server import serve as listen

    from peakshift.cli.output.progress import RunProgress
    from peakshift.ocpp.serve import ServeOptions
    from peakshift.ocpp.serve import serve as serve_site
    from peakshift.results.log import MessageLog
    from peakshift.runtime.tasks import run_to_end

    @asynccontextmanager
    async def door(station: Any) -> AsyncIterator[str]:
        async def attend(socket: Any) -> None:
            await station.attend(socket.request.path.rpartition("/")[2], socket)

        async with listen(attend, "127.0.0.1", port, subprotocols=["ocpp1.6"]):  # type: ignore[list-item]
            yield f"ws://127.0.0.1:{port}/ocpp"

    messages = MessageLog() if log else None
    given = ServeOptions(source, out, policy, overrides or (), seed, speed, broker, run_id, messages)
    with suppress(KeyboardInterrupt):  # which is how it is meant to end
        run_to_end(lambda: serve_site(given, door, RunProgress(with_bar=False)))
