"""The figures that a run's policies recorded, as table cells."""

from peakshift.model.text import number
from peakshift.results.display.measures import Summary, Table

_TITLES = {"mean": "Mean", "min": "Lowest", "max": "Highest", "last": "Last", "sum": "Sum"}


def recorded_table(summary: Summary) -> Table:
    rows = [
        [name, f"{figures['count']:,}", *(number(figures[key]) for key in _TITLES)]
        for name, figures in (summary.get("recorded") or {}).items()
    ]
    return ["Recorded", "Values", *_TITLES.values()], rows
