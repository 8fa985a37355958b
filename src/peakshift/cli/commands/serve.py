"""`peakshift serve`."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakshift.cli import options
from peakshift.cli.output.dashboard import WebPort, dashboard
from peakshift.model.errors import InputError

if TYPE_CHECKING:
    from peakshift.emulation.observer import RunObserver
    from peakshift.ocpp.access.listener import Listener
    from peakshift.ocpp.central.system import CentralSystem
    from peakshift.ocpp.serve import ServeOptions
    from peakshift.ocpp.simulator.fleet import Fleet

_PLAY_SPEED = 600.0


def serve(
    source: options.ScenarioSource,
    policy: options.PolicyChoice = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="Listen here. Beyond loopback, give passwords and who may charge."
        ),
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Listen on this port.")] = 9000,
    passwords: options.PasswordFile = None,
    cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take TLS, with this PEM certificate.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's key.")] = None,
    backend: Annotated[
        str | None, typer.Option(metavar="URL", help="Pass all but smart charging on to this billing server.")
    ] = None,
    tags: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Let the tags in this file charge.")
    ] = None,
    any_tag: Annotated[bool, typer.Option("--any-tag", help="Let everyone charge.")] = False,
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
    play: Annotated[
        bool,
        typer.Option(
            "--play", help="Also play the scenario's cars at software chargers, by default at --speed 600."
        ),
    ] = False,
    web: Annotated[bool, typer.Option("--web", help="Show the chargers and phases in a browser.")] = False,
    web_port: WebPort = None,
) -> None:
    """Run a scenario's policy for real chargers, over OCPP 1.6J, until it is stopped."""
    require_extra()

    from dataclasses import replace

    from peakshift.cli.output.progress import RunProgress
    from peakshift.cli.output.score import scoring
    from peakshift.cli.output.terminal import say, warn
    from peakshift.ocpp.access.listener import Listener
    from peakshift.ocpp.access.options import AccessOptions, is_loopback
    from peakshift.ocpp.serve import ServeOptions
    from peakshift.ocpp.serve import serve as serve_site
    from peakshift.ocpp.simulator.fleet import Fleet
    from peakshift.results.log import MessageLog
    from peakshift.runtime.tasks import run_to_end
    from peakshift.scenario.load import load_scenario

    if play and not is_loopback(host):
        raise InputError(
            "--play takes the place of every real charger, so it is for loopback. Leave out --host."
        )
    listener = Listener(AccessOptions(host, port, passwords, cert, key, backend, tags, any_tag), warn)
    speed = speed or (_PLAY_SPEED if play else None)
    messages = MessageLog() if log else None
    given = ServeOptions(source, out, policy, overrides or (), seed, speed, broker, run_id, messages)
    with suppress(KeyboardInterrupt), ExitStack() as stack:  # Ctrl-C is how it is meant to end
        feed = None
        if web or web_port is not None:
            from peakshift.web.dashboard.feeds import ServeFeed

            feed = ServeFeed(stack.enter_context(dashboard(web_port)), warn, messages)
            given = replace(given, log=feed.hear, on_status=feed.show)
        progress = RunProgress(with_bar=False, feed=feed)
        if not play:
            run_to_end(lambda: serve_site(given, listener.open, progress))
        scenario = load_scenario(source, overrides=overrides or (), seed=seed)
        fleet = Fleet(scenario, speed=speed or 1, say=say, warn=warn)
        with scoring(fleet):
            run_to_end(lambda: _serve_and_play(given, listener, progress, fleet))


def require_extra() -> None:
    if find_spec("ocpp") is None:
        raise InputError("Chargers need the extra peakshift[ocpp]. Install that, or run: pip install ocpp")


async def _serve_and_play(
    given: "ServeOptions", listener: "Listener", onlooker: "RunObserver", fleet: "Fleet"
) -> None:
    """Until the last car has left."""
    import asyncio

    from peakshift.ocpp.dialling import Dialler
    from peakshift.ocpp.serve import serve as serve_site
    from peakshift.runtime.tasks import supervised

    opened: asyncio.Future[str] = asyncio.Future()

    @asynccontextmanager
    async def listen(central: "CentralSystem") -> AsyncIterator[str]:
        async with listener.open(central) as url:
            opened.set_result(url)
            yield url

    async def play() -> None:
        await fleet.play(Dialler(await opened, "--host"), listener.passwords)

    await supervised(play(), serve_site(given, listen, onlooker))
