"""`--web`: its options, and the dashboard's life around a command."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from peakshift.model.cost import Cost
    from peakshift.web.dashboard.server import Server

Web = Annotated[
    bool, typer.Option("--web", help="Show it live in a browser, at a pace that can be followed.")
]
WebPort = Annotated[
    int | None,
    typer.Option(
        "--web-port",
        metavar="N",
        min=0,
        max=65535,
        help="Serve that page on this loopback port; it implies --web. Default: 8642, or any free one.",
    ),
]


@contextmanager
def dashboard(
    port: int | None, *, source: str = "", cost: "Cost | None" = None, for_script: bool = False
) -> Iterator["Server"]:
    """Serves the page. For a person at a terminal it also opens it, and keeps it up after the block."""
    from peakshift.cli.output.terminal import say
    from peakshift.web.dashboard.board import Board
    from peakshift.web.dashboard.server import Server

    attended = not for_script and all(
        stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)
    )
    with Server(Board(source, cost), port) as server:
        say(server.url, "bold", label="Dashboard:")
        if attended:
            _open_browser(server.url)
        yield server
        if attended:
            with suppress(KeyboardInterrupt):
                say(f"The dashboard stays at {server.url} until you press Ctrl-C.", "dim")
                while True:
                    time.sleep(3600)


def _open_browser(url: str) -> None:
    import webbrowser

    # With no desktop, Python would start a text browser in this very terminal.
    if sys.platform in ("win32", "darwin") or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
