"""The text above and below a table, which often gives a column's unit or the zone of its times."""

import re
from itertools import pairwise, takewhile

from peakshift.tables import Row, Table
from peakshift.tables.dates import cell_form
from peakshift.tables.series.slots import split_range
from peakshift.tables.zones import ZONE_TITLE

_MOST_FOOTER_ROWS = 200
_FEW_LETTERS = 3


def without_footer(table: Table) -> Table:
    """Sets apart the last rows, if they have text where the first rows have a time or a number."""
    sample = table.sample(5)
    if not sample or (table.separator is None and table.sheet is None) or ", " in (table.sheet or ""):
        return table  # JSON has no footer, and joined sheets have no one end
    choices = [(at, cell) for row in sample for at, cell in enumerate(row) if re.search(r"\d", cell)]
    dated = [(at, cell) for at, cell in choices if _is_time(cell)]
    numbers = [(at, cell) for at, cell in choices if re.fullmatch(r"[\d.,]+", cell)]
    if not (dated or numbers):
        return table
    at, example = (dated or numbers)[0]

    def is_text(row: Row) -> bool:
        if any(_is_time(cell) for other, _ in dated for cell in row.cells[other : other + 1]):
            return False
        if not (cell := "".join(row.cells[at : at + 1])):
            return not any(map(_is_time, row.cells)) and bool(_letters(row.cells[0]) or not row.cells[1:])
        is_wordy = _letters(cell) > _letters(example) + _FEW_LETTERS and not _is_time(cell)
        return is_wordy or not re.search(r"\d", cell)

    footer = list(takewhile(is_text, reversed(table.last_rows(_MOST_FOOTER_ROWS))))
    return table.ending_before(footer[::-1])


def about_column(table: Table, at: int) -> list[str]:
    """What the text says of one column, as in `P: output (W)` or `time in UTC, electricity in kW`."""
    if not (title := table.header[at]):
        return []
    pattern = re.compile(rf"(?<![^\s#:;]){re.escape(title)}(?: ?[:=]| (?:is )?in )([^;]*)", re.IGNORECASE)
    rows = [*table.above(), *(row.cells for row in table.below)]
    return [match[1].strip() for row in rows for text in _phrases(row) if (match := pattern.search(text))]


def stated_zones(table: Table) -> list[str]:
    """What stands under a title such as `timezone`, in a small table about the site above the header."""
    return [
        cell
        for titles, cells in pairwise(table.above())
        for title, cell in zip(titles, cells, strict=False)
        if ZONE_TITLE.fullmatch(title.lower()) and titles[1:]
    ]


def general_remarks(table: Table) -> list[list[str]]:
    """The rows of text below the table, but for a legend, each of whose lines is about one column."""
    legend = re.compile(rf"(?:{'|'.join(re.escape(title) for title in table.header if title)}) ?[:=]")
    return [row.cells for row in table.below if not legend.match(row.cells[0])]


def _phrases(cells: list[str]) -> list[str]:
    """A comma parts the columns that one line explains. It may also stand in a single column's legend."""
    text = ", ".join(filter(None, cells)).replace(":, ", ": ")[:2000]
    return re.split(r", (?=[\w()]+(?::| in ))", text, flags=re.IGNORECASE)


def _is_time(cell: str) -> bool:
    return cell_form(split_range(cell)[0]) in ("stamp", "day")


def _letters(cell: str) -> int:
    return sum(map(str.isalpha, cell))
