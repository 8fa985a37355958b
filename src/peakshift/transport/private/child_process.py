"""A child process that ends with its parent, however the parent ends."""

import asyncio
import io
import json
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_KEPT_LINES = 40
_POLL_S = 0.005

# Popen's arguments for a process that leads a group of its own, out of reach of the terminal's Ctrl-C.
OWN_GROUP: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # on Windows
}


def kill_group(leader: int) -> None:
    """Kills a process started with OWN_GROUP, and all that it started. On Windows it does nothing."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def exit_in_words(status: int) -> str:
    """After signal N, a status is -N from Popen and 128 + N from `Child`."""
    number = -status if status < 0 else status - 128
    return f"was killed by signal {number}" if 0 < number < signal.NSIG else f"ended with status {status}"


class Child:
    """Runs a command, out of reach of the terminal's Ctrl-C and with its output kept from the terminal.

    `config` is written to a temporary file that lasts as long as the child, and whose path becomes the
    command's last argument. Other users can read both in the process list: pass secrets in `env`, which
    adds to this process's environment.
    """

    def __init__(
        self, command: Sequence[str], *, config: str | None = None, env: Mapping[str, str] | None = None
    ) -> None:
        order = json.dumps({"command": list(command), "config": config, "parent": os.getpid()})
        # Not asyncio's subprocesses: Windows has none on the selector loop, which the MQTT client needs.
        self._supervisor = subprocess.Popen(
            [sys.executable, "-I", "-S", str(_SUPERVISOR), order],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, **(env or {})},
            **OWN_GROUP,
        )
        self._lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self._reader = threading.Thread(target=self._drain, daemon=True)
        self._reader.start()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    @property
    def output(self) -> str:
        """The last lines that the child wrote, to either stream."""
        return "\n".join(self._lines.copy())

    @property
    def status(self) -> int | None:
        """The exit status (128 + N after signal N) once the child has ended and `output` is whole."""
        status = self._supervisor.poll()
        if status is not None and status < 0 and self._reader.is_alive():
            kill_group(self._supervisor.pid)  # someone killed the supervisor, so its duty falls to us
        if status is not None:
            # Bounded, because a grandchild may hold the pipe open.
            self._reader.join(1.0)
        return status

    async def says(self, words: str) -> bool:
        """Wait until the child has written these words, or has ended without them."""
        while self.status is None and words not in self.output:
            await asyncio.sleep(_POLL_S)
        return words in self.output

    async def wait(self, poll_s: float = 0.05) -> int:
        while (status := self.status) is None:
            await asyncio.sleep(poll_s)
        return status

    async def stop(self) -> None:
        """End the child: politely, then after two seconds by force. Cancelling this does not save it."""
        pipe = self._supervisor.stdin
        if pipe is not None and not pipe.closed:
            # Closing alone would go unnoticed while a fork of this process holds the pipe.
            with suppress(OSError), pipe:
                pipe.write(b"\n")
        await self.wait(_POLL_S)

    def _drain(self) -> None:
        # A child whose output nobody reads would block once the pipe is full.
        assert self._supervisor.stdout is not None
        with io.TextIOWrapper(self._supervisor.stdout, encoding="utf-8", errors="replace") as stream:
            for line in stream:
                self._lines.append(line.rstrip())
