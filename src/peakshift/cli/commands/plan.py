"""`peakshift plan`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from peakshift.cli import options


def plan(
    source: options.ScenarioSource,
    mode: Annotated[
        Literal["kinds", "relaxed", "preemptive", "nonpreemptive"],
        typer.Option(
            metavar="M",
            help="What a demand may do: relaxed (draw any share of its power), preemptive (pause), "
            "nonpreemptive (run unbroken), or kinds (what its kind allows).",
        ),
    ] = "kinds",
    objective: Annotated[Literal["cost", "peak", "bill"], typer.Option(help="What to minimise.")] = "cost",
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="Search for up to S seconds, and give the best found. Without it the effort is fixed, and "
            "so is the plan.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new or empty folder for the plan. Default: runs/ID.")
    ] = None,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Find the best schedule for demands known in advance."""
    from peakshift.analysis.planning.from_scenario import plan as plan_scenario
    from peakshift.analysis.planning.known_demands import check_objective, check_request
    from peakshift.cli.output.summary import show_plan
    from peakshift.cli.output.terminal import say
    from peakshift.emulation.options import new_run_id
    from peakshift.results.folder import check_folder
    from peakshift.scenario.load import load_scenario

    check_request(mode, objective, time_limit)
    scenario = load_scenario(source, overrides=overrides or (), seed=seed)
    check_objective(scenario, objective)
    folder = out or options.RUNS / new_run_id(f"{scenario.name}-plan")
    check_folder(folder)
    say(f"Planning {scenario.name}.")
    results = plan_scenario(scenario, mode=mode, objective=objective, time_limit=time_limit, out=folder)
    if not as_json:
        show_plan(results)
    return results.summary
