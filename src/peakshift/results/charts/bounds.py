"""Figures that set results between no scheduling and the best that is possible."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from peakshift.model.text import number
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart


class Mark(NamedTuple):
    label: str
    value: float | None
    colour: str = drawing.BLUE
    margin: float | None = None
    text: str | None = None  # what is written beside it, if not its value


def bars_chart(name: str, title: str, caption: str, panels: Mapping[str, Sequence[Mark]]) -> Chart | None:
    """A panel of bars from zero for each measure."""
    known = {measure: [mark for mark in marks if mark.value is not None] for measure, marks in panels.items()}
    known = {measure: marks for measure, marks in known.items() if len(marks) > 1}
    if not known:
        return None

    def draw(figure: Figure) -> None:
        narrow = drawing.is_narrow(figure)
        counts = [len(marks) for marks in known.values()]
        figure.set_figheight(0.6 * len(counts) + 0.3 * sum(counts))
        grid = figure.subplots(len(known), squeeze=False, height_ratios=counts).ravel()
        for axes, (measure, marks) in zip(grid, known.items(), strict=True):
            for row, mark in enumerate(marks):
                value, margin = mark.value or 0.0, mark.margin or 0.0
                axes.barh(row, value, 0.6, color=mark.colour)
                if margin:
                    axes.errorbar(value, row, xerr=margin, color=drawing.INK, elinewidth=0.8, capsize=2)
                beside: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
                axes.annotate(mark.text or number(value), (max(value + margin, 0), row), fontsize=8, **beside)
            axes.margins(x=0.1)
            axes.axvline(0, color=drawing.MUTED, linewidth=0.7)
            drawing.label_axes(axes, measure, "", "x")
            axes.locator_params(axis="x", nbins=4 if narrow else 6)
            drawing.name_rows(axes, [drawing.folded(mark.label, 16 if narrow else 30) for mark in marks])

    return Chart(name, title, caption, draw)
