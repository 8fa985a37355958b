"""Finds a file's header, and lines its rows up under it."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.tables.content import Content, read_content
from peakshift.tables.header import find_header, heads_rows, refuse_other_formats, width_of
from peakshift.tables.rows import Row, listing, shown
from peakshift.tables.text import LOST
from peakshift.tables.titles import title_key, title_name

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
    below: tuple[Row, ...] = ()  # text under the last row, once `ending_before` has set it apart

    @classmethod
    def of_rows(cls, path: Path, header: list[str], rows: list[Row], separator: str | None = None) -> "Table":
        """A table made from a file that has another shape. Each row has the line that it came from."""
        return cls(path, header, rows[0].line if rows else 1, separator, rows.__iter__, 0)

    def ending_before(self, footer: list[Row]) -> "Table":
        """Without its last rows, which become `below`."""

        def rows() -> Iterator[Row]:
            return takewhile(lambda row: row.line < footer[0].line, self._source())

        return replace(self, _source=rows, below=tuple(footer)) if footer else self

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

    def last_rows(self, count: int) -> list[Row]:
        """As they stand in the file, whether or not they fit the header."""
        return list(deque(islice(self._source(), self._rows_above, None), count))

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
        # Some utilities leave out a last column of notes where it is empty.
        if len(cells) == width - 1 and cells[-1] and title_key(self.header[-1]) in ("notes", "comments"):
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
    return find_table(read_content(path, encoding, sheet, spare_sound_rows), expected)


def find_table(content: Content, expected: Collection[str] | Callable[[str], object]) -> Table:
    """See `read_table`."""
    path = content.path
    if content.is_json:
        keys, rows = content.json
        if not keys:
            raise InputError(f'{path}: the JSON holds no rows. Write each row like {{"name": value, …}}.')
        return Table(path, keys, rows[0].line, None, rows.__iter__, 0, _damaged=content.damaged)
    refuse_other_formats(content.text, path)
    wanted = set() if callable(expected) else {title_key(name) for name in expected}
    known = expected if callable(expected) else lambda title: title_key(title) in wanted
    tables = []
    for grid in content.grids:
        if head := grid.head:
            score, at = find_header(head, known, 1 if len(wanted) == 1 else 2)
            header = head[at].cells[: width_of(head[at])]
            others = tuple(other for other in content.sheets if other != grid.sheet)
            table = Table(path, header, head[at].line, grid.separator, grid.rows, at + 1, grid.sheet, others)
            table = replace(table, _damaged=content.damaged, _blank_titles=len(head[at].cells) - len(header))
            # A sentence above the table has commas, and so looks like a header with the wrong separator.
            tables.append(((bool(grid.separator and score[0]) and heads_rows(head, at), score), table))
    if not tables:
        raise InputError(f"{path}: the file is empty. It needs a header that names the columns, then rows.")
    best = max(tables, key=lambda scored: scored[0])[1]
    is_joined = content.sheet is not None and content.sheets and tables[1:]
    return _joined(best, [table for _, table in tables]) if is_joined else best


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
