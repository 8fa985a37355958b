"""The typical years and weather of NREL: PVWatts, the NSRDB and TMY3."""

from collections.abc import Mapping
from dataclasses import replace

from peakshift.model.errors import InputError
from peakshift.tables.content import Content
from peakshift.tables.reader import Table
from peakshift.tables.rows import Row
from peakshift.tables.sources.source import (
    IRRADIANCE,
    Source,
    grid_with,
    stated_site,
    stated_zone,
    table_under,
)
from peakshift.tables.titles import title_key

_NSRDB = {
    "solar": ("GHI",),
    "temperature": ("Temperature", "Tdry"),
    "wind": ("Wind Speed", "Wspd"),
    "ghi": ("GHI",),
    "dni": ("DNI",),
    "dhi": ("DHI",),
}
_TMY3 = {
    "time": ("Date (MM/DD/YYYY)",),
    "solar": ("GHI (W/m^2)",),
    "temperature": ("Dry-bulb (C)",),
    "wind": ("Wspd (m/s)",),
    "ghi": ("GHI (W/m^2)",),
    "dni": ("DNI (W/m^2)",),
    "dhi": ("DHI (W/m^2)",),
}


def read_pvwatts(content: Content) -> Source | None:
    """It is in the site's standard time, and does not say which zone that is."""
    if grid_with(
        content, lambda keys: keys[0] == "month" and "day" not in keys and "acsystemoutputkwh" in keys
    ):
        raise InputError(
            f"{content.path}: this has PVWatts's totals by the month. Download its hourly results."
        )
    table = table_under(content, lambda keys: {"month", "day", "hour", "acsystemoutputw"} <= set(keys))
    columns = {"solar": ("AC System Output (W)",), "temperature": ("Ambient Temperature (C)",)}
    if table is None:
        return None
    return Source(table, "PVWatts", columns=columns, time_marks="start")


def read_nsrdb(content: Content) -> Source | None:
    """Two rows tell the site. Each time is an instant, or the middle of its hour."""
    found = grid_with(content, lambda keys: {"latitude", "longitude", "timezone"} <= set(keys))
    table = found and table_under(content, lambda keys: {"year", "month", "day", "hour", "ghi"} <= set(keys))
    if found is None or table is None or not (stated := found[0].head[found[1] + 1 :]):
        return None
    about = dict(zip(found[0].head_keys[found[1]], stated[0].cells, strict=False))
    place, minute = f"{content.path}:{stated[0].line}", table.column("Minute")
    is_mean = minute is None or table.distinct(minute) == ["30"]
    if is_mean and minute is not None:
        rows = [
            Row(row.line, row.cells[:minute] + row.cells[minute + 1 :], row.fault) for row in table.rows()
        ]
        header = table.header[:minute] + table.header[minute + 1 :]
        table = Table.of_rows(content.path, header, rows, table.separator)
    hours = about.get("timezone", "")
    return replace(
        _weather(table, "This NSRDB file", _NSRDB),
        zone=stated_zone(place, hours),
        local_zone=stated_zone(place, about.get("localtimezone") or hours),
        time_marks="start",
        site=stated_site(
            place, about.get("latitude", ""), about.get("longitude", ""), None if is_mean else 0
        ),
    )


def read_tmy3(content: Content) -> Source | None:
    """The line above the header has the station's number, name, state, zone, latitude and longitude."""
    table = table_under(content, lambda keys: {title_key(*_TMY3["time"]), "ghiwm2"} <= set(keys))
    if table is None or not (above := table.above()) or len(above[-1]) < 6:
        return None
    place, (hours, latitude, longitude) = f"{content.path}:{table.header_line - 1}", above[-1][3:6]
    return replace(
        _weather(table, "This TMY3 file", _TMY3),
        zone=stated_zone(place, hours),
        is_typical=True,
        time_marks="end",
        date_order="mdy",
        site=stated_site(place, latitude, longitude),
    )


def _weather(table: Table, name: str, columns: Mapping[str, tuple[str, ...]]) -> Source:
    units = {columns[quantity][0]: IRRADIANCE for quantity in ("ghi", "dni", "dhi")}
    return Source(table, name, states_zone=True, columns=columns, units=units)
