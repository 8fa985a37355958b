"""A data frame or a Series in a scenario becomes a CSV file, so that it is read, checked and saved as one."""

import hashlib
import re
import shutil
import sys
import tempfile
import weakref
from pathlib import Path
from typing import Any

from peakshift.scenario.text.document import Node

_PREFIX = "peakshift-table-"
_LEFT_ALONE = ("policy", "home_policy")  # a policy's options are its own business
_SHAPES = ("daily", "weekend", "weekly")
# A Series with no name holds bare numbers, which mean the same as anywhere in a scenario.
_BARE_TITLES = {
    **dict.fromkeys(("base_load", "solar", "limit", "export_limit"), "kW"),
    **dict.fromkeys(("price", "export_price"), "{currency}/kWh"),
    "outdoor_temperature": "temperature (°C)",
}
_FIRST_ROW = 2  # its line in the file


class TableFile(str):
    """The path of a temporary file, which lasts as long as a scenario holds this text."""

    @classmethod
    def of(cls, label: str, text: str) -> "TableFile":
        """Messages give the `label` in place of the path."""
        path = Path(tempfile.mkdtemp(prefix=_PREFIX), f"{label}.csv")
        file = cls(path)
        weakref.finalize(file, shutil.rmtree, path.parent, ignore_errors=True)
        path.write_bytes(text.encode(errors="replace"))
        return file


def is_table(value: object) -> bool:
    pandas = sys.modules.get("pandas")  # slow to import, and whoever has a table has done so
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def table_label(table: Any) -> str:
    """Its name if it has one, and a digest that tells it from others."""
    name = table.name if table.ndim == 1 and isinstance(table.name, str) else type(table).__name__
    return f"{name} {hashlib.sha256(_as_csv(table).encode(errors='replace')).hexdigest()[:6]}"


def tables_as_files(node: Node, key: str = "", currency: str = "price") -> Node:
    value = node.value
    if "pandas" not in sys.modules or key in _LEFT_ALONE:
        return node
    if isinstance(value, dict):
        if "currency" in value and isinstance(value["currency"].value, str):
            currency = value["currency"].value
        return node.holding({name: tables_as_files(each, name, currency) for name, each in value.items()})
    if isinstance(value, list):
        return node.holding([tables_as_files(each, key, currency) for each in value])
    if not is_table(value):
        return node
    if key in _SHAPES and value.ndim == 1:
        return node.holding([node.holding(each) for each in value.tolist()])
    label = "the Series" if value.ndim == 1 else "the data frame"
    title = _BARE_TITLES.get(key, "value").format(currency=currency)
    return node.holding(TableFile.of(label, _as_csv(value, title)))


def without_table_paths(text: str) -> str:
    """Rows count from 0, as for `iloc`."""

    def row(line: str) -> str:
        return f"row {int(line) - _FIRST_ROW}" if int(line) >= _FIRST_ROW else "its titles"

    path = rf"(?:{re.escape(tempfile.gettempdir())}|\S*?)[/\\]?{_PREFIX}\w+[/\\]([\w ]+)\.csv(?::(\d+))?"
    text, found = re.subn(path, lambda at: f"{at[1]}, {row(at[2])}" if at[2] else at[1], text)
    return re.sub(r"\bon line (\d+)", lambda at: f"in {row(at[1])}", text) if found else text


def _as_csv(table: Any, bare_title: str = "value") -> str:
    import pandas as pd

    index, hour = table.index, pd.Timedelta(hours=1)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.TimedeltaIndex):
        index = (index / hour).rename("time_h")
    elif isinstance(index, pd.DatetimeIndex):
        index = index.rename("time")
    elif table.ndim == 1:
        index = index.rename("time_h" if pd.api.types.is_numeric_dtype(index) else "time")
    if table.ndim == 1:
        table = table.to_frame(table.name if isinstance(table.name, str) else bare_title)
    table = table.set_axis(index)
    for title in table.select_dtypes("timedelta"):
        table[title] = table[title] / hour
    has_index = any(index.names) and not set(index.names) & set(table.columns)
    text: str = table.to_csv(index=has_index, lineterminator="\n")
    return text
