"""A figure of who gains and who loses, for a few homes or for very many."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peakshift.model.cost import Floats
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.display.measures import NO_KWH, Measure
from peakshift.results.profile import BINS, Steps

_MOST_NAMED = 24


def homes_chart(
    title: str, caption: str, names: Sequence[str], figures: Mapping[Measure, Floats], currency: str | None
) -> Chart | None:
    """A panel for each figure that some home has, with the homes in the same order in all."""
    count = len(names)
    if not (panels := {each: values for each, values in figures.items() if np.abs(values).max() >= NO_KWH}):
        return None

    def draw(figure: Figure) -> None:
        heights = [2.0] + [1.15] * (len(panels) - 1)
        figure.set_figheight(0.9 + sum(heights))
        grid = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights).ravel()
        for axes, (measure, values) in zip(grid, panels.items(), strict=True):
            _draw_homes(axes, values, drawing.BLUE if axes is grid[0] else drawing.GREY)
            drawing.label_axes(axes, "", measure.unit_in(currency) or measure.unit, "y")
            axes.set_title(measure.name)
        axes.set_xlim(0, 100)
        if count > _MOST_NAMED:
            axes.set_xlabel(f"Share of the {count:,} homes, %")
        else:
            labels = [drawing.short(name, 14) for name in names]
            upright = sum(map(len, labels)) > (30 if drawing.is_narrow(figure) else 70)
            axes.set_xticks((np.arange(count) + 0.5) * 100 / count, labels, rotation=90 * upright)

    if count > BINS:
        caption += " Each sliver spans the lowest and highest of the homes in it, so no extreme is lost."
    return Chart("homes", title, caption, draw)


def _draw_homes(axes: Axes, values: Floats, colour: str) -> None:
    count = len(values)
    if count <= _MOST_NAMED:
        colours = [drawing.VERMILION if value < 0 else colour for value in values]
        axes.bar((np.arange(count) + 0.5) * 100 / count, values, 75 / count, color=colours)
    else:
        curve = Steps(np.arange(count) * 100 / count, values, 100).envelope(BINS)
        for part, clip, paint in (("high_kw", np.maximum, colour), ("low_kw", np.minimum, drawing.VERMILION)):
            axes.stairs(clip(curve[part], 0), curve["edges_h"], fill=True, color=paint, linewidth=0)
    axes.use_sticky_edges = False
    axes.axhline(0, color=drawing.MUTED, linewidth=0.7)
