"""Open-Meteo's hourly weather. It names a zone, but keeps all year the offset of the day of download."""

import json

from peakshift.model.units import US_PER_H
from peakshift.tables.content import Content
from peakshift.tables.reader import Table
from peakshift.tables.rows import Numeral, Row
from peakshift.tables.sources.source import Source, stated_number, stated_under, table_under
from peakshift.tables.titles import title_key
from peakshift.tables.zones import fixed_zone

_OFFSET = "utc_offset_seconds"
_COLUMNS = {
    "solar": ("global_tilted_irradiance (W/m²)", "shortwave_radiation (W/m²)"),
    "temperature": ("temperature_2m (°C)", "temperature_2m (°F)"),
}


def read(content: Content) -> Source | None:
    found = _from_json(content) if content.is_json and _OFFSET in content.text else _from_grid(content)
    if found is None:
        return None
    table, offset = found
    offset_h = stated_number(str(content.path), _OFFSET, offset, 14 * 3600) / 3600
    # Sunshine is the mean of the hour before its time, unless it is titled as instant.
    has_means = any("W/m" in title and "instant" not in title for title in table.header)
    return Source(
        table,
        "This file from Open-Meteo",
        fixed_zone(round(offset_h * US_PER_H)),
        states_zone=True,
        columns=_COLUMNS,
        time_marks="end" if has_means else "start",
    )


def _from_grid(content: Content) -> tuple[Table, str] | None:
    offset = stated_under(content, title_key(_OFFSET)).get(title_key(_OFFSET))
    if offset is None or (table := table_under(content, lambda keys: keys[0] == "time")) is None:
        return None
    # The rows above are left behind, since the zone that they name would count.
    rows = Table.of_rows(content.path, table.header, list(table.rows()), table.separator)
    return rows, offset


def _from_json(content: Content) -> tuple[Table, str] | None:
    try:
        data = json.loads(content.text, parse_float=Numeral, parse_int=Numeral)
        columns, units = data["hourly"], data["hourly_units"]
        header = [name if name == "time" else f"{name} ({units[name]})" for name in columns]
        cells = ([cell if isinstance(cell, str) else "" for cell in column] for column in columns.values())
        rows = [Row(1, list(row)) for row in zip(*cells, strict=True)]
        return Table.of_rows(content.path, header, rows), str(data[_OFFSET])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None  # another kind of JSON, which the general reader reads or explains
