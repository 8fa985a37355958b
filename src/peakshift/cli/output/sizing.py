"""A sizing on a terminal."""

from rich.text import Text

from peakshift.cli.output import terminal
from peakshift.model.text import printable
from peakshift.results.display.sizing import connections, limits_tried, policy_label, verdict
from peakshift.results.folder import Results

_MOST_ROWS = 14


def show_sizing(results: Results) -> None:
    summary, screen, folder = results.summary, terminal.console(), terminal.short_path(results.folder)
    heading = terminal.heading(summary["scenario"], seed=summary["seed"], policy=policy_label(summary))
    needs = terminal.table("Connection, kW")
    needs.columns[1].style = f"bold {terminal.ACCENT}"
    for label, kw in connections(summary):
        needs.add_row(terminal.plain(label), kw)
    titles, rows = limits_tried(summary)
    tried, every = terminal.table(*titles), -(-len(rows) // _MOST_ROWS)
    for index, (row, point) in enumerate(zip(rows, summary["points"], strict=True)):
        is_answer = point["limit_kw"] == summary["limit_kw"]
        if is_answer or not index % every:
            tried.add_row("", *row, style="bold" if is_answer else None)
    screen.print("", heading, "", needs, "", tried, "", sep="\n")
    screen.print(
        Text(printable(verdict(summary)), "bold red" if summary["limit_kw"] is None else "bold green")
    )
    for note in summary["notes"]:
        screen.print(Text(printable(note)))
    terminal.say(folder, "dim", label="Results", stderr=False)
    terminal.say(terminal.command_line("report", folder), "dim", label="Report ", stderr=False)
