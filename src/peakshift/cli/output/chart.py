"""The load against no scheduling, drawn in characters.

A column shows the highest load in its span of time, so no peak is averaged away.
"""

import math
from pathlib import Path

import numpy as np
from rich.text import Text

from peakshift.cli.output.terminal import ACCENT
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Floats
from peakshift.model.text import number, printable
from peakshift.results.display import dates
from peakshift.results.profile import Steps

MOST_ROWS = 12
MOST_COLUMNS = 120
_LEVELS, _ASCII_LEVELS = "▁▂▃▄▅▆▇█", "_.-=*#"
_ASCII = str.maketrans("█▓░│┤└┬─━", "#+.||++-=")
_LIMIT = ("━", "bold yellow")
# By whether this run's load, and the unscheduled load, reach the cell.
_CELLS = {
    (True, True): ("█", ACCENT),
    (True, False): ("▓", "green"),
    (False, True): ("░", "red"),
    (False, False): (" ", ""),
}


def read_steps(path: Path) -> Floats:
    """Rows of time_h and the column after it: a load, or a price."""
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), ndmin=2, encoding="utf-8")


def column_peaks(steps: Floats, end_h: float, columns: int) -> Floats:
    """The highest load held for any time in each of the equal spans from 0 to `end_h`."""
    return Steps(np.append(0.0, steps[:, 0]), np.append(0.0, steps[:, 1]), end_h).in_spans(columns)[-1]


def draw_load(
    load: Floats,
    baseline: Floats,
    width: int,
    ascii_only: bool = False,
    *,
    horizon_h: float = 0.0,
    calendar: Calendar | None = None,
    prices: Floats | None = None,
    currency: str | None = None,
    limit: Floats | None = None,
) -> Text:
    both = np.concatenate([load, baseline])
    end_h = float(both[:, 0].max(initial=horizon_h)) or 1.0
    low, high = min(float(both[:, 1].min()), 0.0), float(both[:, 1].max()) or 1.0
    # A label on every second row.
    row_kw = _round_step((high - low) / (MOST_ROWS / 2)) / 2
    rows = range(_rows_up_to(high, row_kw), math.floor(low / row_kw), -1)
    labels = {row: _tick(row * row_kw) for row in [*rows, rows.stop] if row % 2 == 0}
    margin = max(2, *map(len, labels.values()))
    columns = max(10, min(width - margin - 2, MOST_COLUMNS))
    ours, theirs = (
        [_rows_up_to(peak, row_kw) for peak in column_peaks(steps, end_h, columns)]
        for steps in (load, baseline)
    )
    ceilings = (
        [rows.start + 1] * columns
        if limit is None
        else [_rows_up_to(kw, row_kw) for kw in column_peaks(limit, end_h, columns)]
    )

    title = f"{'kW':>{margin}}  Highest load in each {_span(end_h / columns)}"
    dated = f"{title}. {dates.axis_title(calendar, 0)}" if calendar else title
    lines = [Text(dated if len(dated) <= width else title, "dim")]
    for row in rows:
        line = Text.assemble((f"{labels.get(row, ''):>{margin}} {'┤' if row in labels else '│'}", "dim"))
        for our, their, ceiling in zip(ours, theirs, ceilings, strict=True):
            cell = _fills(our, row), _fills(their, row)
            line.append(*_LIMIT if row == ceiling and not cell[0] else _CELLS[cell])
        line.rstrip()
        lines.append(line)
    rule, ticks = _time_axis(end_h, columns, calendar)
    lines.append(Text(f"{labels.get(rows.stop, ''):>{margin}} {rule}", "dim"))
    lines.append(Text(" " * (margin + 1) + ticks, "dim"))
    keys = _legend(margin + 2, columns, min(ceilings) <= rows.start)
    if prices is not None:
        levels = _ASCII_LEVELS if ascii_only else _LEVELS
        strip, key = _price_strip(Steps(prices[:, 0], prices[:, 1], end_h), columns, levels, currency)
        lines.append(Text(" " * (margin + 2)) + strip)
        keys.append(Text(" " * (margin + 2)) + key)
    lines += keys
    chart = Text("\n").join(lines)
    if ascii_only:
        chart.plain = chart.plain.translate(_ASCII)
    return chart


def _price_strip(prices: Steps, columns: int, levels: str, currency: str | None) -> tuple[Text, Text]:
    """The mean price in each column, and its key."""
    means = prices.in_spans(columns)[2].round(9)
    low, high = float(means.min()), float(means.max())
    heights = np.rint((means - low) / (high - low or 1) * (len(levels) - 1)).astype(int)
    span = " to ".join(dict.fromkeys(f"{price:.3g}" for price in (low, high)))
    unit = f"{printable(currency)}/kWh" if currency else "per kWh"
    key = Text.assemble((levels[:: len(levels) - 1], "magenta"), f" price, {span} {unit}")
    return Text("".join(levels[height] for height in heights), "magenta"), key


def _rows_up_to(kw: float, row_kw: float) -> int:
    return math.ceil(kw / row_kw - 1e-9)


def _fills(rows: int, row: int) -> bool:
    """A bar stands on zero, or hangs from it."""
    return rows >= row if row > 0 else rows < row


def _legend(indent: int, width: int, limited: bool) -> list[Text]:
    keys = [
        Text.assemble(_CELLS[cell], f" {meaning}")
        for cell, meaning in (
            ((True, True), "both"),
            ((True, False), "scheduled only"),
            ((False, True), "no scheduling only"),
        )
    ]
    keys += [Text.assemble(_LIMIT, " limit")] * limited
    in_line = Text("   ").join(keys)
    return [Text(" " * indent) + line for line in ([in_line] if len(in_line) <= width else keys)]


def _time_axis(end_h: float, columns: int, calendar: Calendar | None) -> tuple[str, str]:
    marks = calendar and dates.ticks(calendar, 0, end_h, max(1, columns // 8))
    rule, ticks = ["└", *"─" * columns], ""
    for time_h, label in marks or _hour_ticks(end_h, columns):
        place = round(time_h / end_h * columns)
        start = max(0, min(place - len(label.removesuffix(" h")) // 2, columns + 1 - len(label)))
        if start > len(ticks) or not ticks:
            rule[place] = "┬" if place else "└"
            ticks = ticks.ljust(start) + label
    return "".join(rule), ticks


def _hour_ticks(end_h: float, columns: int) -> list[tuple[float, str]]:
    least_h = end_h / columns * (len(f"{end_h:,.0f}") + 7)
    by_the_clock = (step for step in (1, 2, 3, 6, 12, 24, 48) if 0.5 < least_h <= step)
    step_h = next(by_the_clock, None) or _round_step(least_h)
    return [(0, "0"), *((n * step_h, f"{_tick(n * step_h)} h") for n in range(1, int(end_h / step_h) + 1))]


def _round_step(least: float) -> float:
    scale = 10.0 ** math.floor(math.log10(least))
    return next(step * scale for step in (1, 2, 3, 4, 5, 8, 10) if step * scale >= least * (1 - 1e-9))


def _tick(value: float) -> str:
    return f"{value:,.10g}"


def _span(hours: float) -> str:
    if hours >= 1:
        return f"{hours:.1f} h" if hours < 100 else f"{number(hours)} h"
    return f"{hours * 60:.2g} min" if hours >= 1 / 60 else f"{hours * 3600:.2g} s"
