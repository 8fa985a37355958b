"""Splits a table that is too wide for a terminal or a sheet of paper."""

from collections.abc import Iterator, Sequence

from peakshift.results.display.measures import Table

WIDEST_NAME = 16  # a longer one is folded, to keep the figures together
_GAP = 2


def width_of(title: str, cells: Sequence[str]) -> int:
    """In characters. A title may wrap, but never a figure."""
    return max(map(len, [*cells, *title.split()]), default=0)


def split_to_fit(
    titles: Sequence[str], rows: Sequence[Sequence[str]], names: int, most: int
) -> Iterator[Table]:
    """Tables of at most so many characters across, each of which repeats the first `names` columns."""
    widths = [_GAP + width_of(title, [row[at] for row in rows]) for at, title in enumerate(titles)]
    room = most + _GAP - sum(min(width, _GAP + WIDEST_NAME) for width in widths[:names])
    groups: list[list[int]] = [[]]
    for at in range(names, len(titles)):
        if groups[-1] and sum(widths[each] for each in (*groups[-1], at)) > room:
            groups.append([])
        groups[-1].append(at)
    for group in groups:
        kept = [*range(names), *group]
        filled = [row for row in rows if group is groups[0] or any(row[at] for at in group)]
        yield [titles[at] for at in kept], [[row[at] for at in kept] for row in filled]
