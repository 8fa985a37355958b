"""One reader for tables as people save them: CSV and its relatives, xlsx and JSON."""

from peakshift.scenario.table.numbers import NumberColumn, number_columns
from peakshift.scenario.table.reader import Table, read_table
from peakshift.scenario.table.rows import Row, is_missing
from peakshift.scenario.table.text import read_text

__all__ = ["NumberColumn", "Row", "Table", "is_missing", "number_columns", "read_table", "read_text"]
