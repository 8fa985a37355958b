"""`compare` and `sweep` on a terminal: their progress, their tables, and how they end."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich import box
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table

from peakshift.cli.options import RUNS
from peakshift.cli.output import terminal
from peakshift.model.errors import PeakshiftError
from peakshift.results.display.columns import WIDEST_NAME, split_to_fit, width_of
from peakshift.results.display.measures import Summary
from peakshift.results.display.told import told_line
from peakshift.results.folder import Results
from peakshift.results.study_tables import comparison_tables, sweep_tables
from peakshift.results.wording import (
    comparison_notes,
    dearer_policies,
    heading,
    study_notes,
    verdicts,
)
from peakshift.studies.execution import BatchObserver, Placement

_MOST_ROWS = 40


class _BatchProgress(BatchObserver):
    def __init__(self) -> None:
        console = terminal.console(stderr=True)
        self.bar = Progress(
            BarColumn(bar_width=max(5, min(40, console.width - 40)), complete_style=terminal.ACCENT),
            MofNCompleteColumn(),
            TimeRemainingColumn(compact=True),
            console=console,
            transient=True,
            disable=not console.is_interactive,
        )
        self._task = self.bar.add_task("", visible=False)

    def tell(self, text: str) -> None:
        terminal.say(text)

    def progress(self, done: int, total: int) -> None:
        self.bar.update(self._task, completed=done, total=total, visible=True)


def run_and_show(
    work: Callable[[Placement], Results],
    show: Callable[[Summary], None] | None,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> dict[str, Any]:
    """Does the work, and shows its results or how to resume. `show` is None with --json."""
    progress = _BatchProgress()
    results = None
    try:
        with progress.bar:
            results = work(Placement(out, jobs, scheduler, progress, under=RUNS))
    except (PeakshiftError, KeyboardInterrupt) as error:
        results = getattr(error, "results", None)
        raise
    finally:
        if results is not None:
            _conclude(results, show)
    return results.summary


def _conclude(results: Results, show: Callable[[Summary], None] | None) -> None:
    folder, runs, aside = terminal.short_path(results.folder), results["runs"], show is None
    if not results.complete:
        done = runs["completed"] + runs["failed"]
        terminal.say(f"{done:,} of {runs['planned']:,} runs are in {folder}. Repeat the command to resume.")
        return
    if show is not None:
        show(results.summary)
    terminal.say(folder, "dim", label="Results", stderr=aside)
    terminal.say(terminal.command_line("report", folder), "dim", label="Report ", stderr=aside)


def _show_table(titles: list[str], rows: list[list[str]], names: int) -> None:
    """The first `names` columns hold text, and the rest figures. Those that do not fit go on below."""
    screen = terminal.console()
    titles = [".\n".join(title.rsplit(".", 1)) if len(title) > WIDEST_NAME else title for title in titles]
    cells = [[*map(terminal.plain, row)] for row in rows]
    for own_titles, own_rows in split_to_fit(titles, cells, names, screen.width):
        table = Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, border_style="dim"
        )
        for index, title in enumerate(own_titles):
            if index < names:
                table.add_column(title, overflow="fold")
            else:
                table.add_column(
                    title, justify="right", width=width_of(title, [row[index] for row in own_rows])
                )
        for row in own_rows:
            table.add_row(*row)
        screen.print(table, "", sep="\n")


def _show_heading(summary: Summary) -> None:
    terminal.say(f"\n{heading(summary)}", "bold", stderr=False)
    terminal.console().print(told_line(summary), "", sep="\n")


def show_comparison(summary: Summary) -> None:
    _show_heading(summary)
    if summary["policies"]:
        for titles, rows in comparison_tables(summary, brief=True):
            _show_table(titles, rows, names=2)
    for group in (verdicts(summary), dearer_policies(summary), comparison_notes(summary)):
        for sentence in group:
            terminal.console().print(terminal.plain(sentence))
        if group:
            terminal.console().print()


def show_sweep(summary: Summary) -> None:
    if not summary["runs"]["completed"]:
        return
    _show_heading(summary)
    for titles, rows in sweep_tables(summary, _MOST_ROWS, brief=True):
        _show_table(titles, rows, names=len(summary["vary"]))
    if len(summary["points"]) > _MOST_ROWS:
        terminal.say(f"These are the {_MOST_ROWS} best of {len(summary['points']):,} points.", stderr=False)
    for note in [*study_notes(summary), *summary["notes"]]:
        terminal.say(note, stderr=False)
