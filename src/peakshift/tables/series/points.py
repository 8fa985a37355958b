"""Each value of a series, with the time that its row and column give it."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from peakshift.model.errors import InputError
from peakshift.model.units import Dimension
from peakshift.tables import NumberColumn, Table, is_missing, number_columns
from peakshift.tables.numbers import signed
from peakshift.tables.rows import shown
from peakshift.tables.series.money import PriceUnit, named_price_unit
from peakshift.tables.series.steps import Point, periods_of_a_day
from peakshift.tables.series.time_columns import TimeColumns
from peakshift.tables.series.times import RowTimes
from peakshift.tables.series.units import AMOUNT
from peakshift.tables.titles import UNITS, named_unit, title_unit
from peakshift.tables.zones import WallClock

_TOTAL = re.compile(r"tota+l|sum|gesamt|yhteens|average|mean\b", re.IGNORECASE)


def read_points(
    table: Table,
    columns: TimeColumns,
    times: RowTimes,
    values_at: list[int],
    unit: str | PriceUnit | None,
    decimal: str | None,
    clock: WallClock,
    notes: list[str],
    others: Sequence[int] = (),
) -> list[Point]:
    """The values are in kW, in kWh or per kWh; with no unit, as they are written.

    `others` are the columns of a meter's other channels. Beside a value there, an empty cell means 0.
    """
    dimension: Dimension | None = None
    if isinstance(unit, str):
        dimension = "power" if unit in UNITS["power"] else "energy"
    at = columns.dated[0]
    dimensions = dict.fromkeys(values_at, dimension) | ({at: None} if columns.elapsed else {})
    numbers = number_columns(table, dimensions, decimal)
    hours, periods = numbers[at] if columns.elapsed else None, times.are_periods
    value_of = _price(unit) if isinstance(unit, PriceUnit) else _load(unit)
    slots = list(columns.slots.values())
    repeated = {at for place, (at, slot) in enumerate(columns.slots.items()) if slot in slots[:place]}
    days: dict[int, list[Point]] = defaultdict(list)
    for row in table.rows():
        cells, blamed = row.cells, columns.shown
        first = cells[values_at[0]]
        if not days and (named_unit(first, "power", "energy") or named_price_unit(first)):
            continue
        if (
            not days
            and not cells[at]
            and title_unit(first, "power", "energy")
            and not AMOUNT.fullmatch(first)
        ):
            continue  # a second row of titles, such as Power (MW)
        if row.fault and sum(map(bool, cells)) > 1:
            raise InputError(f"{table.path}:{row.line}: {row.fault}")
        try:
            reading, offset, length = times.read(cells, hours)
            day = days[times.midnight(cells) if periods else 0]
            for value_at in values_at:
                blamed, cell = [value_at], cells[value_at]
                if not cell and not all(is_missing(cells[other]) for other in others):
                    cell = "0"
                value = math.nan if is_missing(cell) else value_of(numbers[value_at], signed(cell))
                start, length = columns.slots.get(value_at) or (0, length)
                point = Point(row.line, reading + start, offset, length, value)
                if value_at not in repeated or _is_repeated_hour(point, clock):
                    day.append(point)
        except InputError:
            raise
        except ValueError as error:
            labels = [cells[one] for one in columns.shown]
            words = [text for text in labels if text[:1].isalpha() and not any(map(str.isdigit, text))]
            words += [] if any(labels) else list(filter(_TOTAL.match, cells))
            if blamed == columns.shown and (is_missing(first) or words):
                notes.append(f"Line {row.line} ({shown((words or labels)[0])}) has no time, and is left out.")
                if len(notes) < 10:
                    continue
            raise InputError(f"{table.path}:{row.line}: {table.titles(blamed)} {error}") from None
    if not periods:
        return days[0]
    return [point for midnight, day in days.items() for point in periods_of_a_day(day, midnight, clock)]


def _is_repeated_hour(point: Point, clock: WallClock) -> bool:
    """The spare column for the hour that comes twice is empty, or 0, on all other days."""
    if point.value or math.isnan(point.value):
        return not math.isnan(point.value)
    return any(
        first < second for first, second in map(clock.moments, (point.reading_us, point.reading_us - 1))
    )


def _load(unit: str | None) -> Callable[[NumberColumn, str], float]:
    scale = 1.0 if unit is None else (UNITS["power"] | UNITS["energy"])[unit]
    return lambda numbers, cell: numbers.read(cell) * (1 if cell[-1].isalpha() else scale)


def _price(unit: PriceUnit) -> Callable[[NumberColumn, str], float]:
    def read(numbers: NumberColumn, cell: str) -> float:
        if (match := AMOUNT.fullmatch(cell)) and (text := match[2] + match[4]):
            own = named_price_unit(text)
            if (
                own is None
                or own.worth not in (None, unit.worth)
                or own.energy not in (None, unit.energy)
                or (own.currencies and not set(own.currencies) & set(unit.currencies))
            ):
                raise ValueError(f"is {shown(cell)}, but the prices are in {unit}. Use one unit throughout.")
            cell = match[1] + match[3]
        return numbers.read(cell) / unit.divisor

    return read
