"""What each column of a log holds, by its title and by a sample of its cells."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice

from peakshift.importing import vocabulary
from peakshift.importing.vocabulary import rank
from peakshift.model.errors import InputError
from peakshift.model.units import Dimension
from peakshift.tables import Table, is_missing
from peakshift.tables.dates import cell_form
from peakshift.tables.titles import named_unit, title_unit, title_words

_SAMPLE_FROM_ROWS = 10_000
_SAMPLE_ROWS = 200
SIDES = ("run_end", "end", "start")  # in the order of testing: "disconnect" also holds "connect"
_AMOUNT = re.compile(r"[-+−]?[.,]?\d[\d.,．，'’\s]*(?:[eE][-+]?\d+)?\s*([^\W\d]*)")
_LENGTH = re.compile(r"[.,]?\d|PT?\d")
_DOTTED_CLOCK = re.compile(r"(?:[01]?\d|2[0-3])(?:\.[0-5]\d){1,2}")
_MIDNIGHT = re.compile(r"[ T]00?:00(?::00(?:\.0+)?)?$")


class Columns:
    """`at` maps roles to columns: first those that the user named, then those from `find_roles`.

    The columns in `barred` get no role.
    """

    def __init__(self, table: Table, named: dict[str, str], barred: Collection[int] = ()) -> None:
        self.table, self.named, self._barred = table, named, barred
        self.place = f"{table.path}:{table.header_line}"
        self.head = [row for row in islice(table.rows(), _SAMPLE_FROM_ROWS) if not row.fault]
        self.sampled_rows = self.head[:: len(self.head) // _SAMPLE_ROWS + 1]
        self.sample = [row.cells for row in self.sampled_rows]
        self._refuse_other_tables()
        self.words = [title_words(title) for title in table.header]
        self.cells = [
            [row[at] for row in self.sample if not is_missing(row[at])] for at in range(len(self.words))
        ]
        self.forms = [_form(cells) for cells in self.cells]
        self.at = {
            role: table.named_column(title, f"--column {role}") for role, title in named.items() if title
        }
        self.notes: list[str] = []
        self._find_serial_days()
        self._find_dotted_clocks()

    def title(self, role: str) -> str:
        return self.table.titles([self.at[role]])

    def is_open(self, role: str) -> bool:
        return role not in self.at and role not in self.named

    def spare(self) -> list[int]:
        return [at for at in range(len(self.words)) if at not in self.at.values() and at not in self._barred]

    def lengths(self) -> list[int]:
        """The spare columns that hold a length of time. Whether it is the stay or the run is still open."""
        return [
            at
            for at in self.spare()
            if self.forms[at] in (None, "clock", "number") and self.names_a_length(at)
            if _mostly(_LENGTH.match(cell) for cell in self.cells[at])
        ]

    def unit_in_cells(self, at: int, dimension: Dimension) -> str | None:
        """A unit in a row of its own under the header, or after the first number."""
        for cell in self.cells[at][:1]:
            match = _AMOUNT.fullmatch(cell)
            return named_unit(match[1] if match else cell, dimension)
        return None

    def _refuse_other_tables(self) -> None:
        table = self.table
        if any(cell_form(title) in ("stamp", "day") for title in table.header):
            raise InputError(
                f"{self.place}: the file has no header. Add a first line such as start,end,energy_kwh."
            )
        if not self.sample:
            fault = next((f"{table.path}:{row.line}: {row.fault}" for row in table.rows()), None)
            raise InputError(fault or f"{self.place}: there are no rows under the header. Check the export.")
        if {"arrival_h", "deadline_h"} <= set(table.header):
            raise InputError(
                f"{table.path}: this is a trace already. Replay it from a scenario, with "
                f"demands: {{file: {table.path.name}}}."
            )

    def ranked(self, role: str, choices: Iterable[int]) -> list[int]:
        ranks = {at: found for at in choices if (found := rank(role, self.words[at])) is not None}
        return sorted(ranks, key=ranks.__getitem__)

    def _find_serial_days(self) -> None:
        for at, cells in enumerate(self.cells):
            whole = self.forms[at] == "number" and all(len(cell) == 5 for cell in cells)
            if whole and vocabulary.DATE_OR_TIME.search(self.words[at]) and self.holds_moments(at):
                self.forms[at] = "day"

    def _find_dotted_clocks(self) -> None:
        for at, cells in enumerate(self.cells):
            titled = self.side(at) or vocabulary.DATE_OR_TIME.search(self.words[at])
            if not (cells and titled and "day" in self.forms) or self.names_a_length(at):
                continue
            if all(map(_DOTTED_CLOCK.fullmatch, cells)) and not self._is_dotted_day(at):
                self.forms[at] = "clock"
                self.notes.append(f"In {self.table.titles([at])}, {cells[0]} is read as hours and minutes.")

    def _is_dotted_day(self, at: int) -> bool:
        """14.03.22 could be a time of day, but only beside another column that holds the date."""
        if self.forms[at] != "day":
            return False
        if any(role.endswith("_date") and named == at for role, named in self.at.items()):
            return True
        days = [one for one, form in enumerate(self.forms) if form == "day" and one != at]
        titled = [one for one in (at, *days) if vocabulary.DATE.search(self.words[one])]
        plain = [one for one in days if not all(map(_DOTTED_CLOCK.fullmatch, self.cells[one]))]
        return at in titled or not (titled or plain)

    def names_a_length(self, at: int) -> bool:
        words = self.words[at]
        if vocabulary.NOT_AN_AMOUNT.search(words) or title_unit(self.table.header[at], "energy", "power"):
            return False
        if self.is_idle(at):
            return not vocabulary.NOT_AN_IDLE_TIME.search(self.table.header[at])
        if rank("duration", words) is not None or rank("slack", words) is not None:
            return True
        # "Connection time" is a length if it holds numbers, but a moment if it holds times of day.
        timed = title_unit(self.table.header[at], "time") or re.search(
            "time|zeit|stay|dwell|temp[so]|tiempo|tid|tijd|czas|aika", words
        )
        moment = self.side(at) and (self.forms[at] or re.search(r"hour\b|start|end", words))
        return rank("stay", words) is not None and bool(timed) and not moment

    def is_idle(self, at: int) -> bool:
        return rank("idle", self.words[at]) is not None

    def side(self, at: int) -> str | None:
        return next((role for role in SIDES if self.ranked(role, [at])), None)

    def holds_moments(self, at: int) -> bool:
        words, form = self.words[at], self.forms[at]
        if form is None or vocabulary.NOT_A_MOMENT.search(words) or self.is_idle(at):
            return False
        if form in ("stamp", "day"):
            return True
        titled = self.side(at) or vocabulary.DATE_OR_TIME.search(words)
        amount = self.names_a_length(at) or title_unit(self.table.header[at], "energy", "power")
        return not amount and not vocabulary.NOT_AN_AMOUNT.search(words) and bool(titled or form == "clock")

    def holds_amounts(self, at: int) -> bool:
        return _mostly(
            _AMOUNT.fullmatch(cell) or named_unit(cell, "energy", "power") for cell in self.cells[at]
        )


def _mostly(findings: Iterable[object]) -> bool:
    found = list(map(bool, findings))
    return any(found) and sum(found) * 3 >= len(found)


def _form(cells: list[str]) -> str | None:
    """How a column writes its dates, if it holds any: see `cell_form`. Many of its cells may be bad."""
    cells = cells[:: len(cells) // 30 + 1]
    forms = [cell_form(cell) for cell in cells]
    if not _mostly(forms):
        return None
    # A workbook gives every date a time of day, and drops the time from one at midnight.
    if "stamp" in forms:
        stamps = [cell for cell, form in zip(cells, forms, strict=True) if form == "stamp"]
        if all(map(_MIDNIGHT.search, stamps)):
            return "day"
        forms = ["stamp" if form == "day" else form for form in forms]
    return Counter(filter(None, forms)).most_common(1)[0][0]
