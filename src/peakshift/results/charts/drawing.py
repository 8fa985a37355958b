"""The look of every figure, and how one becomes SVG or PNG."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from peakshift.model.calendar import Calendar
from peakshift.model.text import printable
from peakshift.results.display import dates

PAPER, INK, MUTED, RULE, GREY = "#ffffff", "#1c2128", "#57606a", "#e1e4e8", "#8b929b"
# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
IN_THE_DARK = {
    PAPER: "#161b22",
    INK: "#e6edf3",
    MUTED: "#a3adb8",
    RULE: "#30363d",
    BLUE: "#4aa8ee",
    VERMILION: "#f5813a",
    GREEN: "#22c497",
    SKY: "#b5e0f9",
}
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
_MARKERS = "osD^vPX<"
_DASHES = ("-", "--", ":", "-.")

WIDE_IN, NARROW_IN = 7.0, 3.5  # two columns of a journal, and one
_STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a name may hold dollar signs
    "text.color": INK,
    "svg.fonttype": "none",
    "figure.facecolor": PAPER,
    "axes.facecolor": "none",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "path.simplify": False,  # it could shave a peak
}


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    title: str
    caption: str
    draw: Callable[[Figure], None]  # it may set the figure's height

    def render(self, form: Literal["svg", "png"], width_in: float = WIDE_IN) -> bytes:
        # The salt keeps ids apart where several figures share a page, and the same from one time to the next.
        style = _STYLE | {"svg.hashsalt": f"{self.name} {width_in}"}
        with matplotlib.style.context(["default", style]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure((width_in, 3.0), layout="constrained")
            self.draw(figure)
            file = io.BytesIO()
            unsigned = dict.fromkeys(("Date", "Creator", "Format", "Type")) if form == "svg" else None
            figure.savefig(file, format=form, dpi=300, metadata=unsigned)
        return _tidy(file.getvalue()) if form == "svg" else file.getvalue()

    def files(self) -> dict[str, bytes]:
        return {f"{self.name}.svg": self.render("svg"), f"{self.name}.png": self.render("png")}

    def save(self, folder: Path) -> None:
        for name, content in self.files().items():
            (folder / name).write_bytes(content)


def is_narrow(figure: Figure | SubFigure) -> bool:
    return bool(figure.bbox.width < WIDE_IN * figure.dpi)


def series_style(index: int) -> dict[str, Any]:
    """Colour never stands alone: each series has its own marker, and later ones their own dashes."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)],
    }


def short(name: object, most: int = 32) -> str:
    """A user's name, cut in the middle, since names often differ only at their ends."""
    text = printable(str(name))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def folded(name: object, width: int) -> str:
    """A policy with its options, on up to two lines."""
    text = short(name, 2 * width)
    head, comma, options = text.partition(",")
    if len(text) > width and comma and max(len(head), len(options)) <= width:
        return f"{head},\n{options}"
    return textwrap.fill(text, width, break_on_hyphens=False)


def label_axes(axes: Axes, x: str, y: str, numbers: str = "xy") -> None:
    """`numbers` names the axes that hold numbers. Grid lines follow the last."""
    axes.set_xlabel(x)
    axes.set_ylabel(y)
    for name in numbers:
        axis: Axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter(FuncFormatter(_tick))
        narrow = is_narrow(axes.figure)
        axis.set_major_locator(
            MaxNLocator("auto" if name == "y" else 5 if narrow else 9, steps=[1, 2, 5, 10])
        )
    axis.grid(True)


def label_time(axes: Axes, calendar: Calendar | None) -> None:
    """Along the bottom, once its limits are set: dates and times of day if there is a start, else hours."""
    start_h, end_h = axes.get_xlim()
    axes.set_xlabel("Time, h")
    narrow = is_narrow(axes.figure)
    if calendar is not None and (ticks := dates.ticks(calendar, start_h, end_h, 4 if narrow else 9)):
        axes.set_xticks([time_h for time_h, _ in ticks], [label for _, label in ticks])
        title = dates.axis_title(calendar, start_h)
        axes.set_xlabel(title.replace(", ", ",\n") if narrow else title)


def title_panel(axes: Axes, name: str, finding: str) -> None:
    """On two lines where one would run off a narrow figure."""
    name = short(name, 30)
    gap = "\n" if is_narrow(axes.figure) and len(name + finding) > 34 else " "
    axes.set_title(f"{name}:{gap}{finding}")


def legend(figure: Figure, entries: Sequence[tuple[Any, str]], title: str | None = None) -> None:
    """Above the axes, where it can hide no data. The figure grows to hold it."""
    longest = max(len(label) for _, label in entries)
    columns = max(1, min(len(entries), int(figure.get_figwidth() / (0.5 + 0.062 * longest))))
    made = figure.legend(
        [handle for handle, _ in entries],
        ["x"] * len(entries),  # matplotlib would drop a label that starts with an underscore
        loc="outside upper left",
        ncols=columns,
        title=title,
        alignment="left",
        columnspacing=1.4,
    )
    for text, (_, label) in zip(made.get_texts(), entries, strict=True):
        text.set_text(label)
    figure.set_figheight(figure.get_figheight() + 0.18 * (-(-len(entries) // columns) + bool(title) - 1))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """For a chart with a row for each name, the first on top."""
    axes.set_yticks(range(len(names)), names, color=INK)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, pad=6)
    axes.spines["left"].set_visible(False)


def _tick(value: float, _position: object) -> str:
    digits = np.format_float_positional(round(value, 12) + 0.0, 10, fractional=False, trim="-")
    return (f"{value:,.12g}" if abs(value) >= 1000 else digits).replace("-", "−")


def _tidy(svg: bytes) -> bytes:
    """Drops ids, which would clash on a page, and digits that no eye can see. Axes and ticks get a class."""
    svg = re.sub(rb'<g id="(?:matplotlib\.|[xy])(axis|tick)_\d+"', rb'<g class="\1"', svg)
    svg = re.sub(rb'<g id="[^"]*"', b"<g", svg)
    return re.sub(
        rb'<path d="[^"]*"',
        lambda path: re.sub(rb"\s+", b" ", re.sub(rb"(\.\d\d)\d+", rb"\1", path[0])),
        svg,
    )
