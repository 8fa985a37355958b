"""Programs that a test runs beside a run, and what is left of them afterwards."""

import os
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from peakshift.policies.paper import ControlledRelease


@contextmanager
def beside(words, **options):
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, limit_s=60):
    give_up = time.monotonic() + limit_s
    while not (found := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.02)
    return found


def descendants(pid=None):
    """The id and command line of each living process below one. It needs Linux's /proc."""
    found = {}
    for listing in Path(f"/proc/{pid or os.getpid()}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, listing.read_text().split()):
                found[child] = Path(f"/proc/{child}/cmdline").read_text().split("\0")
                found |= descendants(child)
    return found


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Meddler(ControlledRelease):
    """Controlled release that does something to the world at the given requests."""

    def __init__(self, meddle, at):
        super().__init__(8)
        self._meddle, self._at, self._requests = meddle, at, 0

    def on_request(self, demand, grid):
        self._requests += 1
        if self._requests in self._at:
            self._meddle()
        super().on_request(demand, grid)
