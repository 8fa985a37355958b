"""Time series: a load, a solar curve or a price, from a table."""

from peakshift.tables.series.reader import Series, read_series

__all__ = ["Series", "read_series"]
