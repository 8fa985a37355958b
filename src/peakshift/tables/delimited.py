"""Rows of text with a separator between the cells."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator

from peakshift.tables.rows import Row

# In order of preference: commas also stand inside numbers and names, so they prove the least.
SEPARATORS = ("\t", ";", "|", ",")
# These bound how far a stray quote makes the reader look ahead.
MAX_LINES_IN_ROW = 1000
MAX_QUOTED_LINES = 20

_DECLARATION = re.compile(rb'"?sep=([^\w\r\n"]|\\t)"?[,;\t ]*(?:\r|\n|\Z)', re.IGNORECASE)
_BAD_QUOTE = (
    "a quote (\") opens a cell, but none closes it at the cell's end. "
    'Close it, and write a quote inside a cell twice ("").'
)


def declared_separator(utf8: bytes) -> str | None:
    """The separator that a first line such as `sep=;` names."""
    match = _DECLARATION.match(utf8)
    return match[1].decode("latin-1").replace("\\t", "\t") if match else None


def delimited_rows(utf8: bytes, separator: str) -> Iterator[Row]:
    """Every row that is not blank, with its cells trimmed.

    The csv module alone would let one stray quote swallow the rest of the file. Here it costs one row.
    """
    lines = enumerate(io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline=""), 1)
    if declared_separator(utf8):
        next(lines)
    ahead: deque[tuple[int, str]] = deque()
    while entry := ahead.popleft() if ahead else next(lines, None):
        number, line = entry
        cells = _quoted_cells(line, separator, ahead, lines) if '"' in line else line.split(separator)
        if cells is None:
            yield Row(number, list(map(str.strip, line.split(separator))), _BAD_QUOTE)
        elif any(cells := list(map(str.strip, cells))):
            yield Row(number, cells)


def _quoted_cells(
    line: str, separator: str, ahead: deque[tuple[int, str]], lines: Iterator[tuple[int, str]]
) -> list[str] | None:
    """A row's cells, which may run on into later lines. If it is malformed, those go back into `ahead`."""
    taken: list[tuple[int, str]] = []

    def row_lines() -> Iterator[str]:
        yield line
        quoted = 0
        while len(taken) < MAX_LINES_IN_ROW and quoted < MAX_QUOTED_LINES:
            if not (entry := ahead.popleft() if ahead else next(lines, None)):
                return
            taken.append(entry)
            quoted += '"' in entry[1]
            yield entry[1]

    ends = re.escape(f"{separator}\r\n")  # the csv module refuses spaces between a closing quote and these
    for texts in row_lines(), (re.sub(rf'"[^\S{ends}]+(?=[{ends}]|\Z)', '"', each) for each in row_lines()):
        try:
            return next(csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            ahead.extendleft(reversed(taken))
            taken.clear()
    return None
