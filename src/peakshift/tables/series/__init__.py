"""Time series: a load, a solar curve, a price or the weather, from a table."""

from peakshift.tables.series.options import Options
from peakshift.tables.series.reader import SeriesFile, read_series
from peakshift.tables.series.result import Series
from peakshift.tables.series.typical import on_dates

__all__ = ["Options", "Series", "SeriesFile", "on_dates", "read_series"]
