"""`peakshift compare`."""

from functools import partial
from typing import Annotated, Any

import typer

from peakshift.cli import options
from peakshift.cli.commands.sweep import FirstSeed, Jobs, Out, Scheduler


def compare(
    source: options.ScenarioSource,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="P",
            help="A policy and its options, as in cr,threshold=8. Repeatable. Default: the built-in ones.",
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Run each policy with N seeds. Default: 10, or 1 if nothing is drawn."
        ),
    ] = None,
    overrides: options.Overrides = None,
    seed: FirstSeed = None,
    optimum: Annotated[bool, typer.Option(help="Solve for the off-line optimum too.")] = True,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Rank policies on the same demands, with paired confidence intervals."""
    from peakshift.cli.output.batches import run_and_show, show_comparison
    from peakshift.studies.compare import run_comparison

    work = partial(run_comparison, source, policies or (), seeds, overrides or (), seed, optimum)
    return run_and_show(work, None if as_json else show_comparison, out, jobs, scheduler)
