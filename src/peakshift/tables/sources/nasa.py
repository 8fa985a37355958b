"""The hourly weather of NASA POWER. Its header says whether its hours are UTC or local solar time."""

from datetime import UTC

from peakshift.tables.content import Content
from peakshift.tables.reader import Table
from peakshift.tables.rows import Row
from peakshift.tables.sources.source import IRRADIANCE, Source, table_under

_COLUMNS = {"solar": ("ALLSKY_SFC_SW_DWN",), "temperature": ("T2M",)}
_MISSING = "-999"


def read(content: Content) -> Source | None:
    table = table_under(content, lambda keys: keys[:4] == ["year", "mo", "dy", "hr"])
    if table is None:
        return None
    is_utc = any(" ".join(row).strip().endswith("in UTC") for row in table.above())
    rows = [
        Row(row.line, ["" if cell.startswith(_MISSING) else cell for cell in row.cells], row.fault)
        for row in table.rows()
    ]
    return Source(
        Table.of_rows(content.path, table.header, rows, table.separator),
        "This file from NASA POWER",
        UTC if is_utc else None,
        states_zone=True,
        columns=_COLUMNS,
        units={title: IRRADIANCE for title in table.header if "_SFC_SW_" in title},
        time_marks="start",
        notes=() if is_utc else ("Its hours may be local solar time. For exact times, download it in UTC.",),
    )
