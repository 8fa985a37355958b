"""The simulated output and weather of renewables.ninja, whose column `time` is in UTC."""

import json
from datetime import UTC

from peakshift.tables.content import Content
from peakshift.tables.reader import Table
from peakshift.tables.rows import Numeral, Row
from peakshift.tables.sources.source import IRRADIANCE, Source, grid_with, table_under

_COLUMNS = {
    "time": ("time",),
    "solar": ("electricity",),
    "temperature": ("temperature", "t2m"),
}
_UNITS = {"electricity": "kW", "radiation_surface": IRRADIANCE, "swgdn": IRRADIANCE}


def read(content: Content) -> Source | None:
    if content.is_json:
        table = _by_time(content) if '"metadata"' in content.text and '"params"' in content.text else None
    elif grid_with(content, lambda keys: "renewablesninja" in keys[0]):
        table = table_under(content, lambda keys: keys[0] == "time" and keys[1:])
    else:
        table = table_under(content, lambda keys: keys[:3] == ["time", "localtime", "electricity"])
    if table is None:
        return None
    return Source(table, "renewables.ninja", UTC, columns=_COLUMNS, units=_UNITS, time_marks="start")


def _by_time(content: Content) -> Table | None:
    """The JSON has an object for each time, under that time as its key."""
    try:
        data = json.loads(content.text, parse_float=Numeral, parse_int=Numeral)["data"]
        titles = list(next(iter(data.values())))
        rows = [
            Row(1, [time, *(_cell(values.get(title)) for title in titles)]) for time, values in data.items()
        ]
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, RecursionError):
        return None  # another kind of JSON, which the general reader reads or explains
    return Table.of_rows(content.path, ["time", *titles], rows)


def _cell(value: object) -> str:
    return value if isinstance(value, str) else ""
