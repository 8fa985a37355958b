"""A row, as every format delivers it."""

import msgspec

from peakshift.model.text import printable

ALL_SHEETS = "all"

_MISSING = frozenset(
    {
        "",
        "na",
        "n/a",
        "n/e",
        "n.a.",
        "#n/a",
        "<na>",
        "nan",
        "null",
        "none",
        "unavailable",
        "\\n",
        "-",
        "--",
        "–",
        "—",
    }
)


class Row(msgspec.Struct, gc=False):
    """`line` is where it starts in the file. A `fault` says why its cells cannot be trusted."""

    line: int
    cells: list[str]
    fault: str = ""


class Numeral(str):
    """A cell that a workbook or JSON stored as a number: its point is a decimal point in any locale."""

    __slots__ = ()


def is_missing(cell: str) -> bool:
    """Whether a cell says "no value". Do not ask it of a name: a home may be called NA."""
    return cell.lower() in _MISSING


def whole(cell: str) -> str:
    """`12` for `12.0`, as some programs save every number."""
    return cell.removesuffix(".0").removesuffix(",0")


def shown(cell: str) -> str:
    """A cell in quotes, short and on one line, with nothing in it that a terminal would obey."""
    return '"' + printable(cell if len(cell) <= 40 else cell[:40] + "…") + '"'


def listing(cells: list[str]) -> str:
    """Some cells or titles, for a message."""
    return ", ".join(map(shown, cells[:30])) + ", …" * (len(cells) > 30)
