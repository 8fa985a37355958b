"""The figure of the houses' temperatures against their comfort band."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from peakshift.model.calendar import Calendar
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.charts.loads import Curve, draw_calls


def temperature_chart(
    panels: Mapping[str, Curve],
    calls: Sequence[Sequence[float]],
    calendar: Calendar | None,
    caption: str = "",
) -> Chart:
    """A panel for each of some `temperature_ranges`. Those with one band share a scale."""

    def draw(figure: Figure) -> None:
        figure.set_figheight(0.7 + (1.45 if len(panels) > 1 else 2.0) * len(panels))
        is_alike = len({tuple(curve["band_c"]) for curve in panels.values()}) == 1
        grid = figure.subplots(len(panels), squeeze=False, sharex=True, sharey=is_alike).ravel()
        for axes, (name, curve) in zip(grid, panels.items(), strict=True):
            times_h, low_c, high_c = curve["time_h"], curve["low_c"], curve["high_c"]
            for edge_c in curve["band_c"]:
                edge = axes.axhline(edge_c, color=drawing.VERMILION, linestyle="--", linewidth=1, zorder=4)
            (mean,) = axes.plot(times_h, curve["mean_c"], color=drawing.BLUE, zorder=3)
            spread = axes.fill_between(times_h, low_c, high_c, color=drawing.BLUE, alpha=0.25, linewidth=0)
            entries = [(mean, "Mean"), (spread, "Lowest to highest"), (edge, "Comfort band")]
            entries += draw_calls(axes, calls, times_h)
            drawing.title_panel(axes, name, f"{min(low_c):.1f} to {max(high_c):.1f} °C")
            drawing.label_axes(axes, "", "°C")
            axes.set_xlim(times_h[0], times_h[-1])
        drawing.label_time(axes, calendar)
        drawing.legend(figure, entries)

    words = f"{caption} Over all the homes that have the appliance."
    return Chart("temperatures", "Temperatures", words.strip(), draw)
