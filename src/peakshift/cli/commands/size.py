"""`peakshift size`."""

from typing import Annotated, Any

import typer

from peakshift.cli import options


def size(
    source: options.ScenarioSource,
    policy: Annotated[
        str | None,
        typer.Option(
            "--policy",
            metavar="P",
            help="The policy, as for run. By default fair, or llf if told all.",
        ),
    ] = None,
    serve: Annotated[
        str, typer.Option(metavar="SHARE", help="The share of the energy to serve in time, as in 99%.")
    ] = "100%",
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Find the least limit on the site at which the demands are served in time."""
    from peakshift.cli.output import terminal
    from peakshift.cli.output.sizing import show_sizing
    from peakshift.emulation.options import new_run_id
    from peakshift.studies.size import Sizing

    sizing = Sizing(source, policy, serve, overrides or (), seed)
    results = sizing.run(out or options.RUNS / new_run_id(f"{sizing.scenario.name}-size"), terminal.say)
    if not as_json:
        show_sizing(results)
    return results.summary
