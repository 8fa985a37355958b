"""A sweep's plot: one setting along the axis, a line for each value of the next, and a panel for the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peakshift.model.units import read_quantity
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart, short
from peakshift.results.display.measures import BESIDE_A_SAVING, FURTHER, SHARE, Measure
from peakshift.results.estimates import estimate_at
from peakshift.results.payback import YEARLY_SAVING

MAX_PANELS = 12
MAX_LINES = 14

Point = Mapping[str, Any]

_UNITS = {
    "time": "h",
    "power": "kW",
    "rate": "per hour",
    "energy": "kWh",
    "share": "%",
    "current": "A",
    "voltage": "V",
}
# What a bare number means, by a word in the setting's path.
_BARE_UNITS = {
    **dict.fromkeys(("threshold", "power", "limit", "export_limit", "peak"), "kW"),
    "capacity": "kWh",
    "incentive": "per kWh",
    **dict.fromkeys(("horizon", "warmup", "resolution", "duration", "slack", "delay", "retry"), "h"),
    **dict.fromkeys(("rate", "arrivals"), "per hour"),
}
_PARAMETERS = ("mean", "sd", "low", "high", "value")


def sweep_chart(summary: Mapping[str, Any], measure: Measure, name: str) -> Chart:
    unit = summary.get("currency")
    quantity = f"{measure.name}, {unit}" if measure.part and unit else measure.label(unit)
    quantity += ", %" * (measure.unit == SHARE)
    vary: dict[str, list[str]] = summary["vary"]
    keys = sorted((key for key in vary if len(vary[key]) > 1), key=lambda key: _numbers(vary[key]) is None)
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
        if measure not in (*BESIDE_A_SAVING, *FURTHER, YEARLY_SAVING)
        and any(estimate_at(point, each.key)["mean"] for point in summary["points"])
    ]
    stack = {measure: quantity} | {each: each.label(unit).replace(", ", ",\n") for each in beside}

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
                _lay_out(axes, along, labels, label, crowded=drawing.is_narrow(figure) or columns > 1)
                entries |= _draw_panel(axes, dict(list(series.items())[:MAX_LINES]), labels, each)
                axes.set_title("" if level else title.split("\0")[0])
                if level < len(beside):
                    axes.set_xlabel("")
            for axes in own[len(shown) :]:
                axes.remove()
        if entries:
            named = [(handle, short(label.removeprefix("\0"))) for label, handle in entries.items()]
            drawing.legend(
                figure, named, _titled(lines[0], vary[lines[0]], bare_only=True) if lines else None
            )

    return Chart(name, quantity, caption, draw)


def _lay_out(axes: Axes, key: str | None, labels: list[str], measure: str, crowded: bool) -> None:
    numbers = _numbers(labels)
    drawing.label_axes(axes, _titled(key, labels) if key else "", measure, "y" if numbers is None else "xy")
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
    numbers = _numbers(labels)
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
        if banded and margins.any():
            low, high = means - margins, means + margins
            axes.fill_between(places[order], low, high, color=style["color"], alpha=0.14, linewidth=0)
        bars = margins if margins.any() and not banded else None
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


def _quantities(labels: list[str]) -> list[tuple[float, str | None]]:
    """Each label that is a quantity, with its dimension. Beside a percentage, 0.2 is 20%."""
    if not any(label.endswith("%") for label in labels):
        return [quantity for quantity in map(read_quantity, labels) if quantity]
    found = [(read_quantity(label.removesuffix("%")), label.endswith("%")) for label in labels]
    return [(read[0] * (1 if marked else 100), "share") for read, marked in found if read and not read[1]]


def _numbers(labels: list[str]) -> Any:
    """The values in hours, kW and so on; None unless all are different numbers."""
    found = [quantity[0] for quantity in _quantities(labels)]
    return np.array(found) if len(set(found)) == len(labels) and np.isfinite(found).all() else None


def _titled(key: str, labels: list[str], bare_only: bool = False) -> str:
    """A setting's name, with its unit where that is known."""
    found = _quantities(labels)
    given = next((_UNITS[dimension] for _, dimension in found if dimension), None)
    *_, before, last = ["", *key.replace("]", "").replace("[", ".").split(".")]
    unit = given or _BARE_UNITS.get(before if last in _PARAMETERS else last)
    unit = unit or {"kw": "kW", "h": "h", "kwh": "kWh"}.get(last.rpartition("_")[2])
    unit = "per kW" if last == "rate" and "demand_charge" in key else unit
    as_typed = bare_only or _numbers(labels) is None
    return f"{short(key, 44)}, {unit}" if found and unit and not (as_typed and given) else short(key, 44)
