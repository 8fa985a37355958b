"""Figures that set results between no scheduling and the best that is possible."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from peakshift.model.text import number, percent
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.wording import Summary, is_unscheduled, policy_name


class Mark(NamedTuple):
    label: str
    value: float | None
    colour: str = drawing.BLUE
    margin: float | None = None
    text: str | None = None  # what is written beside it, if not its value


def bars_chart(name: str, title: str, caption: str, panels: Mapping[str, Sequence[Mark]]) -> Chart | None:
    """A panel of bars from zero for each measure."""
    known = {measure: [mark for mark in marks if mark.value is not None] for measure, marks in panels.items()}
    known = {measure: marks for measure, marks in known.items() if len(marks) > 1}
    if not known:
        return None

    def draw(figure: Figure) -> None:
        narrow = drawing.is_narrow(figure)
        counts = [len(marks) for marks in known.values()]
        figure.set_figheight(0.6 * len(counts) + 0.3 * sum(counts))
        grid = figure.subplots(len(known), squeeze=False, height_ratios=counts).ravel()
        for axes, (measure, marks) in zip(grid, known.items(), strict=True):
            for row, mark in enumerate(marks):
                value, margin = mark.value or 0.0, mark.margin or 0.0
                axes.barh(row, value, 0.6, color=mark.colour)
                if margin:
                    axes.errorbar(value, row, xerr=margin, color=drawing.INK, elinewidth=0.8, capsize=2)
                beside: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
                axes.annotate(mark.text or number(value), (max(value + margin, 0), row), fontsize=8, **beside)
            axes.margins(x=0.1)
            axes.axvline(0, color=drawing.MUTED, linewidth=0.7)
            drawing.label_axes(axes, measure, "", "x")
            axes.locator_params(axis="x", nbins=4 if narrow else 6)
            drawing.name_rows(axes, [drawing.folded(mark.label, 16 if narrow else 30) for mark in marks])

    return Chart(name, title, caption, draw)


def savings_chart(summary: Summary) -> Chart | None:
    marks = []
    for entry in summary["policies"]:
        mean, margin = entry["saving"]["mean"], entry["saving"]["ci95"]
        if mean is not None and not is_unscheduled(summary, entry["policy"]):
            marks.append(Mark(entry["policy"], 100 * mean, margin=100 * (margin or 0), text=percent(mean)))
    if marks and summary["optimum"]:
        possible = summary["optimum"]["saving"]
        marks.insert(0, Mark("off-line optimum", 100 * possible, drawing.GREEN, text=percent(possible)))
    caption = "Against no scheduling, on the same demands."
    caption += " The whiskers are paired 95% intervals." * any(mark.margin for mark in marks)
    caption += " The optimum knows the future and may vary any power, so no policy can beat it." * bool(
        summary["optimum"]
    )
    return bars_chart("savings", "Saving", caption, {"Saving in total cost, %": marks})


def peaks_and_waits_chart(summary: Summary) -> Chart | None:
    def marks(group: str, name: str, bound: str | None) -> Iterator[Mark]:
        if bound and summary["optimum"]:
            best = summary["optimum"][bound]
            yield Mark("off-line optimum", best["mean"], drawing.GREEN, best["ci95"])
        for entry in summary["policies"]:
            colour = drawing.GREY if is_unscheduled(summary, entry["policy"]) else drawing.BLUE
            yield Mark(
                policy_name(summary, entry["policy"]),
                entry[group][name]["mean"],
                colour,
                entry[group][name]["ci95"],
            )

    panels = {
        "Peak load, kW": list(marks("load", "peak_kw", "peak_kw")),
        "Mean wait, h": list(marks("wait", "mean_h", None)),
    }
    if summary.get("modelled_network"):
        peak = summary["baseline"]["peak_kw"]
        panels["Peak load, kW"].append(Mark("no scheduling", peak["mean"], drawing.GREY, peak["ci95"]))
    tested = any(mark.margin for marks in panels.values() for mark in marks)
    caption = (
        "The policies are in order of total cost." + " Means over the seeds, with 95% intervals." * tested
    )
    return bars_chart("peaks-and-waits", "Peak and wait", caption, panels)
