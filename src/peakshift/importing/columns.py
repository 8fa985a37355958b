"""Which column plays which role, by its title and by what it holds."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice

from peakshift.importing import vocabulary
from peakshift.importing.options import NAMES
from peakshift.importing.vocabulary import rank
from peakshift.model.errors import InputError
from peakshift.model.units import Dimension
from peakshift.tables import Table, is_missing
from peakshift.tables.dates import cell_form
from peakshift.tables.titles import named_unit, title_unit, title_words
from peakshift.tables.zones import ZONE_TITLE

_SAMPLE_FROM_ROWS = 10_000
_SAMPLE_ROWS = 200
_SIDES = ("run_end", "end", "start")  # in the order of testing: "disconnect" also holds "connect"
_AMOUNT = re.compile(r"[-+−]?[.,]?\d[\d.,．，'’\s]*(?:[eE][-+]?\d+)?\s*([^\W\d]*)")
_LENGTH = re.compile(r"[.,]?\d|PT?\d")
_DOTTED_CLOCK = re.compile(r"(?:[01]?\d|2[0-3])(?:\.[0-5]\d){1,2}")
_MIDNIGHT = re.compile(r"[ T]00?:00(?::00(?:\.0+)?)?$")


class Columns:
    """`at` maps roles to columns: first those that the user named, then those that are recognised.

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
        self._find_names()
        self._find_stated_times()
        self._find_moments()
        self._find_amounts()
        self._find_stated_energy()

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
            if self.forms[at] in (None, "clock", "number") and self._names_a_length(at)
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

    def _take(self, role: str, choices: Iterable[int]) -> None:
        if self.is_open(role) and (free := [at for at in choices if at not in self.at.values()]):
            self.at[role] = free[0]

    def _ranked(self, role: str, choices: Iterable[int]) -> list[int]:
        ranks = {at: found for at in choices if (found := rank(role, self.words[at])) is not None}
        return sorted(ranks, key=ranks.__getitem__)

    def _find_serial_days(self) -> None:
        for at, cells in enumerate(self.cells):
            whole = self.forms[at] == "number" and all(len(cell) == 5 for cell in cells)
            if whole and vocabulary.DATE_OR_TIME.search(self.words[at]) and self._holds_moments(at):
                self.forms[at] = "day"

    def _find_dotted_clocks(self) -> None:
        for at, cells in enumerate(self.cells):
            titled = self._side(at) or vocabulary.DATE_OR_TIME.search(self.words[at])
            if not (cells and titled and "day" in self.forms) or self._names_a_length(at):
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

    def _find_names(self) -> None:
        for role in NAMES:
            choices = [at for at in self._ranked(role, self.spare()) if any(row[at] for row in self.sample)]
            full = [at for at in choices if len(self.cells[at]) * 2 > len(self.sample)]
            self._take(role, full + choices)

    def _find_stated_times(self) -> None:
        """A departure is the driver's word only beside the real one. Alone, it is the deadline."""
        stated = [at for at in self.spare() if vocabulary.STATED.search(self.words[at])]
        real = [at for at in self.spare() if at not in stated]
        ends = any(self._side(at) == "end" and self._holds_moments(at) for at in real)
        stays = any(at in real and rank("stay", self.words[at]) is not None for at in self.lengths())
        if not (ends or stays or {"end", "stay"} & set(self.at)):
            return
        dated = [at for at in stated if self.forms[at] in ("stamp", "clock") or not self.cells[at]]
        self._take(
            "stated_end", [at for at in dated if self._side(at) == "end" and not self._names_a_length(at)]
        )
        available = [at for at in real if vocabulary.AVAILABLE.search(self.words[at])]
        self._take(
            "stated_stay",
            available + self._ranked("stay", [at for at in stated if self.forms[at] != "stamp"]),
        )

    def _find_stated_energy(self) -> None:
        stated = [
            at
            for at in self.spare()
            if vocabulary.STATED.search(self.words[at]) and self.forms[at] != "stamp"
        ]
        titled = [at for at in stated if vocabulary.TITLES["energy"][-1].search(self.words[at])]
        self._take(
            "stated_energy", [at for at in stated if title_unit(self.table.header[at], "energy")] + titled
        )

    def _names_a_length(self, at: int) -> bool:
        words = self.words[at]
        if vocabulary.NOT_AN_AMOUNT.search(words) or title_unit(self.table.header[at], "energy", "power"):
            return False
        if self._is_idle(at):
            return not vocabulary.NOT_AN_IDLE_TIME.search(self.table.header[at])
        if rank("duration", words) is not None or rank("slack", words) is not None:
            return True
        # "Connection time" is a length if it holds numbers, but a moment if it holds times of day.
        timed = title_unit(self.table.header[at], "time") or re.search(
            "time|zeit|stay|dwell|temp[so]|tiempo|tid|tijd|czas|aika", words
        )
        moment = self._side(at) and (self.forms[at] or re.search(r"hour\b|start|end", words))
        return rank("stay", words) is not None and bool(timed) and not moment

    def _is_idle(self, at: int) -> bool:
        return rank("idle", self.words[at]) is not None

    def _side(self, at: int) -> str | None:
        return next((role for role in _SIDES if self._ranked(role, [at])), None)

    def _holds_moments(self, at: int) -> bool:
        words, form = self.words[at], self.forms[at]
        if form is None or vocabulary.NOT_A_MOMENT.search(words) or self._is_idle(at):
            return False
        if form in ("stamp", "day"):
            return True
        titled = self._side(at) or vocabulary.DATE_OR_TIME.search(words)
        amount = self._names_a_length(at) or title_unit(self.table.header[at], "energy", "power")
        return not amount and not vocabulary.NOT_AN_AMOUNT.search(words) and bool(titled or form == "clock")

    def _find_moments(self) -> None:
        found = [at for at in self.spare() if self._holds_moments(at)]
        days = [at for at in found if self.forms[at] == "day"]
        timed = [at for at in found if at not in days]
        self._assign_moments(timed)
        for role in ("start", "end"):
            if role in self.at and self.forms[self.at[role]] == "day":  # the user named the date's column
                clocks = [at for at in timed if self.forms[at] == "clock" and self._side(at) in (role, None)]
                if clocks := [at for at in clocks if at not in self.at.values()]:
                    self.at[f"{role}_date"], self.at[role] = self.at[role], clocks[0]
        self._assign_moments(days if "start" not in self.at else [])
        for role in ("start", "end"):
            if role in self.at and self.forms[self.at[role]] == "clock":
                sides = (role, None) if role == "start" else (role, "run_end")
                dated = days + [at for at in timed if self.forms[at] != "clock"]
                self._take(f"{role}_date", [at for side in sides for at in dated if self._side(at) == side])
                if "start_date" in self.at and self.at[role] - 1 in days:
                    self._take(f"{role}_date", [self.at[role] - 1])
        if "start" in self.at:
            self._take("end", [at for at in days if self._side(at) == "end"])
        if "end" in self.at:  # where the idle time begins, the run ends
            idle = [at for at in self.spare() if self._is_idle(at) and self.forms[at] == "stamp"]
            self._take("run_end", [at for at in idle if self._side(at) != "end"])
        zones = [at for at in self.spare() if ZONE_TITLE.search(self.words[at]) and self.cells[at]]
        self._take("end_zone", [at for at in zones if self._side(at) == "end"])
        self._take("start_zone", zones)

    def _assign_moments(self, found: list[int]) -> None:
        sides = {role: self._ranked(role, [at for at in found if self._side(at) == role]) for role in _SIDES}
        self._take("start", sides["start"])
        self._take("end", sides["end"])
        self._take("run_end", sides["run_end"])
        # Beside a departure, a plain "end" is where the run ends, and so for an arrival and a "start".
        for role in ("end", "start"):
            clear = role in self.at and rank(role, self.words[self.at[role]]) == 0
            if clear and (role == "end" or "run_end" in self.at):
                self._take(f"run_{role}", [at for at in sides[role] if rank(role, self.words[at]) == 1])
        untitled = [at for at in found if self._side(at) is None and at not in self.at.values()]
        if self.is_open("start") and 1 <= len(untitled) <= 2:
            self._take("start", untitled)
            if not any(role in self.at for role in ("end", "run_start", "run_end")):
                self._take("end", untitled)

    def _find_amounts(self) -> None:
        numeric = [
            at
            for at in self.spare()
            if not vocabulary.NOT_AN_AMOUNT.search(self.words[at]) and not self._is_idle(at)
            if _mostly(
                _AMOUNT.fullmatch(cell) or named_unit(cell, "energy", "power") for cell in self.cells[at]
            )
        ]
        meters = {role: self._ranked(role, numeric) for role in ("meter_start", "meter_end")}
        numeric = [at for at in numeric if not any(at in found for found in meters.values())]
        self._find_amount("energy", "power", numeric)
        self._find_amount("power", "energy", numeric)
        if "energy" not in self.at and all(found or role in self.at for role, found in meters.items()):
            for role, found in meters.items():
                self._take(role, found)

    def _find_amount(self, role: Dimension, other: Dimension, numeric: list[int]) -> None:
        def has_unit(at: int, dimension: Dimension) -> bool:
            return bool(title_unit(self.table.header[at], dimension) or self.unit_in_cells(at, dimension))

        free = [at for at in numeric if at in self.spare() and not has_unit(at, other)]
        with_unit = [at for at in free if has_unit(at, role)]
        titled = [at for at in free if vocabulary.TITLES[role][-1].search(self.words[at])]
        choices = list(dict.fromkeys(self._ranked(role, with_unit) + with_unit + titled))
        if self.is_open(role) and choices[1:]:
            self.notes.append(
                f"The {role} could also be in {self.table.titles(choices[1:])}: "
                f"choose with --column {role}=TITLE."
            )
        self._take(role, choices)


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
