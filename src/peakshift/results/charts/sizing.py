"""The share of the energy served in time, against the site's limit."""

from typing import Any

from matplotlib.figure import Figure

from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.display.measures import Summary
from peakshift.results.display.sizing import limit_text, unit_of, unscheduled_peak, ways

_STYLES: dict[str, dict[str, Any]] = {
    "limit": {"color": drawing.BLUE, "marker": "o"},
    "learned": {"color": drawing.VERMILION, "marker": "s"},
    "told": {"color": drawing.PURPLE, "marker": "D"},
    "floor": {"color": drawing.GREEN, "linestyle": "--"},
}


def sizing_chart(summary: Summary, name: str) -> Chart:
    unit, has_houses = unit_of(summary), "thermals" in summary
    key = f"limit_{unit.lower()}"
    curves = {"limit": summary["points"], **summary.get("curves", {}), "floor": summary["foresight"]}

    def draw(figure: Figure) -> None:
        panels, entries = figure.subplots(1 + has_houses, sharex=True, squeeze=False)[:, 0], []
        axes = panels[0]
        for way, label in ways(summary).items():
            points, style = curves[way], _STYLES[way]
            shares = [100 * point["on_time_share"] for point in points]
            (line,) = axes.plot([point[key] for point in points], shares, markersize=3.5, **style)
            if has_houses:
                houses = [point["less_comfortable"] for point in points]
                panels[1].plot([point[key] for point in points], houses, markersize=3.5, **style)
            label = drawing.short(label)
            if need := limit_text(summary, way):
                for panel in panels:
                    panel.axvline(
                        summary[f"{way}_{unit.lower()}"], color=style["color"], linestyle=":", linewidth=1
                    )
            if points:
                entries.append((line, f"{label}: {need} {unit}" if need else label))
        if summary["serve"] < 1:
            entries.append(
                (axes.axhline(100 * summary["serve"], color=drawing.GREY, linewidth=1), "Asked for")
            )
        across = f"The site's limit, {unit}"
        if has_houses:
            drawing.label_axes(axes, "", "Served in time, %")
            drawing.label_axes(panels[1], across, "Less comfortable,\nhouses")
        else:
            drawing.label_axes(axes, across, "Energy served in time, %")
        drawing.legend(figure, entries)

    caption = (
        "Each dot is a run. A dotted line marks the least limit that serves enough and is never exceeded. "
        f"With no scheduling the peak is {unscheduled_peak(summary)}."
    ) + " Below are the houses that are less comfortable than without a limit." * has_houses
    return Chart(name, "Energy served against the limit", caption, draw)
