"""What a file's first rows show: which is the header, or that the file is no table."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.tables.rows import Row
from peakshift.tables.titles import title_key

_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{2,4}\b")
_OTHER_FORMATS = {
    r"<!doctype html|<html": "a web page, and not a table. Download the data again, as CSV",
    r"<\?xml|<[\w:]+ [^>]*xmlns": "XML, which is not read. Download the data as CSV, xlsx or JSON",
    r"100,NEM1[23],": "a NEM12 or NEM13 file, whose rows have no titles. Convert it to a table with a header",
}


def refuse_other_formats(text: str, path: Path) -> None:
    for start, what in _OTHER_FORMATS.items():
        if re.match(start, text[:2000].lstrip(), re.IGNORECASE):
            raise InputError(f"{path}: this is {what}.")


def find_header(head: list[Row], known: Callable[[str], object], enough: int) -> tuple[tuple[int, int], int]:
    """How much these rows look like the table wanted, and which of them is its header."""
    widths = Counter(len(row.cells) for row in head if len(row.cells) > 1 and not row.fault)
    regular = max(widths.values(), default=0)
    hits = [len({title_key(cell) for cell in row.cells if known(cell)}) for row in head]
    # A row with a date is a value, or a title such as "From, 2024-03-01, to, 2024-03-31".
    hits = [0 if any(map(_DATE.match, row.cells)) else count for count, row in zip(hits, head, strict=True)]
    # One hit may be a title row such as "Home: 12".
    if max(hits) >= enough:
        return (max(hits), regular), _below_preamble(head, hits, hits.index(max(hits)))
    filled = [sum(map(bool, row.cells)) for row in head]
    usual = sorted(filled)[len(filled) // 2]
    return (0, regular), next(at for at, count in enumerate(filled) if count * 3 >= usual * 2)


def width_of(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row.cells) if cell), default=1)


def _below_preamble(head: list[Row], hits: list[int], best: int) -> int:
    """A table of one row about the meter may stand above the narrower one of its readings."""
    for at in range(best + 2, min(best + 5, len(head) - 2)):
        width, titles = width_of(head[at]), head[at].cells
        if hits[at] and 2 <= width <= width_of(head[best]) // 2 and not re.search(r"\d", "".join(titles)):
            return at if max(map(width_of, head[at + 1 :])) == width else best
    return best
