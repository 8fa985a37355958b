"""What a named format tells beside its table, and the ways in which one is recognised."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_H
from peakshift.tables.content import Content, Grid
from peakshift.tables.reader import Table, find_table
from peakshift.tables.rows import shown
from peakshift.tables.titles import title_key
from peakshift.tables.zones import fixed_zone

IRRADIANCE = "W/m2"
_GRAIN_US = US_PER_H // 12


@dataclass(frozen=True)
class Site:
    """Where weather was recorded, in degrees north and east."""

    latitude: float
    longitude: float
    sampled_h: float | None = None  # how long into its interval the sunshine was taken; None for a mean

    def shift_us(self, step_us: int) -> int:
        """What moves each interval so that its sample of sunshine is in its middle, to five minutes."""
        if self.sampled_h is None:
            return 0
        return round((self.sampled_h * US_PER_H - step_us / 2) / _GRAIN_US) * _GRAIN_US


@dataclass(frozen=True)
class Source:
    """A table, and what its publisher leaves unsaid in it.

    `columns` has the titles that may hold each quantity, the best first: time, load, solar, price,
    temperature, wind, and the global, direct and diffuse irradiance as ghi, dni and dhi. `units` is by title.
    """

    table: Table
    name: str = ""
    zone: tzinfo | None = None
    local_zone: tzinfo | None = None  # the site's, for a scenario that has no timezone
    states_zone: bool = False  # the file gives `zone`, which is otherwise only the publisher's custom
    is_typical: bool = False
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    time_marks: Literal["start", "end"] | None = None
    date_order: str | None = None
    site: Site | None = None
    has_meters: bool = False  # the first column names each row's meter
    notes: tuple[str, ...] = ()

    def column(self, quantity: str) -> int | None:
        found = map(self.table.column, self.columns.get(quantity, ()))
        return next((at for at in found if at is not None), None)

    def unit(self, at: int) -> str | None:
        key = title_key(self.table.header[at])
        return next((unit for title, unit in self.units.items() if title_key(title) == key), None)


def grid_with(content: Content, test: Callable[[list[str]], object]) -> tuple[Grid, int] | None:
    """The first of the leading rows whose cells, as title keys, pass the test."""
    rows = ((grid, at) for grid in content.grids for at, keys in enumerate(grid.head_keys) if test(keys))
    return next(rows, None)


def table_under(content: Content, test: Callable[[list[str]], object]) -> Table | None:
    """The table whose titles, as keys, pass the test."""
    if content.is_json:
        return find_table(content, ()) if test(list(map(title_key, content.json[0]))) else None
    if (found := grid_with(content, test)) is None:
        return None
    return find_table(content, list(filter(None, found[0].head[found[1]].cells)))


def stated_under(content: Content, key: str) -> dict[str, str]:
    """A small table of one row above the main one, by its titles as keys; empty if none has this key."""
    if (found := grid_with(content, lambda keys: key in keys)) is None:
        return {}
    grid, at = found
    cells = [cell for row in grid.head[at + 1 : at + 2] for cell in row.cells]
    return dict(zip(grid.head_keys[at], cells, strict=False))


def stated_number(place: str, name: str, cell: str, most: float) -> float:
    """A small number in the lines above a table, such as a latitude."""
    try:
        number = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        number = math.nan
    if not abs(number) <= most:
        raise InputError(f"{place}: the {name} is {shown(cell)}. Write a number from -{most:g} to {most:g}.")
    return number


def stated_site(place: str, latitude: str, longitude: str, sampled_h: float | None = None) -> Site:
    north = stated_number(place, "latitude", latitude, 90)
    return Site(north, stated_number(place, "longitude", longitude, 180), sampled_h)


def stated_zone(place: str, hours: str) -> tzinfo:
    return fixed_zone(round(stated_number(place, "time zone", hours, 14) * US_PER_H))
