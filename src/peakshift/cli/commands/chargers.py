"""`peakshift chargers`."""

from typing import Annotated, Any

import typer

from peakshift.cli import options
from peakshift.cli.commands.serve import require_extra


def chargers(
    source: options.ScenarioSource,
    url: Annotated[
        str,
        typer.Argument(
            metavar="URL", help="The OCPP server, as in ws://127.0.0.1:9000/ocpp. Names are added."
        ),
    ],
    speed: options.Speed = None,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="F",
            help="Play a fault in all chargers or some: cuts, no-boot=25%, watts-only=bay-*. Repeatable.",
        ),
    ] = None,
    passwords: options.PasswordFile = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    wait: Annotated[
        float, typer.Option("--wait", metavar="S", min=0.1, help="Seconds to wait for the server.")
    ] = 60,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Play a scenario's cars as OCPP 1.6J chargers, and score what a server gives them."""
    require_extra()

    from peakshift.cli.output.score import scoring
    from peakshift.cli.output.terminal import say, warn
    from peakshift.ocpp.access.passwords import Passwords
    from peakshift.ocpp.dialling import Dialler
    from peakshift.ocpp.simulator.fleet import Fleet
    from peakshift.runtime.tasks import run_to_end
    from peakshift.scenario.load import load_scenario

    dialler = Dialler(url, "URL")
    scenario = load_scenario(source, overrides=overrides or (), seed=seed)
    fleet = Fleet(scenario, speed=speed or 1, faults=faults or (), wait_s=wait, say=say, warn=warn)
    known = Passwords(passwords, fleet.names)
    with scoring(fleet, shown=not as_json):
        run_to_end(lambda: fleet.play(dialler, known))
    return fleet.score()
