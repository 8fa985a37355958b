"""How to read one log: which columns give the window and which the run, and in which units.

Titles do not settle this. A "duration" or a "charge time" is often the whole stay, and an "end" may be a
departure or only the end of the run. So a sample of rows is compared with itself.
"""

from collections.abc import Iterable
from contextlib import suppress

from peakshift.importing.account import Rejection
from peakshift.importing.amounts import Amount, amount_columns, unit_by_size, unit_by_windows
from peakshift.importing.claims import Claims
from peakshift.importing.columns import Columns
from peakshift.importing.options import AMOUNTS, ROLES, Request
from peakshift.importing.times import Moments
from peakshift.importing.vocabulary import PARKED, rank
from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_H

_SAME_H = 200 / 3600  # hours are often rounded to one decimal


class Layout:
    def __init__(self, columns: Columns, request: Request):
        self.columns, self._at, self._request = columns, columns.at, request
        self.notes = columns.notes
        self.warnings: list[str] = []
        self.moments = Moments(columns, request.zone, request.date_order, request.swapped_dates)
        self._amounts = amount_columns(columns, request.decimal)
        self._order_untitled_moments()
        self._windows_h: list[float | None] = [None] * len(columns.sample)
        for at in columns.lengths():
            if rank("slack", columns.words[at]) is not None and columns.is_open("slack"):
                self._at["slack"] = at
        self.has_slack = "slack" in self._at or request.slack_us is not None
        for role in ("energy", "meter_start", "meter_end", "slack"):
            self._settle_unit(role)
        claims = Claims(columns, request.units, self._amounts, self._sampled_windows("end"), self.warnings)
        claims.check_lengths()
        self._lost_its_power = claims.check_power()
        claims.check_energy()
        self._settle_unit("power")
        if ("meter_start" in self._at) != ("meter_end" in self._at):
            raise InputError(
                f"{columns.place}: name both meter_start and meter_end with --column, or neither."
            )
        self.has_energy = "energy" in self._at or "meter_end" in self._at
        self.has_power = "power" in self._at or request.power_kw is not None
        if self.has_energy and self.has_power and not self.has_slack and "run_start" not in self._at:
            self._move("run_end", "end")
        self._windows_h = self._sampled_windows("end")
        self._assign_lengths()
        if self._window_is_the_run():
            self._move("end", "run_end")
            self._move("stay", "duration")
        if self.has_window and {"duration", "run_end"} & set(self._at) and "idle" not in columns.named:
            self._at.pop("idle", None)
        self._settle_statements()
        self.amounts = {role: self._amounts[at] for role, at in self._at.items() if role in AMOUNTS}

    @property
    def has_window(self) -> bool:
        return "end" in self._at or "stay" in self._at

    @property
    def has_run(self) -> bool:
        return "run_end" in self._at or "duration" in self._at or ("idle" in self._at and self.has_window)

    @property
    def has_stay_in_parts(self) -> bool:
        """Whether only the run and the idle time after it show the deadline."""
        return "idle" in self._at and not self.has_window

    def mapping(self) -> dict[str, str]:
        return {role: self.columns.table.header[self._at[role]] for role in ROLES if role in self._at}

    def units(self) -> dict[str, str]:
        return {role: self._shown_unit(self.amounts[role]) for role in AMOUNTS if role in self.amounts}

    def _shown_unit(self, amount: Amount) -> str:
        first = "".join(self.columns.cells[amount.at][:1])
        if ":" in first:
            return "h:mm:ss" if first.count(":") > 1 else "m:ss" if amount.minutes_first else "h:mm"
        return amount.unit or "as in each cell"

    def _move(self, role: str, to: str) -> None:
        if role in self._at and role not in self.columns.named and self.columns.is_open(to):
            self._at[to] = self._at.pop(role)

    def _sampled_windows(self, role: str) -> list[float | None]:
        windows: list[float | None] = [None] * len(self.columns.sample)
        for index, cells in enumerate(self.columns.sample):
            with suppress(Rejection):
                start = self.moments.read("start", cells)
                if start is not None and (end := self.moments.read(role, cells, start)) is not None:
                    windows[index] = (end - start) / US_PER_H
        return windows

    def _order_untitled_moments(self) -> None:
        columns, at = self.columns, self._at
        if "end" not in at or {"start", "end"} & set(columns.named):
            return
        if all(rank(role, columns.words[at[role]]) is None for role in ("start", "end")):
            if _nearly_all(window < 0 for window in self._sampled_windows("end") if window):
                at["start"], at["end"] = at["end"], at["start"]
            self.notes.append("No title says start or end, so the earlier time is taken as the start.")

    def _settle_unit(self, role: str) -> None:
        if role not in self._at:
            return
        amount, given = self._amounts[self._at[role]], self._request.units
        amount.unit = given.get(role) or (given.get("energy") if "meter" in role else None) or amount.unit
        if amount.unit is not None:
            return
        if amount.dimension == "time":
            amount.unit = unit_by_windows(amount, self.columns.sample, self._windows_h)
            if amount.unit is None and any(map(amount.bare, self.columns.sample)):
                raise InputError(
                    f"{self.columns.place}: {amount.title} names no unit, so its numbers are ambiguous. "
                    f"Say which with --unit {role}=h, --unit {role}=min, --unit {role}=s or "
                    f"--unit {role}=d."
                )
        else:
            amount.unit = unit_by_size("meter" if "meter" in role else role, amount, self.columns)
        if amount.unit is not None:
            self.warnings.append(
                f"{amount.title} names no unit. By the size of its values it is read in {amount.unit}; "
                f"if that is wrong, use --unit {role}=UNIT."
            )

    def _settle_statements(self) -> None:
        """A statement whose unit is unclear is left out, since the rows can do without it."""
        for role in ("stated_stay", "stated_energy"):
            try:
                self._settle_unit(role)
            except InputError as error:
                if role in self.columns.named:
                    raise
                self.warnings.append(f"{error} Until then it is left out.")
                del self._at[role]

    def _assign_lengths(self) -> None:
        columns, units = self.columns, self._request.units
        lengths = [at for at in columns.lengths() if rank("slack", columns.words[at]) is None]
        ranks = {at: rank("duration", columns.words[at]) for at in lengths}
        idle = [at for at in lengths if rank("idle", columns.words[at]) is not None]
        # The idle time first, which tells what a plain "duration" is. "Parking" may be either, so it is last.
        for at in sorted(
            ranks, key=lambda at: (at not in idle, bool(PARKED.search(columns.words[at])), ranks[at] != 0)
        ):
            amount = self._amounts[at]
            stated, only = amount.unit, len(ranks) == 1
            # The user cannot know which of the two roles a lone "Duration" will get.
            given = (units.get("duration") or units.get("stay")) if only else None
            amount.unit = given or stated or unit_by_windows(amount, columns.sample, self._windows_h)
            role = "idle" if at in idle else self._role_of_length(amount, ranks[at] == 0)
            if role == "idle" and self.has_power and not any(map(_shows_time, columns.cells[at])):
                continue  # a column that the operator does not fill in
            amount.unit = given or stated
            if columns.is_open(role):
                self._at[role] = at
        # A length whose unit is unclear is left out, if other columns say as much.
        can_spare = {
            "idle": self.has_power or "duration" in self._at or "run_end" in self._at,
            "stay": "end" in self._at,
            "duration": "run_end" in self._at,
        }
        for role in can_spare:
            try:
                self._settle_unit(role)
            except InputError:
                if role in columns.named or not can_spare[role]:
                    raise
                del self._at[role]

    def _is_shorter_than_the_stay(self, amount: Amount) -> bool:
        """Whether a time spent parked leaves out the time spent charging."""
        stays_h, share = self._windows_h, 0.5
        if "end" not in self._at:
            role = "stay" if "stay" in self._at else "duration"
            if role not in self._at:
                return False
            # No stay is shorter than its own run.
            stays_h = list(map(self._amounts[self._at[role]].sampled, self.columns.sample))
            share = 0.5 if role == "stay" else 0.1
        pairs = zip(map(amount.sampled, self.columns.sample), stays_h, strict=True)
        return _nearly_all((own < stay - _SAME_H for own, stay in pairs if own is not None and stay), share)

    def _role_of_length(self, amount: Amount, titled_as_run: bool) -> str:
        words = self.columns.words[amount.at]
        if not titled_as_run and rank("stay", words) is not None:
            return "idle" if PARKED.search(words) and self._is_shorter_than_the_stay(amount) else "stay"
        if titled_as_run and not (self.has_energy and self.has_power):
            return "duration"
        if "end" in self._at:
            pairs = zip(map(amount.sampled, self.columns.sample), self._windows_h, strict=True)
            # A time of day with no date cannot show whole days.
            undated = self.columns.forms[self._at["end"]] == "clock" and "end_date" not in self._at
            gaps = [abs(length - window) for length, window in pairs if length and window and window > 0]
            same = ((min(gap % 24, -gap % 24) if undated else gap) <= _SAME_H for gap in gaps)
            return "stay" if _nearly_all(same, 0.85 if titled_as_run else 0.6) else "duration"
        if "duration" in self._at or "run_end" in self._at:
            return "stay"
        is_stay = not titled_as_run and ("idle" in self._at or (self.has_energy and not self.has_slack))
        return "stay" if is_stay else "duration"

    def _window_is_the_run(self) -> bool:
        if "idle" in self._at:
            return False
        if "duration" in self._at and "end" in self._at and self.has_slack:
            lengths_h = map(self._amounts[self._at["duration"]].sampled, self.columns.sample)
            return self._fill_their_windows(lengths_h)
        if self.has_run:
            return False
        if not self.has_energy or not self.has_power:
            # A log that titles its energy as a power has no other, so the mean must do.
            return not self.has_energy or self.has_slack or self._lost_its_power
        if "power" not in self._at or "energy" not in self._at or "power" in self.columns.named:
            return False
        energy, power = (self._amounts[self._at[role]] for role in ("energy", "power"))
        if not self._fill_their_windows(
            (energy.sampled(cells) or 0) / (power.sampled(cells) or float("inf"))
            for cells in self.columns.sample
        ):
            return False
        self.notes.append(f"{power.title} is only the mean power from start to end, so it is left out.")
        del self._at["power"]
        return True

    def _fill_their_windows(self, lengths_h: Iterable[float | None]) -> bool:
        windows_h = self._windows_h
        if "end" not in self._at and "stay" in self._at:
            windows_h = list(map(self._amounts[self._at["stay"]].sampled, self.columns.sample))
        pairs = zip(lengths_h, windows_h, strict=True)
        return _nearly_all(
            abs(length / window - 1) < 0.02 for length, window in pairs if length and window and window > 0
        )


def _shows_time(cell: str) -> bool:
    return any(digit in cell for digit in "123456789")


def _nearly_all(findings: Iterable[bool], share: float = 0.85) -> bool:
    found = list(findings)
    return any(found) and sum(found) >= share * len(found)
