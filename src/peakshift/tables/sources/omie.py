"""The Iberian day-ahead market of OMIE, which keeps Spain's clock for Portugal too."""

from dataclasses import replace
from itertools import islice
from zoneinfo import ZoneInfo

from peakshift.tables.content import Content
from peakshift.tables.reader import Table
from peakshift.tables.rows import Row
from peakshift.tables.sources import day_in_title
from peakshift.tables.sources.source import Source, grid_with, table_under

_MARGINAL_PRICES = ["Year", "Month", "Day", "Period", "Portugal (EUR/MWh)", "Spain (EUR/MWh)"]


def read(content: Content) -> Source | None:
    if found := grid_with(content, lambda keys: keys[0] in ("marginalpdbc", "marginalpdbcpt")):
        grid = next((grid for grid in content.grids if any(row.cells[5:] for row in grid.head)), found[0])
        rows = [
            Row(row.line, row.cells[:6]) for row in islice(grid.rows(), 1, None) if row.cells[0].isdecimal()
        ]
        source: Source | None = Source(Table.of_rows(content.path, _MARGINAL_PRICES, rows, grid.separator))
    elif not grid_with(content, lambda keys: any(key.startswith("fechaemisi") for key in keys)):
        return None
    elif table := table_under(content, lambda keys: keys[0] == "fecha" and {"periodo", "hora"} & set(keys)):
        source = Source(table)
    else:
        source = day_in_title.read(content)
    return source and replace(source, name="OMIE", zone=ZoneInfo("Europe/Madrid"), date_order="dmy")
