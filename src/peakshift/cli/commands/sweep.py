"""`peakshift sweep`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from peakshift.cli import options

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder for the results, or one to resume. Default: under runs/."),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", min=1, help="Use N processes. Default: one for each core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is at ADDRESS.")
]
FirstSeed = Annotated[
    int | None,
    typer.Option("--seed", metavar="N", help="Count the seeds from N. Default: the scenario's seed."),
]


def sweep(
    source: options.ScenarioSource,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,…", help="A setting and its values: policy.threshold=6,7,8. Repeatable."
        ),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Run each combination with N seeds. Default: 1.")
    ] = None,
    policy: options.PolicyChoice = None,
    overrides: options.Overrides = None,
    seed: FirstSeed = None,
    optimum: Annotated[bool, typer.Option("--optimum", help="Add the off-line optimum to each run.")] = False,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Run every combination of some settings, for a table and a plot."""
    from peakshift.cli.output.batches import run_and_show, show_sweep
    from peakshift.cli.output.terminal import warn
    from peakshift.studies.sweep import plan_sweep, run_sweep

    batch = plan_sweep(source, vary or (), seeds, policy, overrides or (), seed, optimum)
    summary = run_and_show(partial(run_sweep, batch), None if as_json else show_sweep, out, jobs, scheduler)
    if failed := summary["runs"]["failed"]:
        first = next(point["error"] for point in summary["points"] if point["error"])
        warn(
            f"{failed:,} of {batch.listed_size:,} runs failed; results.csv has each error. The first: {first}"
        )
    return summary
