"""What `check` and a run say of how a table was read."""

from peakshift.tables import Table
from peakshift.tables.rows import listing, shown

_MOST_NAMED = 8  # of the columns that are not read


def marks_note(marks_end: bool, certain: bool, numbered: bool) -> str:
    if numbered:
        return "Each day's first period starts at midnight."
    side, other = ("end", "start") if marks_end else ("start", "end")
    return f"Each time marks the {side} of its interval" + (
        "." if certain else f"; if not, write time_marks: {other}."
    )


def sheet_notes(table: Table, sheet: str | None) -> list[str]:
    if not table.other_sheets or table.sheet is None or (sheet or "all").lower() != "all":
        return []
    advice = " The setting sheet chooses one, or all." * (sheet is None)
    return [f"Read the sheet {shown(table.sheet)}, and not {listing(list(table.other_sheets))}.{advice}"]


def footer_notes(table: Table) -> list[str]:
    if not table.below:
        return []
    first, more = table.below[0], len(table.below) > 1
    text = shown(next(filter(None, first.cells)))
    return [f"Line {first.line} ({text}) has no time, and is left out{', as is all below it' * more}."]


def others_note(table: Table, others: list[int]) -> str:
    titles = table.titles(others[:_MOST_NAMED]) + ", …" * (len(others) > _MOST_NAMED)
    return f" The setting column chooses another: {titles}." * bool(others)
