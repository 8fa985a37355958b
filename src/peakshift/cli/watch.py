"""`peakshift watch`."""

import sys
import time
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakshift.cli import options
from peakshift.cli.outcome import discard_output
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
) -> None:
    """Print the messages of a live or recorded run."""
    from peakshift.cli.terminal import warn
    from peakshift.results.log import MessageFilter, MessageLog

    chosen = MessageFilter(homes or (), types or (), demands or ())
    log = MessageLog(log_format or "text", chosen, sys.stdout)
    try:
        if "://" in source:
            if speed is not None:
                raise InputError("--speed paces a recording. To slow a live run, give it to peakshift run.")
            from peakshift.cli.live import watch_broker

            watch_broker(source, run_id, log, always_label=log_format == "json")
        else:
            if run_id is not None:
                raise InputError(
                    "--run-id picks a run on a broker. A recording holds one run, so leave it out."
                )
            _replay(source, speed, chosen, log)
    except BrokenPipeError:
        discard_output()  # the reader has seen enough, which is no failure
        return
    if not log.shown and (homes or types or demands):
        warn("No message matched the filters. The run's demands.csv lists its homes and demand ids.")
    elif not log.shown:
        warn("There were no messages to show.")


def _replay(source: str, speed: float | None, chosen: "MessageFilter", log: "MessageLog") -> None:
    from peakshift.agents.messages import Request
    from peakshift.cli.terminal import warn
    from peakshift.results.recording import read_recording

    if not Path(source).exists():
        raise InputError(
            f"{source}: there is no such file or folder. Name a recorded run, or a broker as mqtt://host:port."
        )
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
