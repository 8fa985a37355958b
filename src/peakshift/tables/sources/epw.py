"""EnergyPlus weather: eight lines about the site, then a typical year with no header, in standard time."""

import re
from contextlib import suppress
from datetime import UTC
from itertools import islice

from peakshift.model.errors import InputError
from peakshift.tables.content import Content
from peakshift.tables.reader import Table
from peakshift.tables.rows import Row, whole
from peakshift.tables.sources.source import (
    IRRADIANCE,
    Source,
    grid_with,
    stated_number,
    stated_site,
    stated_zone,
)

_FIRST_FIELD = 6  # after the year, month, day, hour, minute and flags
# Each field's title, and the value from which on it means "missing". Radiation is in Wh/m2 over an hour.
_FIELDS = {
    "Dry-bulb temperature (°C)": 99.9,
    "Dew-point temperature (°C)": 99.9,
    "Relative humidity (%)": 999,
    "Pressure (Pa)": 999_999,
    "Extraterrestrial horizontal irradiance (W/m2)": 9999,
    "Extraterrestrial normal irradiance (W/m2)": 9999,
    "Horizontal infrared irradiance (W/m2)": 9999,
    "Global horizontal irradiance (W/m2)": 9999,
    "Direct normal irradiance (W/m2)": 9999,
    "Diffuse horizontal irradiance (W/m2)": 9999,
    "Global horizontal illuminance (lx)": 999_900,
    "Direct normal illuminance (lx)": 999_900,
    "Diffuse horizontal illuminance (lx)": 999_900,
    "Zenith luminance (cd/m2)": 9999,
    "Wind direction (°)": 999,
    "Wind speed (m/s)": 999,
    "Total sky cover (tenths)": 99,
    "Opaque sky cover (tenths)": 99,
    "Visibility (km)": 9999,
    "Ceiling height (m)": 99_999,
    "Present weather observation": 9,
    "Present weather codes": 999_999_999,
    "Precipitable water (mm)": 999,
    "Aerosol optical depth": 0.999,
    "Snow depth (cm)": 999,
    "Days since snowfall": 99,
    "Albedo": 999,
    "Liquid precipitation depth (mm)": 999,
    "Liquid precipitation quantity": 99,
}
_COLUMNS = {
    "time": ("Start",),
    "solar": ("Global horizontal irradiance (W/m2)",),
    "temperature": ("Dry-bulb temperature (°C)",),
    "wind": ("Wind speed (m/s)",),
    "ghi": ("Global horizontal irradiance (W/m2)",),
    "dni": ("Direct normal irradiance (W/m2)",),
    "dhi": ("Diffuse horizontal irradiance (W/m2)",),
}
_UNITS = {title: IRRADIANCE for title in _FIELDS if IRRADIANCE in title}
_LEAST_CELLS = _FIRST_FIELD + 16  # up to the wind speed; older files end soon after
_LEAP_YEAR, _ITS_HOURS = "2004", 8784
_PVGIS_OFFSET = re.compile(r"Irradiance Time Offset \(h\): ?(-?[\d.,]*\d)", re.IGNORECASE)


def read(content: Content) -> Source | None:
    found = grid_with(content, lambda keys: keys[0] == "dataperiods" and keys[2:])
    if found is None:
        return None
    grid, last = found
    about = {keys[0]: row for keys, row in zip(grid.head_keys[: last + 1], grid.head, strict=False)}
    if "location" not in about or len(location := about["location"].cells) < 10:
        raise InputError(f"{content.path}: this EPW file lacks a whole line LOCATION. Download it again.")
    place = f"{content.path}:{about['location'].line}"
    # A name may hold a comma, so the numbers are counted from the end.
    latitude, longitude, hours = list(filter(None, location))[-4:-1] if any(location[10:]) else location[6:9]
    periods = grid.head[last]
    per_hour = stated_number(f"{content.path}:{periods.line}", "count of rows an hour", periods.cells[2], 60)
    records = [row for row in islice(grid.rows(), last + 1, None) if row.cells[0][:1].isdigit()]
    is_typical = len(records) <= _ITS_HOURS * max(per_hour, 1)
    rows = [_row(row, max(round(per_hour), 1), is_typical) for row in records]
    table = Table.of_rows(content.path, ["Start", *_FIELDS], rows, grid.separator)

    # PVGIS states the local zone, but writes its hours in UTC. Its offset counts from the end of the hour.
    offset = _PVGIS_OFFSET.search(" ".join(cell for row in grid.head[:last] for cell in row.cells))
    is_pvgis = offset is not None or location[1:5] == ["unknown", "-", "unknown", "ECMWF/ERA"]
    sampled_h = 1 + stated_number(place, "time offset", offset[1], 1) if offset else None
    zone = stated_zone(place, hours)
    return Source(
        table,
        "PVGIS" if is_pvgis else "This EPW file",
        UTC if is_pvgis else zone,
        local_zone=zone,
        states_zone=True,
        is_typical=is_typical,
        columns=_COLUMNS,
        units=_UNITS,
        time_marks="start",
        site=stated_site(place, latitude, longitude, sampled_h),
    )


def _row(row: Row, per_hour: int, is_typical: bool) -> Row:
    """Hour 1 is from midnight. The years of a typical year mean nothing, and are dropped."""
    cells = [*map(whole, row.cells[:5]), *row.cells[5:]]
    if row.fault or len(cells) < _LEAST_CELLS or not all(map(str.isdecimal, cells[:5])) or not int(cells[3]):
        fault = "this is no whole row of EPW, which starts like 2001,1,31,24,60 and has 35 cells. Correct it."
        return Row(row.line, [*cells[:2], *[""] * (len(_FIELDS) - 1)], fault)
    year, month, day, hour, minute = cells[:5]
    start = (int(minute) or 60) - 60 // per_hour if per_hour > 1 else 0
    stamp = f"{_LEAP_YEAR if is_typical else year}-{month:0>2}-{day:0>2} {int(hour) - 1:02}:{start:02}"
    values = list(map(_unless_missing, cells[_FIRST_FIELD:], _FIELDS.values()))
    return Row(row.line, [stamp, *values, *[""] * (len(_FIELDS) - len(values))])


def _unless_missing(cell: str, marker: float) -> str:
    if "9" in cell:
        with suppress(ValueError):
            return "" if float(cell.replace(",", ".")) >= marker else cell
    return cell
