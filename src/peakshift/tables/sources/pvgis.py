"""The hourly series and typical years of the European Commission's PVGIS, as CSV or JSON. All are in UTC."""

import math
import re
from dataclasses import replace
from datetime import UTC

from peakshift.model.errors import InputError
from peakshift.tables.content import Content
from peakshift.tables.numbers import number_columns
from peakshift.tables.reader import Table
from peakshift.tables.rows import Numeral, Row
from peakshift.tables.sources.source import (
    IRRADIANCE,
    Source,
    grid_with,
    stated_number,
    stated_site,
    stated_zone,
    table_under,
)

_COLUMNS = {
    "time": ("time", "time(UTC)"),
    "solar": ("P", "G(i)", "G(h)"),
    "temperature": ("T2m",),
    "wind": ("WS10m",),
    "ghi": ("G(h)",),
    "dni": ("Gb(n)",),
    "dhi": ("Gd(h)",),
}
_UNITS = {"P": "W"} | dict.fromkeys(("G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "G(h)", "Gb(n)", "Gd(h)"), IRRADIANCE)
_STAMP = re.compile(r"\d{8}:\d{4}")


def read(content: Content) -> Source | None:
    if grid_with(content, lambda keys: {"month", "em"} <= set(keys)) or '"E_m"' in content.text:
        raise InputError(
            f'{content.path}: this has PVGIS\'s totals by the month. Download its "Hourly data".'
        )
    if content.is_json and content.sheet is None and '"tmy_hourly"' in content.text:
        content = replace(content, sheet="tmy_hourly")
    elif content.is_json and not _STAMP.search(content.text):
        return None
    table = table_under(content, lambda keys: {"time", "timeutc"} & set(keys) and _has_output(keys))
    if table is None:
        return None
    cells = [cell for row in table.sample(1) for cell in row]
    if not any(map(_STAMP.fullmatch, cells)) and table.column("T2m") is None:
        return None
    table = _with_total(table)
    source = Source(table, "PVGIS", UTC, columns=_COLUMNS, units=_UNITS, time_marks="start")
    if source.column("ghi") is None:
        return source
    text = content.text if content.is_json else "\n".join(" ".join(row) for row in table.above())
    latitude, longitude, offset = (_stated(text, name) for name in ("latitude", "longitude", "time.offset"))
    if not (latitude and longitude):
        return replace(source, is_typical=True)
    place = str(content.path)
    site = stated_site(
        place, latitude, longitude, stated_number(place, "time offset", offset, 1) if offset else None
    )
    return replace(
        source, is_typical=True, site=site, local_zone=stated_zone(place, f"{site.longitude / 15:.0f}")
    )


def _with_total(table: Table) -> Table:
    """With "Radiation components" ticked, the sunshine on the panels comes only in three parts."""
    parts = [at for at, title in enumerate(table.header) if title in ("Gb(i)", "Gd(i)", "Gr(i)")]
    if len(parts) < 3 or {"P", "G(i)"} & set(table.header):
        return table
    numbers, rows = number_columns(table, dict.fromkeys(parts)), []
    for row in table.rows():
        try:
            total: str = Numeral(repr(math.fsum(numbers[at].read(row.cells[at]) for at in parts)))
        except ValueError:
            total = ""  # a gap, or the legend
        rows.append(Row(row.line, [*row.cells, total], row.fault))
    return Table.of_rows(table.path, [*table.header, "G(i)"], rows, table.separator)


def _has_output(keys: list[str]) -> bool:
    return bool({"p", "gi", "gbi", "gh"} & set(keys))


def _stated(text: str, name: str) -> str:
    """The number in `Latitude (decimal degrees): 45.000` or `"latitude": 45.0`."""
    match = re.search(rf"{name}[^:\n{{]{{0,30}}:\s*(-?[\d.]+(?:,\d+)?)", text, re.IGNORECASE)
    return match[1] if match else ""
