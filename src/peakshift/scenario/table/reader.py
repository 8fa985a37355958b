"""Tells a file's format, finds its header, and lines its rows up under it."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.scenario.table.delimited import SEPARATORS, declared_separator, delimited_rows
from peakshift.scenario.table.objects import json_rows, looks_like_json
from peakshift.scenario.table.rows import Row, shown
from peakshift.scenario.table.text import decode, read_bytes
from peakshift.scenario.table.workbook import workbook_sheets

HEADER_WITHIN_ROWS = 100

_Source = Callable[[], Iterator[Row]]


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    header_line: int
    separator: str | None  # None for a workbook or JSON
    _source: _Source
    _rows_above: int

    def column(self, name: str) -> int | None:
        """Where a column is. Letter case, spaces and punctuation do not count: `Power (kW)` is `power_kw`."""
        found = [at for at, title in enumerate(self.header) if _key(title) == _key(name)]
        if len(found) > 1:
            raise InputError(
                f"{self.path}:{self.header_line}: the column {shown(name)} appears twice, as columns "
                f"{found[0] + 1} and {found[1] + 1}. Remove or rename one."
            )
        return found[0] if found else None

    def rows(self) -> Iterator[Row]:
        """The rows under the header, from the first each time. Each has one cell for each column."""
        header, width = self.header, len(self.header)
        last = header[-1]
        for row in islice(self._source(), self._rows_above, None):
            cells = row.cells
            if len(cells) != width:
                if len(cells) == 1 and cells[0].startswith("#"):
                    continue
                row.fault = row.fault or self._misfit(cells)
                row.cells = cells = cells[:width] + [""] * (width - len(cells))
            # Files that were joined end to end repeat their header.
            if cells[-1] != last or [cell.lstrip("\ufeff") for cell in cells] != header:
                yield row

    def _misfit(self, cells: list[str]) -> str:
        width = len(self.header)
        # Only a separator too many or too few can push values into the wrong columns.
        if self.separator is None or (len(cells) > width and not any(cells[width:])):
            return ""
        counts = f"the row has {len(cells)} cell{'s' * (len(cells) != 1)}, but the header has {width}."
        if len(cells) < width:
            return f"{counts} Give every column a cell, even an empty one, or remove the row."
        return f"{counts} Put quotes round any name or number that holds a {shown(self.separator)}."


def read_table(path: Path, *, expected: Collection[str] = (), encoding: str | None = None) -> Table:
    """Opens a table, whose content and not its name tells its format.

    The header is the row with the most `expected` names, or else the first that is about as full as the rest.
    """
    data = read_bytes(path)
    readings: list[tuple[str | None, _Source]]
    if data.startswith(b"PK\x03\x04"):
        readings = [(None, rows.__iter__) for rows in workbook_sheets(data, path).values()]
    elif looks_like_json(text := _unfenced(decode(data, path, encoding))):
        keys, rows = json_rows(text, path)
        if not keys:
            raise InputError(f'{path}: the JSON holds no rows. Write each row like {{"name": value, …}}.')
        return Table(path, keys, rows[0].line, None, rows.__iter__, 0)
    else:
        data = text.encode("utf-8", "replace")
        declared = declared_separator(data)
        readings = [(sep, partial(delimited_rows, data, sep)) for sep in declared or SEPARATORS]

    wanted = {_key(name) for name in expected}
    tables = []
    for separator, source in readings:
        if head := list(islice(source(), HEADER_WITHIN_ROWS)):
            score, at = _find_header(head, wanted)
            header = head[at].cells[: _width(head[at])]
            tables.append((score, Table(path, header, head[at].line, separator, source, at + 1)))
    if not tables:
        raise InputError(f"{path}: the file is empty. It needs a header that names the columns, then rows.")
    return max(tables, key=lambda scored: scored[0])[1]


def _unfenced(text: str) -> str:
    """Without the Markdown fence that comes along when a table is copied from a page."""
    if opening := re.match(r"(\s*)```\w*", text):
        return opening[1] + text[opening.end() :].rstrip().removesuffix("```")
    return text


def _find_header(head: list[Row], wanted: set[str]) -> tuple[tuple[int, int], int]:
    """How much these rows look like the table wanted, and which of them is its header."""
    widths = Counter(len(row.cells) for row in head if len(row.cells) > 1 and not row.fault)
    regular = max(widths.values(), default=0)
    hits = [len(wanted.intersection(map(_key, row.cells))) for row in head]
    # One hit may be a title row such as "Home: 12".
    if max(hits) >= min(2, len(wanted) or 1):
        return (max(hits), regular), hits.index(max(hits))
    filled = [sum(map(bool, row.cells)) for row in head]
    usual = sorted(filled)[len(filled) // 2]
    return (0, regular), next(at for at, count in enumerate(filled) if count * 3 >= usual * 2)


def _width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row.cells) if cell), default=1)


def _key(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())
