"""A child process that ends with its parent, however the parent ends."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT, Popen
from typing import Any

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_KEPT_LINES = 40
_POLL_S = 0.005
_GRACE_S = 2.0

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
    return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"


class Child:
    """Runs a command, out of reach of the terminal's Ctrl-C and with its output kept from the terminal."""

    def __init__(self, command: Sequence[str], env: Mapping[str, str] | None = None) -> None:
        """Other users can read the command: put secrets in `env`, which adds to our environment."""
        apart = {"stdin": DEVNULL, "stderr": STDOUT, "env": {**os.environ, **(env or {})}, **OWN_GROUP}
        # Not asyncio's subprocesses: Windows has none on the selector loop, which the MQTT client needs.
        self._process = Popen(command, stdout=PIPE, encoding="utf-8", errors="replace", **apart)
        watch = [sys.executable, "-P", str(_SUPERVISOR), str(os.getpid()), str(self._process.pid)]
        self._supervisor = Popen(watch, stdout=DEVNULL, **apart)
        self._lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self._reader = threading.Thread(target=self._drain, daemon=True)
        self._reader.start()

    @property
    def output(self) -> str:
        """The last lines that the child wrote, to either stream."""
        return "".join(self._lines.copy()).rstrip()

    @property
    def status(self) -> int | None:
        """The exit status, once the child has ended and `output` is whole."""
        if self._process.poll() is not None:
            self._reader.join(1.0)  # bounded, because a grandchild may hold the pipe open
        return self._process.returncode

    async def says(self, words: str) -> bool:
        """Wait until the child has written these words, or has ended without them."""
        while self.status is None and words not in self.output:
            await asyncio.sleep(_POLL_S)
        return words in self.output

    async def aclose(self) -> None:
        """End the child: politely, then by force. Cancelling this does not save it."""
        self._process.terminate()
        try:
            with suppress(subprocess.TimeoutExpired):
                await asyncio.to_thread(self._process.wait, _GRACE_S)
        finally:
            for process in self._process, self._supervisor:
                process.kill()
                process.wait()

    def _drain(self) -> None:
        # A child whose output nobody reads would block once the pipe is full.
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            self._lines.extend(stream)
