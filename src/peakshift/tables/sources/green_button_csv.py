"""The CSV that two Californian utilities give as Green Button. That of PG&E is an ordinary table."""

import re

from peakshift.tables.content import Content
from peakshift.tables.reader import Table
from peakshift.tables.rows import Row
from peakshift.tables.sources.source import Source, grid_with, table_under

_SDGE_TITLES = {"meternumber", "starttime", "duration", "consumption", "generation", "net"}
_SCE_USAGE = re.compile(r"usage(?:delivered|received)?realenergyinkilowatthours")
_DAY_TITLE = "Data for period starting"


def read_sdge(content: Content) -> Source | None:
    """Its Consumption is the import, and its Generation the export."""
    table = table_under(content, lambda keys: set(keys) >= _SDGE_TITLES)
    return None if table is None else Source(table, "SDG&E", columns={"load": ("Net",)}, date_order="mdy")


def read_sce(content: Content) -> Source | None:
    """The newer layout is one table. The older has a table for each day, or two if the site exports."""
    if table := table_under(content, lambda keys: "energyconsumptiontimeperiodstart" in keys):
        return Source(table, "SCE", units={"Delivered": "kWh", "Received": "kWh"}, date_order="mdy")
    if (found := grid_with(content, lambda keys: keys[1:] and _SCE_USAGE.match(keys[1]))) is None:
        return None
    grid, rows, direction = found[0], [], ""
    for row in grid.rows():
        first = row.cells[0]
        if row.line < grid.head[found[1]].line or first.startswith(_DAY_TITLE):
            continue
        if first.lower().endswith("time period"):
            direction = "Received" if "received" in first.lower() else "Delivered"
        else:
            rows.append(Row(row.line, [first, direction, "".join(row.cells[1:2])], row.fault))
    header = ["Period", "Direction", "Usage (kWh)"]
    return Source(Table.of_rows(content.path, header, rows, grid.separator), "SCE")
