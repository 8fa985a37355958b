"""What became of each row: why it was rejected, or what had to be adjusted to keep it."""

import math
from collections import Counter
from dataclasses import dataclass, field
from statistics import median

from peakshift.importing.options import with_options
from peakshift.model.text import counted
from peakshift.tables import Row
from peakshift.tables.cells import csv_cell

# Each reason, and its likely cause when it is frequent.
REASONS = {
    "malformed": "A name or number may hold the separator without quotes, or the file joins two exports.",
    "not_a_session": "The file may hold subtotals, which do no harm.",
    "outside_range": "",
    "no_start": "The start may be in another column: name it with --column start=TITLE.",
    "no_end": "These sessions may still have been open. --slack gives them a deadline.",
    "bad_time": "The file may mix spellings of dates, or have day and month the other way: see --date-order.",
    "skipped_time": "The log may be kept in UTC, or in one offset all year: check --timezone.",
    "empty_window": "Start and end may be swapped (--column), or day and month (--date-order).",
    "bad_number": "The file may have another decimal mark (--decimal), or the column be wrong (--column).",
    "no_energy": "These are likely sessions that never drew power. If not, check --column energy=TITLE.",
    "no_power": "--power gives a power to the rows that show none.",
    "absurd_power": "A unit (--unit) or a column (--column) may be wrong. --power stands in for such rows.",
    "impossible": "A unit may be wrong (--unit), or the end is not a deadline (--column run_end=TITLE).",
    "out_of_bounds": "A unit may be wrong: see --unit.",
    "duplicate": "The file may join exports that overlap.",
}
ADJUSTMENTS = {
    "next_day": "a time of day falls before the start, so it is taken on a later day",
    "repeated_hour": "a time came twice as the clocks went back; the first that fits is taken",
    "assumed_offset": "a time has no offset from UTC, and is given that of the others",
    "rounded_window": "the run outlasts its window only by the log's rounding, so the deadline is put off",
    "default_slack": "there is no end, so the deadline follows from --slack",
    "default_power": "the row shows no power, so --power is used",
    "bad_statement": "what the driver stated cannot be read, or cannot be so, and is left out",
    "no_home": 'there is no home, so it is "unknown"',
    "new_id": "the id is empty or belongs to another session, so the row's number is added",
}
_MANY_SHARE = 0.05
_JUST_ABOVE = 1.1


class Rejection(Exception):
    """One of REASONS, and what is wrong with this row."""

    def __init__(self, reason: str, detail: str) -> None:
        self.reason, self.detail = reason, detail


@dataclass
class Account:
    rows: int = 0
    too_fast: int = 0  # rows whose energy came in no time, or at an absurd power
    rejected: Counter[str] = field(default_factory=Counter)
    adjusted: Counter[str] = field(default_factory=Counter)
    first_rejected: dict[str, str] = field(default_factory=dict)
    first_adjusted: dict[str, int] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)  # of the file of rejected rows
    needed_kw: list[tuple[float, float]] = field(default_factory=list)  # to fit the window, and as given

    def reject(self, row: Row, rejection: Rejection) -> None:
        self.rejected[rejection.reason] += 1
        detail = with_options(rejection.detail)
        self.first_rejected.setdefault(rejection.reason, f"line {row.line}: {detail}")
        cells = ",".join(map(csv_cell, (detail, *row.cells)))
        self.lines.append(f"{row.line},{self.rows},{rejection.reason},{cells}\n")

    def adjust(self, row: Row, adjustments: list[str]) -> None:
        for name in dict.fromkeys(adjustments):
            self.adjusted[name] += 1
            self.first_adjusted.setdefault(name, row.line)

    def notes(self) -> list[str]:
        return [
            f"In {count:,} row{'s' * (count > 1)}, first on line {self.first_adjusted[name]}, "
            f"{ADJUSTMENTS[name]}."
            for name, count in self.adjusted.items()
        ]

    def about_power(self, power_kw: float | None) -> list[str]:
        """Which --power would keep the rows that were impossible at this one."""
        needed = sorted(math.ceil(kw * 10 - 1e-6) / 10 for kw, given in self.needed_kw if given == power_kw)
        if not needed or power_kw is None:
            return []
        near = [kw for kw in needed if kw <= power_kw * _JUST_ABOVE]
        keeps = [f"--power {near[-1]:g}kW would keep {len(near):,}"] if 0 < len(near) < len(needed) else []
        keeps.append(f"--power {needed[-1]:g}kW would keep {'all' if needed[1:] else 'it'}")
        rows = counted(len(needed), "row")
        return [f"{rows} charged faster than --power {power_kw:g}kW: {', and '.join(keeps)}."]

    def warnings(self) -> list[str]:
        """One for each reason that is frequent among the rows in the range."""
        wanted = self.rows - self.rejected["outside_range"]
        return [
            f"{count:,} of {wanted:,} rows are rejected as {reason}. {self._cause(reason)} "
            f"First, {self.first_rejected[reason]}"
            for reason, count in self.rejected.most_common()
            if REASONS[reason] and count >= min(wanted, max(2, wanted * _MANY_SHARE))
        ]

    def _cause(self, reason: str) -> str:
        if reason != "impossible" or len(self.needed_kw) * 2 < self.rejected[reason]:
            return REASONS[reason]
        if median(needed / given for needed, given in self.needed_kw) > 50:
            return "The energy may be in Wh (--unit energy=Wh), or the power far too low (--power)."
        needed = sorted(needed for needed, _ in self.needed_kw)
        return (
            f"The power is likely too low (--power): half of them need over {median(needed):,.3g} kW, "
            f"and one needs {needed[-1]:,.3g} kW."
        )
