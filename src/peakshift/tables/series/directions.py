"""A meter's import and export, which may stand in two columns or in rows that name their direction."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from peakshift.tables import Table, is_missing
from peakshift.tables.series.columns import DERIVED, EXPORT, IMPORT, LOAD, PART, SOLAR, refuse_several
from peakshift.tables.series.money import price_unit
from peakshift.tables.series.steps import Point
from peakshift.tables.titles import title_words

_MINUTE_US = 60_000_000
_NOT_ENERGY = re.compile(r"var|reactive|blind|cost|price|%|\bgas\b", re.IGNORECASE)
# A utility's meter calls its import the consumption. What is called a load is the site's own.
_CONSUMPTION = re.compile(r"consum|consom|verbrauch|verbruik|forbruk|usage")
# In the order of testing. E1 and B1 are the channels of an Australian meter.
_FED = (EXPORT, SOLAR, re.compile(r"\bb\d$"))
_DRAWN = (IMPORT, _CONSUMPTION, re.compile(r"\be\d$"))


@dataclass(frozen=True)
class Direction:
    """The rows that have one of these names in the column `at`, such as `Import day` and `Import night`."""

    at: int
    names: list[str]

    def of(self, table: Table, points: list[Point]) -> list[Point]:
        """The sum of these rows at each time. It is 0 where only the other direction has a value."""
        names = {row.line: row.cells[self.at] for row in table.rows()}
        seen: Counter[object] = Counter()
        sums: dict[object, Point] = {}
        for point in points:
            name, time = names[point.line], (point.reading_us, point.offset_us, point.length_us)
            seen[name, time] += 1  # an hour comes twice when the clocks go back
            key, value = (time, seen[name, time]), point.value * (name in self.names)
            if key not in sums or math.isnan(sums[key].value):
                sums[key] = point._replace(value=value)
            elif not math.isnan(value):
                sums[key] = sums[key]._replace(value=sums[key].value + value)
        # A logger writes each channel when it changes, so there a missing row does not mean 0.
        if len(sums) * 2 > len(points) and any(point.reading_us % _MINUTE_US for point in points):
            refuse_several(table, self.at)
        return list(sums.values())


def in_rows(table: Table, cells: list[list[str]]) -> tuple[Direction, Direction] | None:
    """Import and export, if a column names one or the other in every row."""
    for at, sample in enumerate(cells):
        if sample and _kind(sample[0]):
            kinds = {name: _kind(name) for name in table.distinct(at)}
            drawn, fed = ([name for name in kinds if kinds[name] in side] for side in (_DRAWN, _FED))
            # With a third kind, as in Import, Export and Consumption, some energy would count twice.
            if drawn and fed and len(set(kinds.values())) == 2:
                return Direction(at, drawn), Direction(at, fed)
    return None


def in_columns(table: Table, numeric: list[int]) -> tuple[list[int], list[int]] | None:
    """The columns to add and to take off, if the load is in several and no column has the whole of it."""
    words = {at: title_words(table.header[at]) for at in numeric if not _NOT_ENERGY.search(table.header[at])}
    words = {at: text for at, text in words.items() if not price_unit(table.header[at]).currencies}
    drawn, fed, loads, solar = (
        [at for at in words if kind.search(words[at])] for kind in (IMPORT, EXPORT, LOAD, SOLAR)
    )
    loads = [at for at in loads if not DERIVED.search(words[at])]
    if not drawn and set(solar) <= set(fed):
        drawn = [at for at in loads if _kind(table.header[at]) is _CONSUMPTION]
    if not (fed or solar):
        drawn = sorted({*drawn, *loads})
    if not (_add_up([words[at] for at in drawn]) and (not fed or _add_up([words[at] for at in fed]))):
        return None
    if set(drawn) & set(fed) or set(loads) - {*drawn, *fed}:
        return None
    if not (fed or (drawn[1:] and not solar)):
        return None
    drawn, fed = (
        [at for at in side if not all(map(is_missing, table.distinct(at)))] for side in (drawn, fed)
    )
    return (drawn, fed) if drawn else None


def _add_up(titles: list[str]) -> bool:
    """Whether there is one title, or several that differ only in the part they name. A total names none."""
    return len(titles) == 1 or len({PART.sub("#", title) for title in titles}) == 1 < len(set(titles))


def _kind(name: str) -> re.Pattern[str] | None:
    words = title_words(name)
    if _NOT_ENERGY.search(name) or DERIVED.search(words) or "total" in words:
        return None
    return next((kind for kind in (*_FED, *_DRAWN) if kind.search(words)), None)
