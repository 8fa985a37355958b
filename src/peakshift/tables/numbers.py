"""Numbers as people write them: 1234.5, 1234,5, 1.234,5, 1,234.5, 1 234,5, (8.50) or 90min."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import msgspec
import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.errors import InputError
from peakshift.model.units import Dimension, parse_quantity
from peakshift.tables.reader import Table
from peakshift.tables.rows import Numeral, is_missing, shown

_VOTES = 101
_NAMES = {".": "point", ",": "comma"}
_GAPS = " \u00a0\u202f\u2009'’"
_TO_ASCII = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_TO_PYTHON = {".": str.maketrans("", "", "," + _GAPS), ",": str.maketrans(",", ".", "." + _GAPS)}
_PARTS = re.compile(rf"([-+]?)([0-9.,](?:[0-9.,]|[{_GAPS}](?=[0-9]))*+)(.*)", re.DOTALL)
_ACCOUNTED = re.compile(r"([€£$]?) *\(([€£$]?) ?([.,]?\d[^()]{0,40})\)( ?[€£$])?|(\d[\d.,]{0,40})-")
_WITH_COMMA = re.compile(r"[0-9]{1,20},[0-9]+")
_EXPONENT = re.compile(r"[eE][-+]?[0-9]")
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{other}{_GAPS}])\d{{3}}(?:\1\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    return re.compile(rf"(?:\d+|{grouped}{indian})(?:[{mark}]\d*)?|[{mark}]\d+")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


class NumberColumn:
    """Reads one column's cells, with the decimal mark that the option or else the table shows."""

    def __init__(
        self,
        table: Table,
        index: int,
        dimension: Dimension | None,
        decimal: str | None,
        peers: list["NumberColumn"],
    ) -> None:
        self._table, self._index, self._dimension = table, index, dimension
        self._decimal, self._peers = decimal, peers
        # Once the mark is known, ordinary cells take a short cut.
        self._points = self._commas = False

    def read(self, cell: str) -> float:
        """A finite number, in hours, kW or kWh if the cell has a unit.

        Raises ValueError with a phrase that reads on from the column's name.
        """
        if self._commas and _WITH_COMMA.fullmatch(cell):
            return float(cell.replace(",", "."))
        return self._read_carefully(cell)

    def read_all(self, cells: list[str]) -> Floats:
        """What `read` gives for each cell. Where that would raise, the number is not finite."""
        if self._points or "".join(cells).isdecimal():
            with suppress(msgspec.ValidationError):
                return np.array(msgspec.convert(cells, list[float], strict=False))
        numbers = np.full(len(cells), np.nan)
        for at, cell in enumerate(cells):
            with suppress(ValueError):
                numbers[at] = self.read(cell)
        return numbers

    def _read_carefully(self, cell: str) -> float:
        if is_missing(cell):
            raise ValueError(
                f"has no value{f' ({shown(cell)})' if cell else ''}. Fill it in, or remove the row."
            )
        if self._dimension == "time" and (clock := _CLOCK.fullmatch(cell)) and len(cell) < 40:
            return int(clock[1]) + int(clock[2]) / 60 + float(clock[3]) / 3600
        sign, digits, rest = _split(cell)
        readings = _readings(digits, rest)
        text = sign + self._choose(cell, readings) + rest if readings else cell
        try:
            number = float(text.replace("_", "?"))
        except ValueError:
            if self._dimension is None:
                raise ValueError(
                    f"is {shown(cell)}, which is not a number. Write it like 12 or 1.5."
                ) from None
            try:
                return parse_quantity(text, self._dimension)
            except ValueError as error:
                raise ValueError(str(error).replace(repr(text), shown(cell), 1)) from None
        if not math.isfinite(number):
            raise ValueError(f"is {shown(cell)}, which is not a finite number. Write it like 12 or 1.5.")
        return number

    def _choose(self, cell: str, readings: dict[str, str]) -> str:
        if "." in readings and (type(cell) is Numeral or readings["."] == readings.get(",")):
            return readings["."]
        mark = self._mark
        self._points, self._commas = mark == ".", mark == ","
        if mark in readings:
            return readings[mark]
        if mark is None and len(readings) == 1:
            return next(iter(readings.values()))
        if mark is None:
            raise ValueError(
                f"is {shown(cell)}, which is {readings['.']} with a decimal point and {readings[',']} with a "
                'decimal comma. Say which the file has, with the option decimal: "." or decimal: ",".'
            )
        other = _NAMES[next(iter(readings))]
        source = "the option decimal asks for" if self._decimal else "other rows have"
        raise ValueError(
            f"is {shown(cell)}, with a decimal {other}, but {source} a decimal {_NAMES[mark]}. "
            "Use one throughout."
        )

    @cached_property
    def _mark(self) -> str | None:
        if mark := self._decimal or self._shown_mark:
            return mark
        marks = {peer._shown_mark for peer in self._peers} - {None}
        if len(marks) == 1:
            return marks.pop()
        # Where commas part the cells, 1.234 is what it looks like. Only a quoted "1,234" leaves doubt.
        if self._table.separator == "," and not any(
            "," in row.cells[self._index] for row in self._table.rows()
        ):
            return "."
        return None

    @cached_property
    def _shown_mark(self) -> str | None:
        """The mark in most of the first cells that can be read only one way."""
        votes: Counter[str] = Counter()
        for row in self._table.rows():
            cell = row.cells[self._index]
            if row.fault or type(cell) is Numeral or cell.isdecimal():
                continue
            readings = _readings(*_split(cell)[1:])
            if len(readings) == 1:
                votes.update(readings.keys())
                if votes.total() == _VOTES:
                    break
        return votes.most_common(1)[0][0] if votes else None


def number_columns(
    table: Table, dimensions: Mapping[int, Dimension | None], decimal: str | None = None
) -> dict[int, NumberColumn]:
    """A reader for each column given. One whose own cells do not show its decimal mark follows the others."""
    if decimal not in (None, *_NAMES):
        raise InputError(f'{table.path}: the option decimal is {shown(str(decimal))}. Write "." or ",".')
    peers: list[NumberColumn] = []
    peers += [
        NumberColumn(table, index, dimension, decimal, peers) for index, dimension in dimensions.items()
    ]
    return dict(zip(dimensions, peers, strict=True))


def signed(cell: str) -> str:
    """With a minus sign, if it is negative as accountants write that: (8.50), $(8.50) or 8.50-."""
    match = _ACCOUNTED.fullmatch(cell) if ")" in cell or cell.endswith("-") else None
    return "-" + "".join(match.groups("")) if match else cell


def _split(cell: str) -> tuple[str, str, str]:
    """The sign, the digits with their marks, and the exponent or unit."""
    match = _PARTS.fullmatch(signed(cell if cell.isascii() else cell.translate(_TO_ASCII)))
    return (match[1], match[2], match[3]) if match else ("", "", cell)


def _readings(digits: str, rest: str) -> dict[str, str]:
    """The digits in Python's spelling, for each decimal mark with which they make a number."""
    scientific = _EXPONENT.match(rest)  # 1.025E+01 has no thousands to separate
    return {
        mark: digits.translate(_TO_PYTHON[mark])
        for mark, pattern in _SPELLINGS.items()
        if pattern.fullmatch(digits) and not (scientific and set(digits) & ({*_NAMES} - {mark}))
    }
