"""messages.jsonl: every message of a run, one a line, in the order of delivery."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from peakshift.agents.addresses import topic
from peakshift.agents.messages import AnyBody
from peakshift.model.errors import InputError, RunError
from peakshift.runtime.message import Message
from peakshift.runtime.wire import MAX_PAYLOAD_BYTES, UNREADABLE, encode

FILE_NAME = "messages.jsonl"
VERSION = 1


class _Versioned(msgspec.Struct, gc=False):
    v: int


class _Line(_Versioned, gc=False, rename={"sender": "from", "receiver": "to"}):
    seq: int
    topic: str  # below the run's prefix, so that equal runs give equal files
    time_us: int
    sender: str
    receiver: str
    body: AnyBody


_read_version = msgspec.json.Decoder(_Versioned).decode
_read_line = msgspec.json.Decoder(_Line).decode


class Recorder:
    """Call it with each message, then close it."""

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self._count = 0
        try:
            self._file = self._path.open("wb")
        except OSError as error:
            raise self._failure(error) from error

    def __call__(self, message: Message[Any]) -> None:
        line = _Line(
            VERSION,
            self._count,
            topic(message),
            message.time_us,
            message.sender,
            message.receiver,
            message.body,
        )
        self._count += 1
        try:
            self._file.write(encode(line) + b"\n")
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            raise self._failure(error) from error

    def _failure(self, error: OSError) -> RunError:
        return RunError(
            f"{self._path}: cannot be written: {error.strerror}. Choose another folder with --out."
        )


def read_recording(path: str | Path, warn: Callable[[str], None] = warnings.warn) -> Iterator[Message[Any]]:
    """The messages in a recording, or in the run folder that holds one."""
    return (message for _, message in read_numbered(path, warn))


def read_numbered(path: str | Path, warn: Callable[[str], None]) -> Iterator[tuple[int, Message[Any]]]:
    """Each message with its place in the run, from 0. The places show where lines have been cut out."""
    file = Path(path)
    try:
        if file.is_dir():
            file = _recording_in(file)
        with file.open("rb") as stream:
            lines = iter(lambda: stream.readline(MAX_PAYLOAD_BYTES), b"")
            for number, text in enumerate(lines, start=1):
                if numbered := _message(text, number, file, warn):
                    yield numbered
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}. Check the path.") from error


def _recording_in(folder: Path) -> Path:
    if (folder / FILE_NAME).exists():
        return folder / FILE_NAME
    if (folder / "summary.json").exists():
        raise InputError(f"{folder}: this run's messages were not recorded. Run it again with --record.")
    raise InputError(f"{folder}: there is no {FILE_NAME} here. Name the folder of a run made with --record.")


def _message(
    text: bytes, number: int, file: Path, warn: Callable[[str], None]
) -> tuple[int, Message[Any]] | None:
    """The message on a line; None for a blank line, or a last one that was cut off."""
    if number == 1:
        text = text.removeprefix(b"\xef\xbb\xbf")  # an editor's byte order mark
        if text.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise InputError(f"{file}:1: this file was saved as UTF-16. Save it as UTF-8.")
    if not text.strip():
        return None
    try:
        version = _read_version(text).v
        if version != VERSION:
            raise InputError(
                f"{file}:{number}: this recording has format {version}, and this Peakshift reads format "
                f"{VERSION}. Read it with the version of Peakshift that wrote it."
            )
        line = _read_line(text)
        message = Message(line.time_us, line.sender, line.receiver, line.body)
        check_range(message)
    except UNREADABLE as error:
        if b"}\r{" in text:
            raise InputError(
                f"{file}:{number}: its lines end in a carriage return alone. Save it with LF line endings."
            ) from error
        unended = not text.endswith(b"\n") and len(text) < MAX_PAYLOAD_BYTES
        ours = b'{"v":'.startswith(text[:5])
        if unended and ours and not isinstance(error, msgspec.ValidationError):
            warn(f"{file}:{number}: the last line is cut off, as when a run is killed. It was left out.")
            return None
        raise InputError(
            f"{file}:{number}: this is not a recorded message: {error}. "
            f"Name a {FILE_NAME} that a run with --record wrote."
        ) from error
    return line.seq, message


def check_range(message: Message[Any]) -> None:
    """JSON's whole numbers have no limit, but a time or power must survive as a float."""
    values = (message.time_us, *msgspec.structs.astuple(message.body))
    rows = [row for value in values if isinstance(value, list) for row in value]  # a quote's, or a booking's
    if any(isinstance(value, int) and value.bit_length() > 64 for row in (values, *rows) for value in row):
        raise msgspec.ValidationError("a number is out of range")
