"""Tells a file's format, finds its header, and lines its rows up under it."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.tables.delimited import SEPARATORS, declared_separator, delimited_rows
from peakshift.tables.header import find_header, refuse_other_formats, width_of
from peakshift.tables.json_rows import json_rows, looks_like_json
from peakshift.tables.rows import ALL_SHEETS, Row, listing, shown
from peakshift.tables.text import LOST, DamagedTextError, decode, read_bytes
from peakshift.tables.titles import title_key, title_name
from peakshift.tables.workbook import workbook_sheets

HEADER_WITHIN_ROWS = 100

SHEET_TITLE = "Sheet"

Where = Mapping[str, str | Collection[str]]
_Source = Callable[[], Iterator[Row]]


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    header_line: int
    separator: str | None  # None for a workbook or JSON
    _source: _Source
    _rows_above: int
    sheet: str | None = None
    other_sheets: tuple[str, ...] = ()
    _damaged: bool = False
    _blank_titles: int = 0  # after the last title
    _kept: tuple[tuple[int, frozenset[str]], ...] = ()

    def column(self, name: str) -> int | None:
        """Where a column is. Letter case, spaces and punctuation do not count: `Power (kW)` is `power_kw`."""
        found = [at for at, title in enumerate(self.header) if title_key(title) == title_key(name)]
        if len(found) > 1:
            raise InputError(
                f"{self.path}:{self.header_line}: the column {shown(name)} appears twice, as columns "
                f"{found[0] + 1} and {found[1] + 1}. Remove or rename one."
            )
        return found[0] if found else None

    def named_column(self, name: str, option: str) -> int:
        """Where the column is that an option names: by its title, the start of it, or its number from 1."""
        keys, key = [title_key(title) for title in self.header], title_key(name)
        for found in (
            [at for at, title in enumerate(self.header) if title == name],
            [at for at, one in enumerate(keys) if one == key],
            [at for at in range(len(keys)) if str(at + 1) == name],
            [at for at, title in enumerate(self.header) if key and title_name(title) == key],
            [at for at, one in enumerate(keys) if key and one.startswith(key)],
        ):
            if found:
                break
        if len(found) == 1:
            return found[0]
        cause = f"fits {len(found)} columns" if found else "is not a column"
        raise InputError(
            f"{self.path}:{self.header_line}: {option} is {shown(name)}, which {cause}. "
            f"Give a whole title, or its number from 1: {self.titles(found or None)}."
        )

    def titles(self, columns: Collection[int] | None = None) -> str:
        """Some columns' titles, or all of them, for a message."""
        names = self.header if columns is None else [self.header[at] for at in columns]
        return listing(names)

    def sample(self, size: int = 200) -> list[list[str]]:
        """The cells of the first sound rows, from which to judge what the columns hold."""
        return [row.cells for row in islice((row for row in self.rows() if not row.fault), size)]

    def above(self) -> list[list[str]]:
        """The cells of the title rows above the header."""
        return [row.cells for row in islice(self._source(), max(self._rows_above - 1, 0))]

    def distinct(self, at: int) -> list[str]:
        """What a column holds, each value once."""
        return list(dict.fromkeys(row.cells[at] for row in self.rows() if row.cells[at] and not row.fault))

    def where(self, wanted: Where | None, option: str = "where") -> "Table":
        """Only the rows that have, in each of these columns, the value given or one of the values."""
        table = self
        for title, given in (wanted or {}).items():
            at = table.named_column(title, f"a title in {option}")
            values = [str(given)] if isinstance(given, str | int) else list(map(str, given))
            found = table.distinct(at)
            for value in values:
                if value.strip().casefold() not in map(str.casefold, found):
                    raise InputError(
                        f"{self.path}: {option} asks for {shown(value)} in {self.titles([at])}, but no row "
                        f"{'that is left ' * bool(table._kept)}has it. Choose from: {listing(found)}."
                    )
            keys = frozenset(value.strip().casefold() for value in values)
            table = replace(table, _kept=(*table._kept, (at, keys)))
        return table

    def rows(self) -> Iterator[Row]:
        """The rows under the header, from the first each time. Each has one cell for each column."""
        header, width = self.header, len(self.header)
        last = header[-1]
        for row in islice(self._source(), self._rows_above, None):
            cells = row.cells
            if self._damaged and any(LOST in cell for cell in cells):
                row.fault = "the row holds a byte that is no character. Correct it, or name the encoding."
            if len(cells) != width:
                if len(cells) == 1 and cells[0].startswith("#"):
                    continue
                row.fault = row.fault or self._misfit(cells)
                row.cells = cells = cells[:width] + [""] * (width - len(cells))
            if self._kept and not row.fault and any(cells[at].casefold() not in k for at, k in self._kept):
                continue
            # Files that were joined end to end repeat their header.
            if cells[-1] != last or [cell.lstrip("\ufeff") for cell in cells] != header:
                yield row

    def _misfit(self, cells: list[str]) -> str:
        width = len(self.header)
        # Only a separator too many or too few can push values into the wrong columns.
        if self.separator is None or (len(cells) > width and not any(cells[width:])):
            return ""
        # Remarks may stand under blank titles. But 14,4 without quotes is a number cut in two.
        if width < len(cells) <= width + self._blank_titles and not (
            self.separator == "," and cells[width].isdecimal() and cells[width - 1].lstrip("-").isdecimal()
        ):
            return ""
        counts = f"the row has {len(cells)} cell{'s' * (len(cells) != 1)}, but the header has {width}."
        if len(cells) < width:
            return f"{counts} Give every column a cell, even an empty one, or remove the row."
        return f"{counts} Put quotes round any name or number that holds a {shown(self.separator)}."


def read_table(
    path: Path,
    *,
    expected: Collection[str] | Callable[[str], object] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    spare_sound_rows: bool = False,
) -> Table:
    """Opens a table, whose content and not its name tells its format.

    The header is the row with the most `expected` names, or else the first that is about as full as the rest.
    `expected` may also be a test of a title. Of a workbook's sheets, the one with the best header is read;
    `sheet="all"` adds the rows of those that have its columns, and a last column that names each row's sheet.
    With `spare_sound_rows`, a few damaged bytes are faults of their rows, and not of the file.
    """
    data = read_bytes(path)
    readings: list[tuple[str | None, str | None, _Source]]
    sheets: dict[str, list[Row]] = {}
    damaged = False
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old (.xls) or password-protected workbook. Save it as CSV.")
    if data.startswith(b"PK\x03\x04"):
        sheets = workbook_sheets(data, path)
        readings = [(None, name, sheets[name].__iter__) for name in _chosen_sheets(sheets, sheet, path)]
    else:
        text, damaged = _text(data, path, encoding, spare_sound_rows)
        if looks_like_json(text):
            keys, rows = json_rows(text, path, sheet)
            if not keys:
                raise InputError(f'{path}: the JSON holds no rows. Write each row like {{"name": value, …}}.')
            return Table(path, keys, rows[0].line, None, rows.__iter__, 0, _damaged=damaged)
        if sheet is not None and sheet.lower() != ALL_SHEETS:
            raise InputError(f"{path}: this is not a workbook, so it has no sheet {shown(sheet)}. Name none.")
        refuse_other_formats(text, path)
        data = text.encode("utf-8", "replace")
        declared = declared_separator(data)
        readings = [(sep, None, partial(delimited_rows, data, sep)) for sep in declared or SEPARATORS]

    wanted = set() if callable(expected) else {title_key(name) for name in expected}
    known = expected if callable(expected) else lambda title: title_key(title) in wanted
    tables = []
    for separator, name, source in readings:
        if head := list(islice(source(), HEADER_WITHIN_ROWS)):
            score, at = find_header(head, known, 1 if len(wanted) == 1 else 2)
            header = head[at].cells[: width_of(head[at])]
            others = tuple(other for other, rows in sheets.items() if rows and other != name)
            table = Table(path, header, head[at].line, separator, source, at + 1, name, others, damaged)
            tables.append((score, replace(table, _blank_titles=len(head[at].cells) - len(header))))
    if not tables:
        raise InputError(f"{path}: the file is empty. It needs a header that names the columns, then rows.")
    best = max(tables, key=lambda scored: scored[0])[1]
    return (
        _joined(best, [table for _, table in tables]) if sheet is not None and sheets and tables[1:] else best
    )


def _joined(best: Table, sheets: list[Table]) -> Table:
    """One table from the sheets that share most of the best one's titles, in whichever order."""

    def keys(table: Table) -> list[tuple[str, int]]:
        plain = [title_key(title) for title in table.header]
        return [(key, plain[:at].count(key)) for at, key in enumerate(plain)]

    wanted, rows, names = keys(best), [], []
    for table in sheets:
        own = keys(table)
        if len(set(own) & set(wanted)) * 2 <= len(wanted):
            continue
        renamed = [at for at, key in enumerate(wanted) if key[0] and key not in own]
        if renamed and (others := [at for at, key in enumerate(own) if key[0] and key not in wanted]):
            raise InputError(
                f"{best.path}: the sheet {shown(str(table.sheet))} has {table.titles(others)}, where "
                f"{shown(str(best.sheet))} has {best.titles(renamed)}. Give them the same titles and units, "
                "or read one sheet at a time."
            )
        places = [own.index(key) if key in own else None for key in wanted]
        names.append(str(table.sheet))
        for row in table.rows():
            rows.append(Row(row.line, [*("" if at is None else row.cells[at] for at in places), names[-1]]))
    above = list(islice(best._source(), best._rows_above))
    return replace(
        best,
        header=[*best.header, SHEET_TITLE],
        _source=(above + rows).__iter__,
        sheet=", ".join(names),
        other_sheets=tuple(name for name in best.other_sheets if name not in names),
    )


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
