"""Prices and demand in Australia's National Electricity Market, whose clock is UTC+10 in every state."""

from peakshift.model.units import US_PER_H
from peakshift.tables.content import Content
from peakshift.tables.reader import Table
from peakshift.tables.sources.source import Source, table_under
from peakshift.tables.zones import fixed_zone

MARKET_TIME = fixed_zone(10 * US_PER_H)

# The second titles are those of the market's dashboard.
_COLUMNS = {
    "time": ("SETTLEMENTDATE",),
    "price": ("RRP", "Spot Price ($/MWh)"),
    "load": ("TOTALDEMAND", "Scheduled Demand (MW)"),
}
_VALUE_KEYS = {"rrp", "totaldemand", "scheduleddemandmw"}
_UNITS = {"RRP": "AUD/MWh", "TOTALDEMAND": "MW"}


def read(content: Content) -> Source | None:
    table = _report(content) or table_under(
        content,
        lambda keys: "settlementdate" in keys and _VALUE_KEYS & set(keys),
    )
    if table is None:
        return None
    return Source(table, "AEMO", MARKET_TIME, columns=_COLUMNS, units=_UNITS, time_marks="end")


def _report(content: Content) -> Table | None:
    """A report from NEMWEB holds several tables. A header starts with I, and its rows with D."""
    for grid in content.grids:
        if not {"c", "i"} <= {keys[0] for keys in grid.head_keys[:3] if keys[1:]}:
            continue
        headers = [row.cells for row in grid.rows() if row.cells[0] == "I" and "SETTLEMENTDATE" in row.cells]
        for header in (header for title in _UNITS for header in headers if title in header):
            rows = [row for row in grid.rows() if row.cells[:4] == ["D", *header[1:4]]]
            return Table.of_rows(content.path, header, rows, grid.separator)
    return None
