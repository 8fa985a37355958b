"""The `peakshift` command.

A command is one function in a module of its own. It imports what is heavy inside its body, so that `--help`
is quick. It raises a PeakshiftError to fail and, if it takes `--json`, returns the object to print.
"""

import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from peakshift import __version__
from peakshift.cli.commands.chargers import chargers
from peakshift.cli.commands.check import check
from peakshift.cli.commands.compare import compare
from peakshift.cli.commands.host import host, policy
from peakshift.cli.commands.importing import import_log
from peakshift.cli.commands.init import init
from peakshift.cli.commands.listing import listing
from peakshift.cli.commands.plan import plan
from peakshift.cli.commands.report import report
from peakshift.cli.commands.run import run
from peakshift.cli.commands.serve import serve
from peakshift.cli.commands.size import size
from peakshift.cli.commands.sweep import sweep
from peakshift.cli.commands.theory import theory
from peakshift.cli.commands.watch import watch
from peakshift.cli.outcome import conclude

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Rich's help takes longer to import than all the rest
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Start with: peakshift run neighbourhood",
)
app.command("run")(run)
app.command("watch")(watch)
app.command("check")(check)
app.command("list")(listing)
app.command("init")(init)
app.command("import")(import_log)
app.command("theory")(theory)
app.command("plan")(plan)
app.command("compare")(compare)
app.command("sweep")(sweep)
app.command("size")(size)
app.command("report")(report)
app.command("serve")(serve)
app.command("chargers")(chargers)
app.command("host")(host)
app.command("policy")(policy)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"peakshift {__version__}")
        raise typer.Exit


@app.callback()
def _peakshift(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """An exact, repeatable emulator of demand response over MQTT."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    # Known before parsing, because a command line that does not parse must be answered in JSON too.
    as_json = "--json" in words and not {"-h", "--help"}.intersection(words)
    command = typer.main.get_command(app)

    def invoke() -> object:
        try:
            with command.make_context("peakshift", words) as context:
                return command.invoke(context)
        except typer.Exit as stop:
            sys.exit(stop.exit_code)

    sys.exit(conclude(invoke, as_json))
