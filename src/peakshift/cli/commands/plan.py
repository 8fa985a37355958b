"""`peakshift plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from peakshift.cli import options

if TYPE_CHECKING:
    from peakshift.results.folder import Results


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
    objective: Annotated[Literal["cost", "peak"], typer.Option(help="What to minimise.")] = "cost",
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
    from peakshift.analysis.planning.known_demands import check_request
    from peakshift.cli.options import RUNS
    from peakshift.cli.output.terminal import say
    from peakshift.emulation.options import new_run_id
    from peakshift.results.folder import check_folder
    from peakshift.scenario.load import load_scenario

    check_request(mode, objective, time_limit)
    scenario = load_scenario(source, overrides=overrides or (), seed=seed)
    folder = out or RUNS / new_run_id(f"{scenario.name}-plan")
    check_folder(folder)
    say(f"Planning {scenario.name}.")
    results = plan_scenario(scenario, mode=mode, objective=objective, time_limit=time_limit, out=folder)
    if not as_json:
        _show(results)
    return results.summary


def _show(results: "Results") -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    from peakshift.cli.output.chart import draw_load, read_steps
    from peakshift.cli.output.terminal import ACCENT, console, say, short_path
    from peakshift.model.text import counted, printable

    summary, folder, screen = results.summary, results.folder, console()
    table = Table("", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, border_style="dim")
    for title in ("This plan", "No scheduling", "Lower bound", "Gap"):
        table.add_column(title, justify="right", overflow="fold")
    for objective, label, value, unscheduled in (
        ("cost", "Total cost", results["cost.total"], results["baseline.cost_total"]),
        ("peak", "Peak load, kW", results["load.peak_kw"], results["baseline.peak_kw"]),
    ):
        aimed = objective == summary["objective"]
        bound = (_fine(summary["lower_bound"]), f"{summary['gap']:.4%}") if aimed else ()
        table.add_row(label, Text(_fine(value), f"bold {ACCENT}"), _fine(unscheduled), *bound)
    settings = f"  seed {summary['seed']}  mode {summary['mode']}  objective {summary['objective']}"
    screen.print(
        "", Text.assemble((printable(summary["scenario"]), "bold"), settings), "", table, "", sep="\n"
    )
    if summary["stretches"]:
        load, baseline = read_steps(folder / "load.csv"), read_steps(folder / "baseline.csv")
        screen.print(draw_load(load, baseline, screen.width, screen.options.ascii_only), soft_wrap=True)
        screen.print()
    for note in summary["notes"]:
        screen.print(printable(note))
    if summary["optimal"]:
        screen.print(f"Optimal: the {summary['objective']} meets its lower bound.", style="bold green")
    else:
        screen.print(f"Best found: no schedule lowers the {summary['objective']} by more than the gap.")
    stretches = f"{summary['stretches']:,} stretch{'' if summary['stretches'] == 1 else 'es'}"
    screen.print(
        f"{counted(results['demands.requested'], 'demand')} in {stretches} of constant power, "
        f"planned in {results['timing.wall_s']:.1f} s."
    )
    say(results.fingerprint, "dim", label="Fingerprint", stderr=False)
    say(short_path(folder), "dim", label="Results    ", stderr=False)


def _fine(value: float) -> str:
    """With digits enough to tell a plan from its bound."""
    if value and not 1e-2 <= abs(value) < 1e12:
        return f"{value:.6g}"
    return f"{value:,.{2 if abs(value) >= 1000 else 4}f}"
