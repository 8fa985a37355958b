"""The report of a comparison."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from peakshift.model.text import percent
from peakshift.results import wording
from peakshift.results.charts import drawing
from peakshift.results.charts.bounds import Mark, bars_chart
from peakshift.results.charts.drawing import Chart
from peakshift.results.charts.loads import duration_chart, load_chart
from peakshift.results.folder import Results
from peakshift.results.wording import is_unscheduled, policy_name
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.journal import read_journal
from peakshift.web.report.markup import join, sentences, table
from peakshift.web.report.page import Page, Part
from peakshift.web.report.setting import hour_zero, outages_h

Summary = Mapping[str, Any]

_MOST_CURVES = 8
_MOST_GROUPS = 12
_VERDICTS = {
    "lower": "Clear",
    "within noise": "Within the noise",
    "equal": "The same cost",
    "untested": "No interval",
}


def comparison_page(results: Results) -> Page:
    summary = results.summary
    labels = summary["vary"]["policy"]
    refused = [entry["policy"] for entry in summary["left_out"] if not entry["failed"]]
    ran = [label for label in labels if label not in refused]
    command = ["compare", SAVED_NAME, *(word for label in ran for word in ("--policy", label))]
    command += ["--seed", str(summary["seeds"][0]), "--seeds", str(len(summary["seeds"]))]
    subtitle = f"Policies on the same demands · {wording.seeds_in_words(summary['seeds'])}"
    share = ["The share won is of the saving that the off-line optimum makes."] * bool(summary["optimum"])
    notes = sentences([*share, *wording.comparison_notes(summary)])
    if not summary["policies"]:
        return Page(results, subtitle, notes, command)
    ranking = table("Ranking", *wording.comparison_table(summary), names=2)
    page = Page(
        results, subtitle, join(ranking, sentences(wording.verdicts(summary), "verdicts"), notes), command
    )
    pairs = [
        [
            policy_name(summary, pair["first"]),
            policy_name(summary, pair["second"]),
            _VERDICTS[pair["verdict"]],
            wording.gap(pair),
        ]
        for pair in summary["pairs"]
    ]
    page.sections["Savings and bounds"] = [_savings_chart(summary), _bounds_chart(summary)]
    if pairs:
        titles = ["Cheaper", "Dearer", "Verdict", "Difference"]
        caution = "Each interval stands alone: of many pairs that do not differ, one in twenty will seem to."
        tested = any(pair["difference"]["ci95"] for pair in summary["pairs"])
        page.sections["Every pair"] = [table("Pairs", titles, pairs, names=3), sentences([caution] * tested)]
    outcomes, seeds = read_journal(results.folder), summary["seeds"]
    firsts = {label: outcomes.get(index * len(seeds)) for index, label in enumerate(labels)}
    ranked = [(entry["policy"], firsts[entry["policy"]]) for entry in summary["policies"]]
    profiles = {label: first.profile for label, first in ranked if first and first.profile}
    if summary.get("modelled_network"):
        baseline = next((profile["baseline"] for profile in profiles.values()), None)
    else:
        baseline = profiles.pop("default", {}).get("shape")
    caption = f"With seed {seeds[0]}" + (
        f", for the {_MOST_CURVES} cheapest." if len(profiles) > _MOST_CURVES else "."
    )
    profiles = dict(list(profiles.items())[:_MOST_CURVES])
    page.sections["Load"] = list(_load_charts(profiles, baseline, caption, results.folder))
    page.sections["Waits"] = [_waits_chart(profiles, by, caption) for by in ("appliance", "home")]
    return page


def _savings_chart(summary: Summary) -> Chart | None:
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


def _bounds_chart(summary: Summary) -> Chart | None:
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


def _load_charts(profiles: Mapping[str, Any], baseline: Any, caption: str, folder: Path) -> Iterator[Part]:
    shapes = {label: profile["shape"] for label, profile in profiles.items() if profile["shape"]}
    if shapes:
        loads = {label: shape["load"] for label, shape in shapes.items()}
        behind, words = baseline and baseline["load"], caption + hour_zero(folder)
        yield load_chart("load", "Load curves", words, loads, behind, outages_h=outages_h(folder))
        durations = {label: shape["duration"] for label, shape in shapes.items()}
        yield duration_chart(durations, baseline and baseline["duration"], caption)


def _waits_chart(profiles: Mapping[str, Any], column: str, caption: str) -> Chart | None:
    waits_h = {label: profile["waits"][column] for label, profile in profiles.items()}
    names = list(dict.fromkeys(name for by_name in waits_h.values() for name in by_name))
    if not names:
        return None
    if len(names) > _MOST_GROUPS:
        caption += f" These {_MOST_GROUPS} {column}s wait longest under the cheapest policy."
        names = names[:_MOST_GROUPS]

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
        axes.hlines(
            [row + 0.5 for row in range(len(names) - 1)],
            0,
            1,
            transform=axes.get_yaxis_transform(),
            color=drawing.RULE,
            linewidth=0.6,
        )
        drawing.label_axes(axes, "Mean wait, h", "", "x")
        drawing.name_rows(
            axes, [drawing.short(name, 14 if drawing.is_narrow(figure) else 32) for name in names]
        )
        axes.set_xlim(0, 1.05 * max(max(by_name.values(), default=0) for by_name in waits_h.values()) or 1)
        drawing.legend(figure, entries)

    return Chart(f"waits-by-{column}", f"Waits by {column}", caption, draw)
