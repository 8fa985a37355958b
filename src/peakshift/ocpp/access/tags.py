"""`--tags`: a file that lists who may charge."""

import re
from collections.abc import Callable
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.ocpp.interfaces import Payload
from peakshift.tables.text import read_text

ASKING = ("Authorize", "StartTransaction")  # the calls whose answer lets a car charge


def verdict(is_accepted: bool) -> Payload:
    return {"idTagInfo": {"status": "Accepted" if is_accepted else "Invalid"}}


def tag_of(payload: Payload) -> str:
    """The standard compares tags without regard to letter case."""
    return str(payload.get("idTag", "")).strip().casefold()


class Tags:
    """A tag a line, before any comma, semicolon or tab. The file is read again when it has changed."""

    def __init__(self, file: Path, warn: Callable[[str], None]) -> None:
        self._file, self._warn = file, warn
        self._version = self._version_now()
        self._tags = self._read()

    async def hear(self, charger: str, action: str, payload: Payload, session: int | None) -> Payload | None:
        return verdict(self.has(tag_of(payload))) if action in ASKING else None

    def has(self, tag: str) -> bool:
        if (version := self._version_now()) != self._version:
            self._version = version
            try:
                self._tags = self._read()
            except InputError as error:
                self._warn(f"{error} The tags that were read before still hold.")
        return tag in self._tags

    def _version_now(self) -> tuple[int, int] | None:
        try:
            found = self._file.stat()
        except OSError:
            return None
        return found.st_mtime_ns, found.st_size

    def _read(self) -> set[str]:
        cells = (re.split(r"[,;\t]|(?:^|\s)#", line)[0] for line in read_text(self._file).splitlines())
        return {cell.strip().strip('"').casefold() for cell in cells} - {""}
