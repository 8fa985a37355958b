"""How every command ends: its exit status, its error message, and the one object that `--json` prints."""

import io
import json
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from types import FrameType

import typer

from peakshift.model.errors import InputError, PeakshiftError

INTERRUPTED = 130
# Typer does not export this class, which is Click's in older releases and its own in newer ones.
_UsageError: type[typer.BadParameter] = typer.BadParameter.__mro__[1]


class _Diagnostics(logging.Formatter):
    """Renders what libraries log through structlog, whose import would otherwise slow `--help`."""

    def format(self, record: logging.LogRecord) -> str:
        from structlog import dev, stdlib

        # A plain traceback shows no local variables, which may hold a password.
        renderer = dev.ConsoleRenderer(colors=False, exception_formatter=dev.plain_traceback)
        labels = [stdlib.add_log_level, stdlib.add_logger_name]
        return stdlib.ProcessorFormatter(renderer, foreign_pre_chain=labels).format(record)


def conclude(command: Callable[[], object], as_json: bool) -> int:
    """Runs a command, reports how it ended, and returns the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if logging.lastResort is not None:  # it prints the records for which nobody has set up a handler
        logging.lastResort.setFormatter(_Diagnostics())
    status, answer = 1, None
    try:
        with _termination_as_interrupt(), _stdout_reserved() if as_json else nullcontext():
            status, answer = _attempt(command)
        if as_json:
            print(json.dumps(answer, indent=2))
        sys.stdout.flush()
    except BrokenPipeError:
        discard_output()
    return status


def discard_output() -> None:
    """After a reader such as `head` has left, keeps Python from complaining as it flushes at exit."""
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)


def _attempt(command: Callable[[], object]) -> tuple[int, object]:
    try:
        return 0, command()
    except BrokenPipeError:
        raise
    except KeyboardInterrupt as interrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED, _answer(interrupt, "Interrupted.")
    except PeakshiftError as error:
        return error.exit_status, _failed(error, str(error))
    except _UsageError as error:
        context = getattr(error, "ctx", None)
        advice = f"See {context.command_path if context else 'peakshift'} --help."
        return InputError.exit_status, _failed(error, f"{error.format_message()}\n{advice}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return 1, _failed(error, f"{place}{error.strerror or error}.")


def _failed(error: BaseException, text: str) -> object:
    from peakshift.cli.output.terminal import say
    from peakshift.transport.address import without_queries

    text = without_queries(text)
    say(text, "bold red", label="Error:")
    return _answer(error, text)


def _answer(error: BaseException, text: str) -> object:
    results = getattr(error, "results", None)
    return {"error": text} if results is None else results.summary


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    def interrupt(_number: int, frame: FrameType | None) -> None:
        # Looked up now, because asyncio installs a handler that stops a run in good order.
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    # A script's background job starts with SIGINT ignored, and asyncio would then install no handler.
    before = {
        signal.SIGINT: signal.signal(signal.SIGINT, signal.default_int_handler),
        signal.SIGTERM: signal.signal(signal.SIGTERM, interrupt),
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _stdout_reserved() -> Iterator[None]:
    """Sends to standard error whatever a policy prints, or a solver or child process that it starts."""
    stdout = sys.stdout
    stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
