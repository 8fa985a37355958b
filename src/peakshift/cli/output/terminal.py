"""Writing to a terminal. Text is never read as markup, because much of it is users' names."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from shutil import which

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from peakshift.model.text import printable, shell_line

ACCENT = "cyan"


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # Rich would exit on the spot, before a run could save its results.
        raise BrokenPipeError


def console(*, stderr: bool = False) -> Console:
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str, style: str = "", *, label: str = "", stderr: bool = True) -> None:
    """Prints lines unbroken, so that a path or command in them can be copied."""
    body = "\n".join(map(printable, text.split("\n")))
    line = Text.assemble((label, style), " ", body) if label else Text(body, style)
    console(stderr=stderr).print(line, soft_wrap=True)


def warn(text: str) -> None:
    say(text, "bold yellow", label="Warning:")


def facts(rows: Iterable[tuple[str, str]], style: str = "dim") -> Table:
    """Labels and their values, in two columns."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style=style, overflow="fold")
    table.add_column(overflow="fold")
    for label, value in rows:
        table.add_row(printable(label), printable(value))
    return table


def table(*titles: str) -> Table:
    """A column of labels, and one of figures under each title."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, border_style="dim")
    made.add_column(overflow="fold")
    for title in titles:
        made.add_column(title, justify="right", overflow="fold")
    return made


def heading(scenario: str, **settings: object) -> Text:
    rest = "".join(f"  {name} {value}" for name, value in settings.items())
    return Text.assemble((printable(scenario), "bold"), printable(rest))


def plain(text: str) -> str:
    """Safe to print, also where only ASCII can be."""
    text = printable(text)
    return text.replace(" ± ", "+/-") if console().options.ascii_only else text


def command_line(*words: object) -> str:
    """A command for the user to paste, which works even if `peakshift` is not on their PATH."""
    script = Path(sys.argv[0])
    if which("peakshift"):
        program = ["peakshift"]
    elif script.stem == "peakshift":
        program = [str(script)]
    else:
        program = [sys.executable, "-m", "peakshift"]
    return shell_line([*program, *map(str, words)])


def suggest_run(scenario: str, label: str = "Next:") -> None:
    command = command_line("run", f"./{scenario}" if scenario.startswith("-") else scenario)
    say(command, "bold", label=label, stderr=False)


def short_path(path: Path) -> str:
    """From the current folder, if it lies inside."""
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def describe_policy(name: str, options: Mapping[str, object]) -> str:
    shown = short_path(Path(name))  # a policy's file is held by its absolute path
    return ", ".join([shown, *(f"{key}={value}" for key, value in options.items())])
