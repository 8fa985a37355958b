"""The share of the energy served in time, against the site's limit."""

from typing import Any

from matplotlib.figure import Figure

from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.display.measures import Summary


def sizing_chart(summary: Summary, name: str) -> Chart:
    policy = drawing.short(summary["policy"]["name"], 20)

    def draw(figure: Figure) -> None:
        axes, entries = figure.subplots(), []
        curves: tuple[tuple[Any, str, float | None, dict[str, Any]], ...] = (
            (summary["points"], policy, summary["limit_kw"], {"color": drawing.BLUE, "marker": "o"}),
            (
                summary["foresight"],
                "Foresight",
                summary["floor_kw"],
                {"color": drawing.GREEN, "linestyle": "--"},
            ),
        )
        for points, label, need_kw, style in curves:
            limits_kw = [point["limit_kw"] for point in points]
            (line,) = axes.plot(limits_kw, [100 * point["on_time_share"] for point in points], **style)
            if need_kw is not None:
                axes.axvline(need_kw, color=style["color"], linestyle=":", linewidth=1)
            if points:
                entries.append((line, label if need_kw is None else f"{label}: {need_kw:,.1f} kW"))
        if summary["serve"] < 1:
            entries.append(
                (axes.axhline(100 * summary["serve"], color=drawing.GREY, linewidth=1), "Asked for")
            )
        drawing.label_axes(axes, "The site's limit, kW", "Energy served in time, %")
        drawing.legend(figure, entries)

    caption = (
        "Each dot is a run, and a dotted line marks the least limit that is enough. "
        f"With no scheduling the peak is {summary['baseline_kw']:,.1f} kW."
    )
    return Chart(name, "Energy served against the limit", caption, draw)
