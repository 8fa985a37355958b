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
    r"<\?xml|<[\w:]+ [^>]*xmlns": "XML, and not a Green Button series. Download it as CSV, xlsx or JSON",
    r"100,NEM12,": "a NEM12 file of meter readings. With its rows 200 and 300, it can be a base_load",
    r"100,NEM13,": "a NEM13 file, whose readings are months apart. Ask for the meter's NEM12 file",
}
_VALUE = re.compile(r"[-+(]?[.,]?\d")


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
    # A legend under the table has the words of its titles, and no values below.
    records = [at for at, row in enumerate(head) if sum(bool(_VALUE.match(cell)) for cell in row.cells) > 1]
    if records[1:] and not any(_DATE.match(cell) for row in head[records[-1] + 1 :] for cell in row.cells):
        hits = [count * (at < records[-1]) for at, count in enumerate(hits)]
    # One hit may be a title row such as "Home: 12".
    if max(hits) >= enough:
        at = _below_text(head, hits, _below_preamble(head, hits, hits.index(max(hits))))
        return (max(hits), regular), at
    filled = [sum(map(bool, row.cells)) for row in head]
    usual = sorted(filled)[len(filled) // 2]
    at = next(at for at, count in enumerate(filled) if count * 3 >= usual * 2)
    at = _below_text(head, hits, at)
    return (hits[at] * heads_rows(head, at), regular), at


def heads_rows(head: list[Row], at: int) -> bool:
    """Whether the next row of values has a cell for each title of this row."""
    first = next(filter(_holds_values, head[at + 1 :]), None)
    return first is not None and 1 < width_of(head[at]) <= len(first.cells) and not _is_text(head[at])


def width_of(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row.cells) if cell), default=1)


def _holds_values(row: Row) -> bool:
    return any(map(_VALUE.match, row.cells))


def _is_text(row: Row) -> bool:
    """Whether a row reads as a comment or a sentence."""
    last = row.cells[width_of(row) - 1]
    is_sentence = last.endswith(".") and last.count(" ") >= 2
    return bool(row.fault) or is_sentence or row.cells[0].startswith(("# ", "##", "//"))


def _below_text(head: list[Row], hits: list[int], best: int) -> int:
    """Text above a table may have commas, and as many of the expected words as the header under it."""
    found = head[best]
    for at in range(best + 1, len(head) - 1):
        row, below = head[at], head[at + 1]
        if _holds_values(row):
            # A lone row with no date may be about the site, under titles of its own.
            is_lone = at == best + 1 and not _holds_values(below) and not any(map(_DATE.match, row.cells))
            if len(row.cells) == len(found.cells) and not _is_text(row) and not is_lone:
                break
        elif (hits[at] or _is_text(found)) and row.cells[0] and _holds_values(below) and not _is_text(row):
            fits = len(row.cells) == len(below.cells) and width_of(row) >= width_of(below)
            is_wider = width_of(found) > width_of(row) and all(found.cells[: width_of(found)])
            is_wider = is_wider and not any(len(one.cells) == len(found.cells) for one in head[at + 1 :])
            if fits and (_is_text(found) or is_wider or width_of(found) < width_of(below)):
                return at
    return best


def _below_preamble(head: list[Row], hits: list[int], best: int) -> int:
    """A table of one row about the meter may stand above the narrower one of its readings."""
    for at in range(best + 2, min(best + 5, len(head) - 2)):
        width, titles = width_of(head[at]), head[at].cells
        if hits[at] and 2 <= width <= width_of(head[best]) // 2 and not re.search(r"\d", "".join(titles)):
            return at if max(map(width_of, head[at + 1 :])) == width else best
    return best
