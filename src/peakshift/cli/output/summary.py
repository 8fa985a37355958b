"""A run's results on a terminal. To show more, add to `_rows` or `_notes`."""

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from rich import box
from rich.table import Table
from rich.text import Text

from peakshift.cli.output.chart import draw_load, read_steps
from peakshift.cli.output.terminal import ACCENT, console, describe_policy, say, short_path
from peakshift.model.text import counted, number, printable

if TYPE_CHECKING:
    from peakshift.results.folder import Results

Summary = Mapping[str, Any]


class Row(NamedTuple):
    label: str
    value: float | None
    baseline: float | None = None
    bound: float | None = None
    margin: float | None = None  # the half-width of the value's 95% interval


def show_results(results: "Results", said: Collection[str] = ()) -> None:
    """`said` are notes that the terminal has shown already."""
    summary, folder, screen = results.summary, results.folder, console()
    screen.print()
    screen.print(_heading(summary))
    screen.print()
    # Demands still waiting have cost nothing yet, so a run cut short would boast of a saving it has not made.
    if summary["complete"]:
        screen.print(_table(summary))
        screen.print()
        if folder is not None and summary["demands"]["completed"]:
            load, baseline = read_steps(folder / "load.csv"), read_steps(folder / "baseline.csv")
            screen.print(draw_load(load, baseline, screen.width, screen.options.ascii_only), soft_wrap=True)
            screen.print()
    for note in _notes(summary, said):
        screen.print(note)
    if summary["complete"]:
        say(results.fingerprint, "dim", label="Fingerprint", stderr=False)
    if folder is not None:
        label = "Results    " if summary["complete"] else "Results so far"
        say(short_path(folder), "dim", label=label, stderr=False)


def _rows(summary: Summary) -> Iterator[Row]:
    cost, baseline, wait = summary["cost"], summary["baseline"], summary["wait"]
    yield Row("Cost per hour", cost["mean"], baseline["cost_mean"], cost["lower_bound"], cost["mean_ci95"])
    theory, optimum = summary.get("theory") or {}, summary.get("optimum") or {}
    if theory:
        yield Row(
            "  exact, long run", theory["mean_cost"], theory["baseline_mean_cost"], theory["lower_bound"]
        )
    yield Row("Total cost", cost["total"], baseline["cost_total"], optimum.get("cost_total"))
    yield Row("Peak load, kW", summary["load"]["peak_kw"], baseline["peak_kw"], optimum.get("peak_kw"))
    yield Row("Mean wait, h", wait["mean_h"], 0)
    yield Row("  exact, long run", theory.get("mean_wait_h"), 0)
    yield Row("Longest wait, h", wait["max_h"], 0)


def _notes(summary: Summary, said: Collection[str]) -> Iterator[Text]:
    demands, messages = summary["demands"], summary["messages"]
    if not summary["complete"]:
        time = summary["time"]
        yield Text(
            f"Incomplete: stopped at {number(time['reached_h'])} h of {time['horizon_h']:,g} h.", "yellow"
        )
    for note in summary["notes"]:
        if note not in said:
            yield Text(printable(note))
    optimum = summary.get("optimum") or {}
    if optimum.get("note"):
        yield Text(printable(optimum["note"]))
    if (share := optimum.get("share_of_saving")) is not None:
        yield Text(f"The policy won {share:.1%} of the saving that the off-line bound leaves possible.")
    if demands.get("refused"):
        yield Text(f"The consumer refused to wait for {counted(demands['refused'], 'demand')}.")
    if network := summary.get("network"):
        yield Text(_about_network(network))
    if outside := summary.get("outside"):
        accepted = counted(outside["accepted"], "request")
        yield Text(f"Outside devices: {accepted} accepted, {outside['rejected']:,} rejected.")
    missed = demands["missed_deadline"]
    yield Text.assemble(
        f"{demands['completed']:,} of {counted(demands['requested'], 'demand')} completed, ",
        (f"{missed:,} late", "bold red") if missed else "none late",
        f"; {counted(messages['sent'], 'message')} in {summary['timing']['wall_s']:.1f} s.",
    )
    if messages["ignored"]:
        yield Text(f"Ignored {counted(messages['ignored'], 'stray message')} on the run's topics.", "yellow")
    if messages["resent"] or messages["reconnects"]:
        yield Text(
            f"Resent {counted(messages['resent'], 'message')} and reconnected "
            f"{counted(messages['reconnects'], 'time')}. Neither changes the schedule.",
            "yellow",
        )


def _about_network(network: Summary) -> str:
    text = (
        f"The network lost {network['lost']:,} of {counted(network['sent'], 'message')}, and homes started "
        f"{counted(network['self_started'], 'demand')} unanswered."
    )
    if "extra_cost" not in network:
        return text
    extra, ideal = network["extra_cost"], network["ideal_cost_total"]
    share = f" ({extra / ideal:+.1%})" if ideal > 0 else ""
    verb = "added" if extra >= 0 else "took off"
    return (
        f"{text} It {verb} {number(abs(extra))}{share}: on a perfect one the total cost is {number(ideal)} "
        f"and the peak {number(network['ideal_peak_kw'])} kW."
    )


def _heading(summary: Summary) -> Text:
    policy = describe_policy(summary["policy"]["name"], summary["policy"]["options"])
    return Text.assemble(
        (printable(summary["scenario"]), "bold"), f"  seed {summary['seed']}  policy ", printable(policy)
    )


def _table(summary: Summary) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, border_style="dim")
    table.add_column(overflow="fold")
    for title, style in (
        ("This run", f"bold {ACCENT}"),
        ("No scheduling", ""),
        ("Lower bound", ""),
        ("Saving", ""),
    ):
        table.add_column(title, justify="right", style=style, overflow="fold")
    for row in _rows(summary):
        if row.value is not None:
            margin = f" ± {number(row.margin, like=row.value)}" if row.margin else ""
            others = ("" if value is None else number(value) for value in (row.baseline, row.bound))
            if console().options.ascii_only:
                margin = margin.replace("±", "+/-")
            table.add_row(row.label, number(row.value) + margin, *others, _saving(row.value, row.baseline))
    return table


def _saving(value: float, baseline: float | None) -> Text:
    if baseline is None or baseline <= 0:
        return Text()
    percent = round(100 * (baseline - value) / baseline, 1) + 0.0  # adding zero turns -0.0 into 0.0
    return Text(f"{percent:.1f}%", "bold green" if percent > 0 else "red" if percent < 0 else "")
