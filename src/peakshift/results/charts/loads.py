"""Figures of load: against time, and against the share of the time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peakshift.model.calendar import Calendar
from peakshift.model.text import number
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.display.measures import PRICE, STORED

Curve = Mapping[str, Sequence[float]]  # an envelope or a duration curve of results.profile.Steps

UNSCHEDULED = "No scheduling"
THINNED = (
    "There are too many changes to draw each, so a band spans the lowest and highest load around the mean. "
    "No peak is lost."
)


@dataclass(frozen=True)
class Backdrop:
    """What a load is drawn against."""

    calendar: Calendar | None = None
    threshold_kw: float | None = None
    outages_h: Sequence[tuple[float, float]] = ()
    prices: Mapping[str, Curve] = field(default_factory=dict)  # envelopes, in a panel of their own
    currency: str | None = None
    limit: Curve | None = None  # an envelope
    stored: Mapping[str, Curve] = field(default_factory=dict)  # curves of profile.Charge, in a panel too
    calls: Sequence[Sequence[float]] = ()  # each one's start and end in hours, and its limit in kW
    export_limit: Curve | None = None  # an envelope of the lowest load allowed


def is_thinned(envelope: Curve | None) -> bool:
    return envelope is not None and envelope["low_kw"] != envelope["high_kw"]


def load_chart(
    name: str,
    title: str,
    caption: str,
    panels: Mapping[str, Curve],
    baseline: Curve | None,
    backdrop: Backdrop,
) -> Chart:
    """A panel for each schedule, with no scheduling behind it."""

    def draw(figure: Figure) -> None:
        several = len(panels) > 1
        threshold_kw, priced = backdrop.threshold_kw, bool(backdrop.prices)
        heights = [1.45 if several else 2.3] * len(panels) + [0.95] * (bool(backdrop.stored) + priced)
        figure.set_figheight(0.7 + sum(heights))
        every = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights).ravel()
        grid = every[: len(panels)]
        for axes in grid[1:]:
            axes.sharey(grid[0])
        for axes, (label, envelope) in zip(grid, panels.items(), strict=True):
            entries = [(_draw_load(axes, envelope, drawing.BLUE, 3), "With scheduling")]
            if several:
                drawing.title_panel(axes, label, f"peak {_peak(envelope)}")
            else:
                entries = [(entries[0][0], f"{drawing.short(label)}, peak {_peak(envelope)}")]
            if baseline is not None:
                entries.append(
                    (_draw_load(axes, baseline, drawing.GREY, 2), f"{UNSCHEDULED}, peak {_peak(baseline)}")
                )
            if threshold_kw is not None:
                line = axes.axhline(
                    threshold_kw, color=drawing.VERMILION, linestyle="--", linewidth=1.1, zorder=4
                )
                entries.append((line, f"Threshold, {threshold_kw:,g} kW"))
            if backdrop.limit is not None:
                entries.append((_draw_limit(axes, backdrop.limit), "Limit"))
            if (floor := backdrop.export_limit) is not None:
                style: dict[str, Any] = {
                    "color": drawing.GREEN,
                    "linestyle": ":",
                    "baseline": None,
                    "zorder": 5,
                }
                entries.append((axes.stairs(floor["low_kw"], floor["edges_h"], **style), "Export limit"))
            spans = [
                axes.axvspan(start_h, end_h, color=drawing.ORANGE, alpha=0.2, linewidth=0)
                for start_h, end_h in backdrop.outages_h
                if start_h < envelope["edges_h"][-1] and end_h > envelope["edges_h"][0]
            ]
            entries += [(span, "Network outage") for span in spans[:1]]
            entries += draw_calls(axes, backdrop.calls, envelope["edges_h"], with_limits=True)
            drawing.label_axes(axes, "", "Load, kW")
            axes.set_xlim(envelope["edges_h"][0], envelope["edges_h"][-1])
        _from_zero(grid[0], [curve["low_kw"] for curve in (*panels.values(), baseline) if curve])
        if backdrop.stored:
            entries += _draw_stored(every[len(panels)], backdrop.stored)
        if priced:
            entries += _draw_prices(every[-1], backdrop)
        drawing.label_time(every[-1], backdrop.calendar)
        drawing.legend(figure, entries)

    thinned = any(map(is_thinned, [*panels.values(), baseline]))
    return Chart(name, title, f"{caption} {THINNED}" if thinned else caption, draw)


def circuits_chart(
    curves: Mapping[str, tuple[Curve, Curve]], calendar: Calendar | None, caption: str
) -> Chart:
    """A panel for each circuit, given the envelopes of its load and its limit."""

    def draw(figure: Figure) -> None:
        figure.set_figheight(0.7 + 1.35 * len(curves))
        grid = figure.subplots(len(curves), squeeze=False, sharex=True).ravel()
        for axes, (name, (load, limit)) in zip(grid, curves.items(), strict=True):
            entries = [(_draw_load(axes, load, drawing.BLUE, 3), "Load"), (_draw_limit(axes, limit), "Limit")]
            drawing.title_panel(axes, name, f"peak {_peak(load)}")
            drawing.label_axes(axes, "", "Load, kW")
            axes.set_xlim(load["edges_h"][0], load["edges_h"][-1])
            _from_zero(axes, [load["low_kw"]])
        drawing.label_time(axes, calendar)
        drawing.legend(figure, entries)

    thinned = any(is_thinned(load) for load, _ in curves.values())
    return Chart("circuits", "Each circuit's load", f"{caption} {THINNED}" if thinned else caption, draw)


def duration_chart(curves: Mapping[str, Curve], baseline: Curve | None, caption: str = "") -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        series = [
            (label, curve, drawing.series_style(index)) for index, (label, curve) in enumerate(curves.items())
        ]
        if baseline is not None:
            series.append(
                (
                    UNSCHEDULED,
                    baseline,
                    {"color": drawing.GREY, "linestyle": "--", "marker": "o", "zorder": 1.9},
                )
            )
        entries = []
        for label, curve, style in series:
            shares, loads_kw = 100 * np.append(0, curve["share"]), [curve["load_kw"][0], *curve["load_kw"]]
            (line,) = axes.plot(shares, loads_kw, drawstyle="steps-pre", markevery=[0], **style)
            entries.append((line, drawing.short(label)))
        drawing.label_axes(axes, "Time at or above this load, %", "Load, kW")
        axes.set_xlim(-1.5, 100)
        _from_zero(axes, [curve["load_kw"] for _, curve, _ in series])
        drawing.legend(figure, entries)

    words = f"{caption} The loads sorted from the highest down, with a mark at the peak."
    return Chart("load-duration", "Load-duration curve", words.strip(), draw)


def _draw_load(axes: Axes, envelope: Curve, colour: str, layer: int) -> Any:
    edges_h, high_kw = np.array(envelope["edges_h"]), np.array(envelope["high_kw"])
    style: dict[str, Any] = {"color": colour, "zorder": layer}
    behind = colour == drawing.GREY
    top = int(high_kw.argmax())
    axes.plot(edges_h[top : top + 2].mean(), high_kw[top], marker="o", markersize=3.5, clip_on=False, **style)
    if is_thinned(envelope):
        band: dict[str, Any] = {
            "fill": True,
            "linewidth": 0,
            "alpha": 0.4 if behind else 0.6,
            "baseline": envelope["low_kw"],
        }
        drawn = axes.stairs(high_kw, edges_h, **band, **style)
        # Where the load holds still, the band has no height.
        axes.stairs(
            envelope["mean_kw"], edges_h, baseline=None, linewidth=0.5, alpha=0.5 if behind else 1, **style
        )
        return drawn
    return axes.stairs(high_kw, edges_h, baseline=None, linewidth=0.9 if behind else 1.3, **style)


def draw_calls(
    axes: Axes, calls: Sequence[Sequence[float]], times_h: Sequence[float], *, with_limits: bool = False
) -> list[tuple[Any, str]]:
    """Those that lie within the times. Gives an entry for the legend, if there are any."""
    spans = []
    for start_h, end_h, limit_kw in calls:
        if start_h < times_h[-1] and end_h > times_h[0]:
            spans.append(axes.axvspan(start_h, end_h, color=drawing.PURPLE, alpha=0.22, linewidth=0))
            if with_limits and limit_kw <= axes.dataLim.y1:
                axes.hlines(
                    limit_kw, start_h, end_h, drawing.INK, linestyle=(0, (2, 1.5)), linewidth=1, zorder=5
                )
    return [(span, "Call") for span in spans[:1]]


def _draw_limit(axes: Axes, limit: Curve) -> Any:
    """One far above the loads is left off the top, or it would flatten them."""
    top_kw, (_, bound_kw) = axes.dataLim.y1, axes.get_ylim()
    style: dict[str, Any] = {"color": drawing.INK, "linestyle": (0, (2, 1.5)), "linewidth": 1, "zorder": 5}
    for part in ("high_kw", "low_kw")[: 1 + is_thinned(limit)]:
        drawn = axes.stairs(limit[part], limit["edges_h"], baseline=None, **style)
    if max(limit["high_kw"]) > 3 * top_kw > 0:
        axes.set_ylim(top=max(bound_kw, 1.5 * top_kw))
    return drawn


def _draw_stored(axes: Axes, stored: Mapping[str, Curve]) -> list[tuple[Any, str]]:
    entries = []
    for index, (name, curve) in enumerate(stored.items()):
        style: dict[str, Any] = {"markevery": [-1], "clip_on": False, "linewidth": 1}
        style = drawing.series_style(index + 2) | style
        (line,) = axes.plot(curve["time_h"], curve["stored_kwh"], **style)
        entries.append((line, f"Stored: {drawing.short(name, 20)}" if len(stored) > 1 else "In batteries"))
    drawing.label_axes(axes, "", STORED.axis().replace(", ", ",\n"), "y")
    axes.set_ylim(bottom=0)
    return entries


def _draw_prices(axes: Axes, backdrop: Backdrop) -> list[tuple[Any, str]]:
    entries = []
    looks = (drawing.PURPLE, "-"), (drawing.ORANGE if backdrop.stored else drawing.GREEN, "--")
    for (name, curve), (colour, dashes) in zip(backdrop.prices.items(), looks, strict=False):
        edges_h = curve["edges_h"]
        style: dict[str, Any] = {"color": colour, "linestyle": dashes}
        if is_thinned(curve):
            axes.stairs(
                curve["high_kw"], edges_h, baseline=curve["low_kw"], fill=True, alpha=0.3, color=colour
            )
        entries.append((axes.stairs(curve["mean_kw"], edges_h, baseline=None, linewidth=1, **style), name))
    drawing.label_axes(axes, "", PRICE.axis(backdrop.currency).replace(" ", "\n", 1), "y")
    return entries


def _peak(envelope: Curve) -> str:
    return f"{number(max(envelope['high_kw']))} kW"


def _from_zero(axes: Axes, loads_kw: list[Sequence[float]]) -> None:
    """Solar can take the net load below zero."""
    lowest_kw = min(map(min, loads_kw))
    top_kw = max(axes.get_ylim()[1], 0.0)
    axes.set_ylim(lowest_kw - 0.04 * (top_kw - lowest_kw) if lowest_kw < 0 else 0, top_kw)
