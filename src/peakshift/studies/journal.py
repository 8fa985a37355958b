"""runs.jsonl: each outcome as it comes in, so that a batch that stops for any reason can go on."""

import os
from pathlib import Path

import msgspec
from filelock import FileLock, Timeout

from peakshift.model.errors import InputError
from peakshift.studies.workers.job import Outcome

FILE_NAME = "runs.jsonl"
LOCK_NAME = "runs.lock"
VERSION = 1


class _Line(msgspec.Struct):
    v: int
    run: int
    outcome: Outcome


def read_journal(folder: Path) -> dict[int, Outcome]:
    """The last outcome of each run. A damaged line costs only its own run, which is done again."""
    outcomes = {}
    path = folder / FILE_NAME
    for text in path.read_bytes().splitlines() if path.exists() else []:
        try:
            line = msgspec.json.decode(text, type=_Line)
        except (msgspec.DecodeError, UnicodeDecodeError):
            continue
        if line.v == VERSION:
            outcomes[line.run] = line.outcome
    return outcomes


class Journal:
    """While it is open, no other batch can use the folder. The system frees it if this process dies."""

    def __init__(self, folder: Path) -> None:
        self._lock = FileLock(folder / LOCK_NAME, timeout=0)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder} is in use by another sweep or comparison. Let it end, or give another --out."
            ) from None
        except (OSError, NotImplementedError):
            pass  # some network file systems have no locks
        self._file = (folder / FILE_NAME).open("a+b", buffering=0)
        if self._file.seek(0, os.SEEK_END):
            self._file.seek(-1, os.SEEK_END)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")  # or the next line would be lost with the torn one

    def add(self, run: int, outcome: Outcome) -> None:
        self._file.write(msgspec.json.encode(_Line(VERSION, run, outcome)) + b"\n")

    def close(self) -> None:
        self._file.close()
        self._lock.release()
