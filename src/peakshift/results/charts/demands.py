"""Figures of demands: how long they waited, and when each ran."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from peakshift.model.calendar import Calendar
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.profile import Steps

MOST_GROUPS = 20
MOST_DEMANDS = 36
_MOST_COMPARED = 12
_STRETCHES = 150


def waits_chart(column: str, groups: list[dict[str, Any]]) -> Chart | None:
    if not any(group["max_h"] for group in groups):
        return None
    shown = groups[:MOST_GROUPS]

    def draw(figure: Figure) -> None:
        figure.set_figheight(0.95 + 0.2 * len(shown))
        axes, rows = figure.subplots(), range(len(shown))
        hours = {key: np.array([group[key] for group in shown]) for key in shown[0] if key.endswith("_h")}
        whole = axes.hlines(rows, hours["min_h"], hours["max_h"], color=drawing.GREY, linewidth=0.9)
        widths_h = hours["q3_h"] - hours["q1_h"]
        half = axes.barh(rows, widths_h, 0.5, hours["q1_h"], color=drawing.BLUE, zorder=2)
        mean: dict[str, Any] = {
            "color": drawing.VERMILION,
            "markeredgecolor": drawing.PAPER,
            "markeredgewidth": 0.6,
            "markersize": 5,
        }
        (means,) = axes.plot(hours["mean_h"], rows, "D", clip_on=False, zorder=3, **mean)
        drawing.label_axes(axes, "Wait from arrival to start, h", "", "x")
        _name_groups(figure, axes, [group["name"] for group in shown])
        axes.set_xlim(0, 1.03 * hours["max_h"].max() or 1)
        drawing.legend(figure, [(means, "Mean"), (half, "Middle half"), (whole, "Range")])

    caption = f"Over {sum(group['count'] for group in groups):,} demands, leaving out any warm-up."
    if len(shown) < len(groups):
        caption += f" Of {len(groups):,} {column}s, these {len(shown)} have the longest mean wait."
    return Chart(f"waits-by-{column}", f"Waits by {column}", caption, draw)


def mean_waits_chart(profiles: Mapping[str, Any], column: str, caption: str) -> Chart | None:
    """Several policies side by side."""
    waits_h = {label: profile["waits"][column] for label, profile in profiles.items()}
    names = list(dict.fromkeys(name for by_name in waits_h.values() for name in by_name))
    if not any(wait_h for by_name in waits_h.values() for wait_h in by_name.values()):
        return None
    if len(names) > _MOST_COMPARED:
        caption += f" These {_MOST_COMPARED} {column}s wait longest under the policy ranked first."
        names = names[:_MOST_COMPARED]

    def draw(figure: Figure) -> None:
        figure.set_figheight(1.1 + 0.28 * len(names))
        axes, entries = figure.subplots(), []
        for index, (label, by_name) in enumerate(waits_h.items()):
            aside = 0.6 * ((index + 0.5) / len(waits_h) - 0.5)
            rows = [row + aside for row in range(len(names))]
            style = drawing.series_style(index)
            style.update(linestyle="none", clip_on=False)
            (dots,) = axes.plot([by_name.get(name, float("nan")) for name in names], rows, **style)
            entries.append((dots, drawing.short(label)))
        for row in range(len(names) - 1):
            axes.axhline(row + 0.5, color=drawing.RULE, linewidth=0.6)
        drawing.label_axes(axes, "Mean wait, h", "", "x")
        _name_groups(figure, axes, names)
        axes.set_xlim(0, 1.05 * max(max(by_name.values(), default=0) for by_name in waits_h.values()) or 1)
        drawing.legend(figure, entries)

    return Chart(f"waits-by-{column}", f"Waits by {column}", caption, draw)


def _name_groups(figure: Figure, axes: Axes, names: list[str]) -> None:
    drawing.name_rows(axes, [drawing.short(name, 14 if drawing.is_narrow(figure) else 32) for name in names])


def around(demands: Any, time_h: float) -> Any:
    """The demands that arrive about then, most of them before."""
    ordered = demands.sort_values("arrival_h", kind="stable")
    before = int(np.searchsorted(ordered.arrival_h.to_numpy(), time_h, side="right"))
    first = max(0, min(before - 2 * MOST_DEMANDS // 3, len(ordered) - MOST_DEMANDS))
    return ordered.iloc[first : first + MOST_DEMANDS]


def timeline_chart(
    shown: Any, total: int, schedule: Any, end_h: float, calendar: Calendar | None
) -> Chart | None:
    if shown.empty:
        return None
    stretches = dict(list(schedule[schedule.id.isin(shown.id)].fillna({"end_h": end_h}).groupby("id")))

    def draw(figure: Figure) -> None:
        figure.set_figheight(1.0 + 0.135 * len(shown))
        axes, rows = figure.subplots(), np.arange(len(shown))
        axes.hlines(rows, shown.arrival_h, shown.deadline_h, color=drawing.GREY, linewidth=0.6)
        (window,) = axes.plot(shown.deadline_h, rows, "|", color=drawing.GREY)
        waited_h = shown.start_h.fillna(end_h).clip(lower=shown.arrival_h)
        wait = axes.hlines(rows, shown.arrival_h, waited_h, color=drawing.ORANGE, linewidth=2.2)
        for row, demand in zip(rows, shown.itertuples(), strict=True):
            if demand.id in stretches and (power := _power(stretches[demand.id])):
                half = 0.36 * np.array(power["high_kw"]) / max(demand.power_kw, *power["high_kw"])
                bar: dict[str, Any] = {"fill": True, "color": drawing.BLUE, "linewidth": 0, "zorder": 3}
                axes.stairs(row + half, power["edges_h"], baseline=row - half, **bar)
        axes.use_sticky_edges = False
        axes.margins(x=0.02)
        drawing.label_axes(axes, "", "Demand", "x")
        drawing.label_time(axes, calendar)
        drawing.name_rows(
            axes, [drawing.short(name, 15 if drawing.is_narrow(figure) else 30) for name in shown.id]
        )
        axes.tick_params(axis="y", labelsize=7)
        running = Patch(color=drawing.BLUE, linewidth=0)
        drawing.legend(figure, [(wait, "Waiting"), (running, "Running"), (window, "Deadline")])

    caption = "Each row runs from a demand's arrival to its deadline. A thinner bar is less than full power."
    if len(shown) < total:
        caption += f" Of {total:,} demands, these {len(shown)} arrive around the peak with no scheduling."
    return Chart("timeline", "Timeline of demands", caption, draw)


def _power(stretches: Any) -> dict[str, list[float]] | None:
    ordered = stretches.sort_values("start_h")
    times_h = ordered[["start_h", "end_h"]].to_numpy(float).ravel()
    powers_kw = np.column_stack([ordered.power_kw, np.zeros(len(ordered))]).ravel()
    steps = Steps(times_h, powers_kw, times_h[-1])
    return steps.envelope(_STRETCHES) if len(steps.loads_kw) else None
