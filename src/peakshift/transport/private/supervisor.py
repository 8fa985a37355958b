"""A program that runs one command until its own parent lets go or dies. `child_process` starts it.

It is a process of its own because nothing inside a parent survives SIGKILL, and because Linux's
parent-death signal is cleared when Mosquitto drops root. It runs without site-packages, to start quickly.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

GRACE_S = 2.0
PARENT_CHECK_S = 0.2


def supervise(command: list[str], parent: int) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    over = threading.Event()

    def watch_pipe() -> None:
        # Unbuffered: a thread that is blocked in sys.stdin would abort the interpreter's exit.
        os.read(0, 1)
        over.set()

    def watch_child() -> None:
        child.wait()
        over.set()

    threading.Thread(target=watch_pipe, daemon=True).start()
    threading.Thread(target=watch_child, daemon=True).start()
    try:
        while not over.wait(PARENT_CHECK_S):
            # A fork of the parent holds the pipe open after the parent has died.
            if os.name == "posix" and os.getppid() != parent:
                break
    finally:
        child.terminate()
        try:
            child.wait(GRACE_S)
        except subprocess.TimeoutExpired:
            child.kill()
    status = child.wait()
    return status if status >= 0 else 128 - status


def main() -> int:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    order = json.loads(sys.argv[1])
    command: list[str] = order["command"]
    with ExitStack() as cleanup:
        try:
            if order["config"] is not None:
                folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="peakshift-"))
                path = Path(folder, "child.conf")
                path.write_text(order["config"], encoding="utf-8")
                command.append(str(path))
            return supervise(command, order["parent"])
        except OSError as error:
            print(error, file=sys.stderr)
            return 127


if __name__ == "__main__":
    sys.exit(main())
