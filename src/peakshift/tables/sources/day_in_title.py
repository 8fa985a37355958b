"""A day's report: the date in a title, then a column for each part of the day and a row for each series."""

import re

from peakshift.model.errors import InputError
from peakshift.tables.content import Content, Grid
from peakshift.tables.dates import cell_form
from peakshift.tables.reader import Table
from peakshift.tables.rows import Row, listing, shown
from peakshift.tables.sources.source import Source

_DATE = re.compile(r"\b(?:\d{4}-\d\d-\d\d|\d\d?([./-])\d\d?\1\d{4})\b")
_PERIODS = (23, 24, 25, 46, 48, 50, 92, 96, 100)
_NUMBERED = re.compile(r"(?:h|he|hour|hora)?0?(\d+)|h(\d+)q([1-4])")


def read(content: Content) -> Source | None:
    for grid in content.grids:
        for at, keys in enumerate(grid.head_keys[:-1]):
            if _count_of_periods(keys):
                # With a date in each row, this is a row a day, which the general reader knows.
                below = grid.head[at + 1].cells[0]
                is_series = any(map(str.isalpha, below)) and not cell_form(below)
                has_date = any(_DATE.search(cell) for row in grid.head[: at + 1] for cell in row.cells)
                if is_series and has_date:
                    return Source(_turned(content, grid))
    return None


def _count_of_periods(keys: list[str]) -> int:
    """How many parts of a day a header numbers from its second cell on, as 1, 2, … or H1Q1, H1Q2, …."""
    titles = list(filter(None, keys[1:]))
    if len(titles) not in _PERIODS or not all(matches := list(map(_NUMBERED.fullmatch, titles))):
        return 0
    numbers = [int(one[1] or 0) for one in matches if one]
    return len(titles) if not any(numbers) or numbers == list(range(1, len(titles) + 1)) else 0


def _turned(content: Content, grid: Grid) -> Table:
    """A row for each period. Reports that were joined end to end each have their own title."""
    days: list[tuple[int, str, dict[str, list[str]]]] = []
    titles: list[str] = []
    count = 0
    for row in grid.rows():
        name, cells = row.cells[0], row.cells[1:]
        if periods := _count_of_periods(["", *(cell.lower().replace(" ", "") for cell in cells)]):
            count = periods
            days.append((row.line, _date(f"{content.path}:{row.line}", [*titles, name]), {}))
            titles = []
        elif days and name and not any(map(_DATE.search, row.cells)) and any(cells):
            if name in days[-1][2] or any(cells[count:]):
                raise InputError(
                    f"{content.path}:{row.line}: {shown(name)} needs one row of {count} values. Mend it."
                )
            days[-1][2][name] = (cells + [""] * count)[:count]
        else:
            titles += row.cells
    names = list(dict.fromkeys(name for _, _, series in days for name in series))
    rows = [
        Row(line, [date, str(at + 1), *(series[name][at] if name in series else "" for name in names)])
        for line, date, series in days
        for at in range(max(map(len, series.values()), default=0))
    ]
    return Table.of_rows(content.path, ["Date", "Period", *names], rows, grid.separator)


def _date(place: str, cells: list[str]) -> str:
    """A date in a cell of its own is the report's. One inside a text may be the day of its issue."""
    found = [(match[0], cell) for cell in cells for match in _DATE.finditer(cell)]
    alone = [date for date, cell in found if cell.removesuffix(" 00:00:00") == date]
    dates = list(dict.fromkeys(alone or [date for date, _ in found]))
    if len(dates) != 1:
        raise InputError(
            f"{place}: the title above has {listing(dates) or 'no date'}, so the day is unclear. "
            "Write that day in a cell of its own, and no other."
        )
    return dates[0]
