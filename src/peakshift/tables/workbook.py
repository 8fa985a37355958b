"""Rows of an xlsx workbook."""

import io
import warnings
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from peakshift.model.errors import InputError
from peakshift.tables.rows import Numeral, Row
from peakshift.tables.text import MAX_FILE_BYTES


def workbook_sheets(data: bytes, path: Path) -> dict[str, list[Row]]:
    """The rows that are not blank, of each visible sheet. A formula gives the value saved with it."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= MAX_FILE_BYTES:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
                book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                return {
                    sheet.title: _rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"
                }
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path}: this is a damaged workbook, or another kind of zip archive. "
            "Unpack it, or save it again as xlsx or CSV."
        ) from error
    raise InputError(
        f"{path}: unpacked, it is over the limit of {MAX_FILE_BYTES // 2**20:,} MiB. Save it as CSV."
    )


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs state too small a size, which would hide rows
    rows = (
        Row(line, [_cell(value) for value in values])
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1)
    )
    return [row for row in rows if any(row.cells)]


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Numeral(repr(value).removesuffix(".0"))
    if isinstance(value, datetime) and value.year in (1900, 1904):
        # From 24 hours on, a cell in the format h:mm comes as a date just after the workbook's day 0.
        value -= datetime(1904, 1, 1) if value.year == 1904 else datetime(1899, 12, 30 + (value.month < 3))
    if isinstance(value, timedelta):
        if value >= timedelta() and not value.microseconds:
            minutes, seconds = divmod(int(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        return f"{value.total_seconds():f}".rstrip("0").rstrip(".") + "s"
    return str(value).strip()  # dates and times come out in ISO form
