"""The values that a run's policies recorded, against time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peakshift.model.calendar import Calendar
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.display.measures import AS_RECORDED
from peakshift.results.profile import BINS

_MOST_DOTS = 1000


def recorded_chart(name: str, values: Mapping[str, Any], end_h: float, calendar: Calendar | None) -> Chart:
    """A panel for each name, given its rows of recorded.csv."""

    def draw(figure: Figure) -> None:
        figure.set_figheight(0.6 + 1.4 * len(values))
        grid = figure.subplots(len(values), squeeze=False, sharex=True).ravel()
        for axes, (title, rows) in zip(grid, values.items(), strict=True):
            _draw_values(axes, rows, end_h)
            axes.set_title(drawing.short(title, 40))
            drawing.label_axes(axes, "", AS_RECORDED.capitalize())
        axes.set_xlim(0, end_h)
        drawing.label_time(axes, calendar)

    caption = "Each dot is a value that a policy gave to grid.record."
    if any(len(rows) > _MOST_DOTS for rows in values.values()):
        caption += " Where there are many, a dot is the mean of a span, and a bar is their range."
    return Chart(name, "Recorded values", caption, draw)


def _draw_values(axes: Axes, rows: Any, end_h: float) -> None:
    times_h, values = rows.time_h, rows.value
    if len(rows) > _MOST_DOTS:
        spans = rows.groupby(np.floor(times_h * BINS / end_h))
        times_h, values = spans.time_h.mean(), spans.value.mean()
        axes.vlines(
            times_h, spans.value.min(), spans.value.max(), color=drawing.BLUE, alpha=0.35, linewidth=1
        )
    axes.plot(times_h, values, "o", color=drawing.BLUE, markersize=2, clip_on=False)
