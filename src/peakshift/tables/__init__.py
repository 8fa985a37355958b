"""One reader for tables as people save them: CSV and its relatives, xlsx and JSON."""

from peakshift.tables.numbers import NumberColumn, number_columns
from peakshift.tables.reader import Table, read_table
from peakshift.tables.rows import Row, is_missing
from peakshift.tables.text import read_text

__all__ = ["NumberColumn", "Row", "Table", "is_missing", "number_columns", "read_table", "read_text"]
