"""Figures that set results between no scheduling and the best that is possible."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from peakshift.model.text import number
from peakshift.results.charts import drawing
from peakshift.results.charts.drawing import Chart
from peakshift.results.display.measures import (
    ADJUSTED_BILL,
    BESIDE_A_SAVING,
    BILL,
    BILL_PARTS,
    METERED,
    Measure,
    Summary,
)
from peakshift.results.estimates import (
    Estimate,
    estimate,
    estimate_at,
    is_billed,
    ranking_measure,
    usual_noise,
)
from peakshift.results.wording import baseline_apart, is_unscheduled, policy_name, saving_text

_BESIDE: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}


class Mark(NamedTuple):
    label: str
    value: float | None
    colour: str = drawing.BLUE
    margin: float | None = None
    text: str | None = None  # what is written beside it, if not its value
    least: float = -np.inf  # where its whisker stops


def bars_chart(name: str, title: str, caption: str, panels: Mapping[str, Sequence[Mark]]) -> Chart | None:
    """A panel of bars from zero for each measure, unless all of its bars would be nothing."""
    known = {measure: [mark for mark in marks if mark.value is not None] for measure, marks in panels.items()}
    known = {
        measure: marks for measure, marks in known.items() if len(marks) > 1 and any(m.value for m in marks)
    }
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
                    reach = [[min(margin, abs(value - mark.least))], [margin]]
                    axes.errorbar(value, row, xerr=reach, color=drawing.INK, elinewidth=0.8, capsize=2)
                axes.annotate(
                    mark.text or number(value), (max(value + margin, 0), row), fontsize=8, **_BESIDE
                )
            axes.margins(x=0.2 if narrow else 0.1)
            axes.axvline(0, color=drawing.MUTED, linewidth=0.7)
            drawing.label_axes(axes, measure, "", "x")
            axes.locator_params(axis="x", nbins=4 if narrow else 6)
            drawing.name_rows(axes, [drawing.folded(mark.label, 16 if narrow else 30) for mark in marks])

    return Chart(name, title, caption, draw)


def bills_chart(
    bills: Mapping[str, Sequence[float | None]],
    currency: str | None,
    caption: str,
    noise: float | None = None,
) -> Chart | None:
    """A bar for each bill, given its parts. What is paid stacks to the right, and earnings to the left."""
    if not any(map(any, bills.values())):
        return None

    def draw(figure: Figure) -> None:
        figure.set_figheight(0.95 + 0.34 * len(bills))
        axes, rows = figure.subplots(), range(len(bills))
        entries: list[tuple[Any, str]] = []
        parts = np.nan_to_num(np.array(list(bills.values()), float))
        paid, earned = np.zeros(len(bills)), np.zeros(len(bills))
        metered = drawing.BLUE, drawing.GREEN, drawing.ORANGE, drawing.SKY, drawing.PURPLE
        colours = *metered, drawing.GREY, drawing.VERMILION
        for measure, amounts, colour in zip(BILL_PARTS, parts.T, colours, strict=True):
            if amounts.round(2).any() or not entries:
                lefts = np.where(amounts < 0, earned, paid)
                entries.append((axes.barh(rows, amounts, 0.6, lefts, color=colour), measure.name))
                paid, earned = paid + amounts.clip(min=0), earned + amounts.clip(max=0)
        for row, total in enumerate(parts.sum(axis=1)):
            axes.annotate(BILL.text(total, noise=noise), (paid[row], row), fontsize=8, **_BESIDE)
        width = paid.max() - earned.min() or 1
        axes.set_xlim(1.03 * earned.min(), paid.max() + width * (0.3 if drawing.is_narrow(figure) else 0.12))
        axes.axvline(0, color=drawing.MUTED, linewidth=0.7)
        whole = ADJUSTED_BILL if parts[:, len(METERED) :].any() else BILL
        drawing.label_axes(axes, whole.axis(currency), "", "x")
        axes.locator_params(axis="x", nbins=3 if drawing.is_narrow(figure) else 6)
        drawing.name_rows(
            axes, [drawing.folded(name, 16 if drawing.is_narrow(figure) else 30) for name in bills]
        )
        drawing.legend(figure, entries)

    if any((part or 0) < 0 for parts in bills.values() for part in parts[: len(METERED)]):
        caption += " Each figure is what is paid, less what is earned."
    return Chart("bill", "The bill and its parts", caption, draw)


def savings_chart(summary: Summary) -> Chart | None:
    """A bill's is in money, which makes sense even where the bill is nothing or less."""
    by_bill = is_billed(summary)

    def mark(label: str, entry: Summary, share: Estimate, colour: str) -> Mark:
        if by_bill:
            saved = entry["saved"]
            return Mark(
                label, saved["mean"], colour, saved["ci95"], BILL.text(saved["mean"], noise=saved["ci95"])
            )
        mean, text = share["mean"], saving_text(share, with_margin=False)
        return Mark(label, mean and 100 * mean, colour, 100 * (share["ci95"] or 0), text)

    marks = [
        mark(entry["policy"], entry, entry["saving"], drawing.BLUE)
        for entry in summary["policies"]
        if not is_unscheduled(summary, entry["policy"])
    ]
    if marks and (optimum := summary["optimum"]):
        marks.insert(0, mark("off-line optimum", optimum, estimate([optimum["saving"]]), drawing.GREEN))
    caption = "Against no scheduling, on the same demands."
    caption += " The whiskers are paired 95% intervals." * any(mark.margin for mark in marks)
    beside = {}
    for measure in BESIDE_A_SAVING:
        found = {entry["policy"]: estimate_at(entry, measure.key) for entry in summary["policies"]}
        if any(each["mean"] for each in found.values()):
            noise = usual_noise(summary["policies"], measure.key)
            beside[measure.axis(summary.get("currency"))] = [
                _estimated(name, measure, each, drawing.VERMILION, noise) for name, each in found.items()
            ]
    if summary["optimum"]:
        caption += " The optimum knows the future and may vary any power, so no policy can beat it."
    by = ranking_measure(summary)
    axis = f"Saving on the {by.name.lower()}, {summary.get('currency') or by.unit if by_bill else '%'}"
    return bars_chart("savings", "Saving", caption, {axis: marks} | beside)


def policies_chart(summary: Summary, name: str, title: str, measures: Sequence[Measure]) -> Chart | None:
    def marks(measure: Measure) -> Iterator[Mark]:
        rows = [("off-line optimum", summary, measure.best, drawing.GREEN)]
        for entry in summary["policies"]:
            colour = drawing.GREY if is_unscheduled(summary, entry["policy"]) else drawing.BLUE
            rows.append((policy_name(summary, entry["policy"]), entry, measure.key, colour))
        rows += [("no scheduling", summary, measure.baseline, drawing.GREY)] * baseline_apart(summary)
        noise = usual_noise(summary["policies"], measure.key)
        for label, entry, key, colour in rows:
            yield _estimated(label, measure, estimate_at(entry, key), colour, noise)

    panels = {measure.axis(summary.get("currency")): list(marks(measure)) for measure in measures}
    tested = any(mark.margin for marks in panels.values() for mark in marks)
    caption = "The policies are in order of rank." + " Means over the seeds, with 95% intervals." * tested
    return bars_chart(name, title, caption, panels)


def _estimated(label: str, measure: Measure, found: Estimate, colour: str, noise: float | None) -> Mark:
    text = measure.text(found["mean"], noise=found["ci95"] or noise)
    return Mark(label, found["mean"], colour, found["ci95"], text, measure.span[0])
