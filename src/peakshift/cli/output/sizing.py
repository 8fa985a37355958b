"""A sizing on a terminal."""

from rich.text import Text

from peakshift.cli.output import terminal
from peakshift.model.text import printable
from peakshift.results.display.sizing import (
    least_limits,
    policy_label,
    unscheduled_peak,
    verdict,
    who_goes_short,
)
from peakshift.results.display.told import told_line
from peakshift.results.folder import Results


def show_sizing(results: Results) -> None:
    summary, screen, folder = results.summary, terminal.console(), terminal.short_path(results.folder)
    heading = terminal.heading(summary["scenario"], seed=summary["seed"], policy=policy_label(summary))
    screen.print("", heading, told_line(summary), "", sep="\n")
    for names, (titles, rows) in enumerate([least_limits(summary), who_goes_short(summary)], 1):
        figures = terminal.table(*titles[1:])
        figures.columns[0].header = titles[0]
        figures.columns[names - 1].justify = "left"
        for index, row in enumerate(rows):
            is_answer = names == 1 and not index
            figures.add_row(*map(terminal.plain, row), style=f"bold {terminal.ACCENT}" if is_answer else None)
        if rows:
            screen.print(figures, "", sep="\n")
    screen.print(
        Text(printable(verdict(summary)), "bold red" if summary["limit_kw"] is None else "bold green")
    )
    screen.print(f"With no scheduling the peak is {unscheduled_peak(summary)}.")
    for warning in summary["warnings"]:
        screen.print(Text(warning, "bold yellow"))
    for note in summary["notes"]:
        screen.print(Text(printable(note)))
    terminal.say(folder, "dim", label="Results", stderr=False)
    terminal.say(terminal.command_line("report", folder), "dim", label="Report ", stderr=False)
