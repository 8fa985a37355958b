"""A sweep's plot: one setting along the axis, a line for each value of the next, and a panel for the rest."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart, short
from peakshift.results.charts.settings import numbers_of, titled
from peakshift.results.display.measures import BESIDE_A_SAVING, DELAY, FURTHER, SHARE, WAIT, Measure
from peakshift.results.estimates import estimate_at
from peakshift.results.payback import YEARLY_SAVING

MAX_PANELS = 12
MAX_LINES = 14

Point = Mapping[str, Any]


def sweep_chart(summary: Mapping[str, Any], measure: Measure, name: str) -> Chart:
    unit = summary.get("currency")
    vary: dict[str, list[str]] = summary["vary"]
    keys = sorted((key for key in vary if len(vary[key]) > 1), key=lambda key: numbers_of(vary[key]) is None)
    along, lines, rest = next(iter(keys or vary), None), keys[1:2], keys[2:]
    labels = vary[along] if along else [summary["scenario"]]
    panels: dict[str, dict[str, list[Point]]] = {}
    for point in summary["points"]:
        values = point["values"]
        panel = "\n".join(f"{short(key, 22)} = {short(values[key], max(14, 36 - len(key)))}" for key in rest)
        whole = "\0".join([panel, *(values[key] for key in rest)])  # two panels' short titles may be alike
        panels.setdefault(whole, {}).setdefault(values[lines[0]] if lines else "", []).append(point)
    counts = {point["completed"] for point in summary["points"]} - {0}
    seeds = " to ".join(map(str, sorted({min(counts), max(counts)})))
    caption = (
        "One seed, so no intervals." if seeds == "1" else f"Means over {seeds} seeds, with 95% intervals."
    )
    if len(panels) > MAX_PANELS or (lines and len(vary[lines[0]]) > MAX_LINES):
        caption += f" At most {MAX_PANELS} panels of {MAX_LINES} lines are drawn; results.csv has every run."

    # A cost or a peak is never drawn without what it may have been lowered with.
    beside = [
        each
        for each in BESIDE_A_SAVING
        if not measure.part
        and measure not in (*BESIDE_A_SAVING, *FURTHER, YEARLY_SAVING, WAIT, DELAY)
        and any(estimate_at(point, each.key)["mean"] for point in summary["points"])
    ]
    stack = {measure: _folded(measure.axis(unit), 28)} | {
        each: _folded(each.axis(unit), 14) for each in beside
    }
    setting = titled(along, labels, unit) if along else ""

    def draw(figure: Figure) -> None:
        shown = list(panels.items())[:MAX_PANELS]
        columns = 1 if drawing.is_narrow(figure) or len(shown) == 1 else 2
        rows = -(-len(shown) // columns)
        height = 3.0 if len(shown) == 1 else 0.4 + rows * (2.1 + 0.15 * len(rest))
        figure.set_figheight(height + 1.2 * rows * len(beside))
        ratios = [2, *[1] * len(beside)] * rows
        grid = figure.subplots(len(ratios), columns, squeeze=False, height_ratios=ratios)
        entries: dict[str, Any] = {}
        for level, (each, label) in enumerate(stack.items()):
            own = grid[level :: len(stack)].ravel()
            for axes, (title, series) in zip(own, shown, strict=False):
                axes.sharey(own[0])
                axes.sharex(grid[0, 0])
                _lay_out(axes, setting, labels, label, crowded=drawing.is_narrow(figure) or columns > 1)
                entries |= _draw_panel(axes, dict(list(series.items())[:MAX_LINES]), labels, each)
                axes.set_title("" if level else title.split("\0")[0])
                if level < len(beside):
                    axes.set_xlabel("")
                    axes.tick_params(labelbottom=False)
            for axes in own[len(shown) :]:
                axes.remove()
        if lines or len(entries) > 1:
            named = [(handle, short(label.removeprefix("\0"))) for label, handle in entries.items()]
            drawing.legend(
                figure, named, titled(lines[0], vary[lines[0]], unit, as_typed=True) if lines else None
            )

    return Chart(
        name, f"In the bill: {measure.name.lower()}" if measure.part else measure.name, caption, draw
    )


def _folded(label: str, width: int) -> str:
    """An axis's label, so that it is no longer than its panel is high."""
    name, _, unit = label.rpartition(", ")
    return label if len(label) <= width else f"{textwrap.fill(name, width + 2)},\n{unit}"


def _lay_out(axes: Axes, setting: str, labels: list[str], measure: str, crowded: bool) -> None:
    numbers = numbers_of(labels)
    drawing.label_axes(axes, setting, measure, "y" if numbers is None else "xy")
    if numbers is None:
        slanted = sum(map(len, labels)) > (30 if crowded else 70)
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axes.set_xticks(range(len(labels)), [short(label, 22) for label in labels], **slant)
        axes.set_xlim(-0.5, len(labels) - 0.5)
        return
    formatter = axes.xaxis.get_major_formatter()
    spread = (
        numbers.min() > 0 and numbers.max() >= 20 * numbers.min() and np.median(numbers) < numbers.max() / 4
    )
    if spread:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(formatter)
        axes.minorticks_off()
    places = np.sort(np.log(numbers) if spread else numbers)
    if len(places) == 1 or np.diff(places).min() >= np.ptp(places) / (6 if crowded else 12):
        axes.set_xticks(numbers, [f"{number:,.6g}" for number in numbers])


def _draw_panel(
    axes: Axes, series: dict[str, list[Point]], labels: list[str], measure: Measure
) -> dict[str, Any]:
    numbers = numbers_of(labels)
    places = np.arange(len(labels)) if numbers is None else numbers
    order = np.argsort(places)

    def column(points: list[Point], key: str, part: str) -> Any:
        values = np.array([dict(estimate_at(point, key))[part] for point in points], float)[order]
        return 100 * values if measure.unit == SHARE else values

    entries: dict[str, Any] = {}
    for index, (label, points) in enumerate(series.items()):
        style, aside = drawing.series_style(index), 0.0
        if numbers is None:  # nothing lies between two names
            style["linestyle"], aside = "none", 0.5 * ((index + 0.5) / len(series) - 0.5)
        means, margins = (
            column(points, measure.key, "mean"),
            np.nan_to_num(column(points, measure.key, "ci95")),
        )
        banded = numbers is not None and np.isfinite(means).all() and len(means) > 1  # bars would overlap
        least, most = (100 * end if measure.unit == SHARE else end for end in measure.span)
        low, high = (means - margins).clip(min=least), (means + margins).clip(max=most)
        if banded and margins.any():
            axes.fill_between(places[order], low, high, color=style["color"], alpha=0.14, linewidth=0)
        bars = np.abs([means - low, high - means]) if margins.any() and not banded else None
        drawn = axes.errorbar(places[order] + aside, means, bars, elinewidth=0.8, capsize=2, **style)
        entries[label or "\0With scheduling"] = drawn.lines[0]
    if measure.baseline:
        baselines = np.array([column(points, measure.baseline, "mean") for points in series.values()])
        highest = np.fmax.reduce(baselines)
        if np.isfinite(highest).any() and np.allclose(highest, np.fmin.reduce(baselines), equal_nan=True):
            # The lines share their demands.
            style = {"linestyle": "none", "markersize": 18} if numbers is None else {"linestyle": "--"}
            (entries["\0No scheduling"],) = axes.plot(
                places[order], highest, color=drawing.GREY, marker="_", zorder=1, **style
            )
    return entries
