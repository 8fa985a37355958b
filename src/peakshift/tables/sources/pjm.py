"""Prices and loads of the PJM market: Data Miner's tables, and the older ones with a row a day."""

from zoneinfo import ZoneInfo

from peakshift.tables.content import Content
from peakshift.tables.sources.source import Source, table_under

_PRICES = ("total_lmp_da", "total_lmp_rt")
_COLUMNS = {"time": ("datetime_beginning_utc",), "price": _PRICES, "load": ("mw",)}


def read(content: Content) -> Source | None:
    if table := table_under(
        content, lambda keys: {"datetimebeginningutc", "datetimebeginningept"} <= set(keys)
    ):
        prices = [title for title in table.header if "_lmp_" in title or "_price_" in title]
        units = dict.fromkeys(prices, "USD/MWh")
        return Source(table, "PJM", columns=_COLUMNS, units=units, date_order="mdy")
    if table := table_under(content, lambda keys: {"publishdate", "pnodename", "h1"} <= set(keys)):
        columns = {"time": ("PUBLISHDATE",)}
        return Source(
            table,
            "PJM",
            ZoneInfo("America/New_York"),
            columns=columns,
            units={"H1": "USD/MWh"},
            date_order="mdy",
        )
    return None
