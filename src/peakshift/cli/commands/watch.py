"""`peakshift watch`."""

import sys
import time
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakshift.cli import options
from peakshift.cli.outcome import discard_output
from peakshift.cli.output.dashboard import Web, WebPort, dashboard
from peakshift.model.errors import InputError

if TYPE_CHECKING:
    from peakshift.results.log import MessageFilter, MessageLog

_SAMPLE_LINES = 5000


def watch(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A broker's URL, a run's folder, or a messages.jsonl.")
    ],
    run_id: Annotated[
        str | None, typer.Option(metavar="ID", help="On a broker, watch only this run, and end when it ends.")
    ] = None,
    log_format: options.LogFormat = None,
    homes: options.Homes = None,
    types: options.Types = None,
    demands: options.Demands = None,
    speed: options.Speed = None,
    web: Web = False,
    web_port: WebPort = None,
) -> None:
    """Print the messages of a live or recorded run, or show it in a browser."""
    from peakshift.cli.output.terminal import warn
    from peakshift.results.log import MessageFilter, MessageLog

    chosen = MessageFilter(homes or (), types or (), demands or ())
    _check(source, run_id, speed)
    if web or web_port is not None:
        if log_format or homes or types or demands:
            raise InputError(
                "--log-format, --home, --type and --demand shape the printed log, and --web prints none. "
                "Leave them out, and filter on the page."
            )
        _show(source, run_id, speed, web_port)
        return
    log = MessageLog(log_format or "text", chosen, sys.stdout)
    try:
        if "://" in source:
            from peakshift.cli.output.live_log import watch_broker

            watch_broker(source, run_id, log, always_label=log_format == "json")
        else:
            _replay(source, speed, chosen, log)
    except BrokenPipeError:
        discard_output()  # the reader has seen enough, which is no failure
        return
    if not log.shown and (homes or types or demands):
        warn("No message matched the filters. The run's demands.csv lists its homes and demand ids.")
    elif not log.shown:
        warn("There were no messages to show.")


def _check(source: str, run_id: str | None, speed: float | None) -> None:
    if "://" in source:
        if speed is not None:
            raise InputError("--speed paces a recording. To slow a live run, give it to peakshift run.")
    elif run_id is not None:
        raise InputError("--run-id picks a run on a broker. A recording holds one run, so leave it out.")
    elif not Path(source).exists():
        raise InputError(
            f"{source}: there is no such file or folder. Name a recorded run, or a broker as mqtt://host:port."
        )


def _show(source: str, run_id: str | None, speed: float | None, port: int | None) -> None:
    from peakshift.cli.output.live_log import watch_broker
    from peakshift.cli.output.terminal import warn
    from peakshift.results.recording import read_numbered
    from peakshift.runtime.tasks import run_to_end
    from peakshift.transport.address import parse_address
    from peakshift.web.dashboard.feeds import play_recording

    if "://" in source:
        with dashboard(port, source=str(parse_address(source))) as server:
            watch_broker(source, run_id, None, False, server.board.post)
        return
    recording = read_numbered(source, warn)
    messages = chain(list(islice(recording, 1)), recording)  # a wrong file is refused before a page opens
    with dashboard(port, source="a recording") as server:
        run_to_end(lambda: play_recording(server.board, _folder(source), messages, speed))


def _folder(source: str) -> Path | None:
    """That of the run, if the recording is still in it."""
    from peakshift.results.recording import FILE_NAME

    path = Path(source)
    return path if path.is_dir() else path.parent if path.name == FILE_NAME else None


def _replay(source: str, speed: float | None, chosen: "MessageFilter", log: "MessageLog") -> None:
    from peakshift.agents.messages import Request
    from peakshift.cli.output.terminal import say, warn
    from peakshift.results.display.bills import outcome_in_a_line
    from peakshift.results.display.dates import calendar_of
    from peakshift.results.display.told import told_line
    from peakshift.results.recording import read_recording
    from peakshift.web.dashboard.heading import read_summary

    summary = read_summary(folder) if (folder := _folder(source)) else {}
    log.calendar = calendar_of(summary)
    if Path(source).is_dir() or Path(source).is_file():  # a pipe can be read only once
        with suppress(InputError):  # reported below, after the lines that come before it
            sample = filter(chosen, islice(read_recording(source, warn=lambda _: None), _SAMPLE_LINES))
            log.make_room(message.body for message in sample if isinstance(message.body, Request))
    first: tuple[float, int] | None = None
    for message in filter(chosen, read_recording(source, warn)):
        if speed is not None:
            first = first or (time.monotonic(), message.time_us)
            due = first[0] + (message.time_us - first[1]) / 1e6 / speed
            while (wait_s := due - time.monotonic()) > 0:
                time.sleep(min(wait_s, 60))  # sleep refuses a very long time
        log(message)
    if summary.get("complete"):
        say(f"{told_line(summary)} {outcome_in_a_line(summary)}".rstrip(), "dim")
