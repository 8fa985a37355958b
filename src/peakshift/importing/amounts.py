"""A row's energy, power and lengths of time, and the units in which the log gives them."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from statistics import median

from peakshift.importing.account import Rejection
from peakshift.importing.columns import Columns
from peakshift.importing.options import AMOUNTS
from peakshift.model.errors import InputError
from peakshift.model.units import Dimension
from peakshift.tables import is_missing, number_columns
from peakshift.tables.titles import UNITS, title_unit

_CLOCK = re.compile(
    r"(?:(\d{1,4})(?: ?d(?:ays?)?,? ?|[.:](?=\d+:\d\d:)))?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?"
    r"(?: ?(?:h|hrs?|std\.?))?",
    re.IGNORECASE,
)
_PART = r"(?:(\d{{1,9}}(?:\.\d{{1,9}})?) ?(?:{})\.?,? ?)?"
_WORDS = re.compile(
    "P?" + _PART.format("d|days?") + "T?" + "".join(
        map(_PART.format, ("h|hrs?|hours?|std", "m|mins?|minutes?", "s|secs?|seconds?|sek"))
    ),
    re.IGNORECASE,
)  # fmt: skip
# A spreadsheet shows the length 0:30 as 12:30 AM, if it takes it for a time of day.
_TIME_OF_DAY = re.compile(r"(\d\d?)((?::\d\d){1,2}) ?([ap])\.?m\.?", re.IGNORECASE)
_MINUTES_FIRST = re.compile(r"(?<!h )\bmm? ss?\b")
# With no unit, a median below the first is in kW or kWh, and one from the second on in W or Wh.
_SIZES = {"energy": (100, 1000), "power": (50, 500)}


@dataclass
class Amount:
    """One column of numbers. Its `unit` is None until it is settled."""

    at: int
    title: str
    dimension: Dimension
    unit: str | None
    number: Callable[[str], float]
    minutes_first: bool

    def read(self, cells: list[str]) -> float | None:
        """In hours, kW or kWh; None if the row does not say."""
        cell = cells[self.at]
        if is_missing(cell):
            return None
        if self.dimension == "time" and cell.startswith("1900-01-"):
            cell = f"{cell[8:10]}d {cell[11:]}"  # a spreadsheet's cell of 24 hours or more, saved as a date
        if self.dimension == "time" and (match := _TIME_OF_DAY.fullmatch(cell)):
            cell = f"{int(match[1]) % 12 + 12 * (match[3] in 'pP')}{match[2]}"
        own_unit = cell[-1].isalpha()
        spelt = self.dimension == "time" and (own_unit or ":" in cell)
        if spelt and (match := _CLOCK.fullmatch(cell) or _WORDS.fullmatch(cell)):
            days, hours, minutes, seconds = map(float, match.groups("0"))
            length_h = days * 24 + hours + minutes / 60 + seconds / 3600
            return length_h / 60 if self.minutes_first and cell.count(":") == 1 else length_h
        try:
            number = self.number(cell)
        except ValueError as error:
            raise Rejection("bad_number", f"{self.title} {error}") from None
        if own_unit:
            return number
        if (scale := UNITS[self.dimension].get(self.unit or "")) is None:
            raise Rejection("bad_number", f"{self.title} is {cell}, with no unit. Give one with --unit.")
        return number * scale

    def rounding(self, sample: list[list[str]]) -> float:
        """Half a last digit, in hours, kW or kWh. Whole numbers are taken as exact."""
        numbers = [number for cells in sample if (number := self.bare(cells))]
        digits = next((n for n in range(4) if all(round(number, n) == number for number in numbers)), 0)
        return 0.5 / 10**digits * UNITS[self.dimension].get(self.unit or "", 0) if digits else 0

    def bare(self, cells: list[str]) -> float | None:
        """The cell's number, if it is above 0 and leaves its unit unsaid."""
        cell = cells[self.at]
        if cell and not cell[-1].isalpha() and ":" not in cell:
            with suppress(ValueError):
                return number if (number := self.number(cell)) > 0 else None
        return None

    def sampled(self, cells: list[str]) -> float | None:
        try:
            return self.read(cells)
        except Rejection:
            return None


def amount_columns(columns: Columns, decimal: str | None) -> dict[int, Amount]:
    """Every column that has a role among AMOUNTS or may get one, with the unit that it states."""
    dimensions: dict[int, Dimension] = dict.fromkeys(columns.lengths(), "time")
    dimensions |= {at: AMOUNTS[role] for role, at in columns.at.items() if role in AMOUNTS}
    numbers = number_columns(columns.table, dimensions, decimal)
    return {
        at: Amount(
            at,
            columns.table.titles([at]),
            dimension,
            title_unit(columns.table.header[at], dimension) or columns.unit_in_cells(at, dimension),
            numbers[at].read,
            _MINUTES_FIRST.search(columns.words[at]) is not None,
        )
        for at, dimension in dimensions.items()
    }


def unit_by_size(role: str, amount: Amount, columns: Columns) -> str | None:
    """kW or W, kWh or Wh, where only one is plausible for one session. None if no cell needs a unit."""
    numbers = [number for cells in columns.sample if (number := amount.bare(cells))]
    if not numbers:
        return None
    small, large = list(UNITS[amount.dimension])[:2]
    low, high = _SIZES[amount.dimension]
    usual = median(numbers)
    if role in _SIZES and not low <= usual < high:
        return large if usual < low else small
    for cell in columns.cells[amount.at]:
        try:
            amount.number(cell)
        except ValueError as error:
            if "decimal" in str(error):  # which is why so few of the numbers could be judged
                raise InputError(f"{columns.place}: {amount.title} {error}") from None
    option = "energy" if role == "meter" else role  # which serves both of a meter's columns
    raise InputError(
        f"{columns.place}: {amount.title} names no unit, and a value such as {usual:.10g} is ambiguous. "
        f"Say which with --unit {option}={large} or --unit {option}={small}."
    )


def unit_by_windows(amount: Amount, sample: list[list[str]], windows_h: list[float | None]) -> str | None:
    """The unit in which these lengths of time fit into their windows, and fill a fair part of them."""
    shares = sorted(
        number / window
        for cells, window in zip(sample, windows_h, strict=True)
        if window and window > 0 and (number := amount.bare(cells))
    )
    for unit in ("h", "min", "s", "ms") if shares else ():
        if 0.05 <= median(shares) * UNITS["time"][unit] <= 1.25:
            return unit
    # Hours that fill little of their windows look like days, unless the longest fill theirs.
    return "d" if shares and 0.5 <= shares[len(shares) * 9 // 10] * 24 <= 1.02 else None
