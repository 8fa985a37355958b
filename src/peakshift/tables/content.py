"""What a file holds, before any header is looked for: its text, and each way to cut it into rows."""

import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.tables.delimited import SEPARATORS, declared_separator, delimited_rows
from peakshift.tables.json_rows import json_rows, looks_like_json
from peakshift.tables.rows import ALL_SHEETS, Row, listing, shown
from peakshift.tables.text import LOST, MAX_FILE_BYTES, DamagedTextError, decode, read_bytes
from peakshift.tables.titles import title_key
from peakshift.tables.workbook import workbook_sheets

HEADER_WITHIN_ROWS = 100

_ZIP = b"PK\x03\x04"
_OF_WORKBOOKS = {"[Content_Types].xml", "mimetype"}


@dataclass(frozen=True)
class Grid:
    """The rows of one sheet, or of a text as one separator cuts it."""

    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    sheet: str | None = None

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEADER_WITHIN_ROWS))

    @cached_property
    def head_keys(self) -> list[list[str]]:
        return [list(map(title_key, row.cells)) for row in self.head]


@dataclass(frozen=True)
class Content:
    """`sheet` was asked for, and `sheets` have rows. A workbook has no text, and JSON has no grids."""

    path: Path
    sheet: str | None
    grids: tuple[Grid, ...] = ()
    text: str = ""
    sheets: tuple[str, ...] = ()
    damaged: bool = False

    @cached_property
    def is_json(self) -> bool:
        return looks_like_json(self.text)

    @cached_property
    def json(self) -> tuple[list[str], list[Row]]:
        return json_rows(self.text, self.path, self.sheet)


def read_content(
    path: Path, encoding: str | None = None, sheet: str | None = None, spare_sound_rows: bool = False
) -> Content:
    """The content, and not the name, tells the format."""
    data = _unzipped(read_bytes(path), path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old (.xls) or password-protected workbook. Save it as CSV.")
    if data.startswith(_ZIP):
        sheets = workbook_sheets(data, path)
        grids = (Grid(sheets[name].__iter__, sheet=name) for name in _chosen_sheets(sheets, sheet, path))
        return Content(path, sheet, tuple(grids), sheets=tuple(name for name in sheets if sheets[name]))
    text, damaged = _text(data, path, encoding, spare_sound_rows)
    if looks_like_json(text):
        return Content(path, sheet, text=text, damaged=damaged)
    if sheet is not None and sheet.lower() != ALL_SHEETS:
        raise InputError(f"{path}: this is not a workbook, so it has no sheet {shown(sheet)}. Name none.")
    data = text.encode("utf-8", "replace")
    grids = (
        Grid(partial(delimited_rows, data, each), each) for each in declared_separator(data) or SEPARATORS
    )
    return Content(path, sheet, tuple(grids), text, damaged=damaged)


def _unzipped(data: bytes, path: Path) -> bytes:
    """The one file in a zip archive. Other data, and a workbook, stay as they are."""
    if not data.startswith(_ZIP):
        return data
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if _OF_WORKBOOKS & set(archive.namelist()):
                return data
            files = [one for one in archive.infolist() if not one.is_dir() and "__MACOSX" not in one.filename]
            if len(files) == 1 and files[0].file_size <= MAX_FILE_BYTES:
                return archive.read(files[0])
    except Exception as error:  # each way to compress has errors of its own
        raise InputError(
            f"{path}: this is a damaged workbook, or a zip archive that is damaged or has a password. "
            "Unpack it, or save it again as xlsx or CSV."
        ) from error
    if len(files) == 1:
        raise InputError(
            f"{path}: unpacked, it is over the limit of {MAX_FILE_BYTES // 2**20:,} MiB. Split it."
        )
    names = listing([one.filename for one in files]) or "no file"
    raise InputError(f"{path}: this zip archive holds {names}. Unpack it, and name one file.")


def _chosen_sheets(names: Collection[str], sheet: str | None, path: Path) -> list[str]:
    if sheet is None:
        return list(names)
    if found := [name for name in names if name == sheet] or [
        name for name in names if title_key(name) == title_key(sheet)
    ]:
        return found[:1]
    if sheet.lower() == ALL_SHEETS:
        return list(names)
    raise InputError(
        f"{path}: there is no sheet {shown(sheet)}. Choose from: {listing(list(names))}, or {ALL_SHEETS}."
    )


def _text(data: bytes, path: Path, encoding: str | None, spare_sound_rows: bool) -> tuple[str, bool]:
    """The text, and whether some of its characters are LOST."""
    try:
        return _unfenced(decode(data, path, encoding)), False
    except DamagedTextError as error:
        spoilt = [LOST in line for line in error.text.splitlines()] if spare_sound_rows else []
        if not spoilt or spoilt[0] or sum(spoilt) > max(1, len(spoilt) // 20):
            raise
        return _unfenced(error.text), True


def _unfenced(text: str) -> str:
    """Without the Markdown fence that comes along when a table is copied from a page."""
    if opening := re.match(r"(\s*)```\w*", text):
        return opening[1] + text[opening.end() :].rstrip().removesuffix("```")
    return text
