"""Results in words and table cells, the same on a terminal and on a page."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import Any

from peakshift.model.text import counted, number, percent
from peakshift.results.estimates import BASELINES, MEASURES, estimate_at

Summary = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]  # titles and rows


def with_margin(estimate: Mapping[str, Any]) -> str:
    mean, margin = estimate["mean"], estimate["ci95"]
    if not margin:
        return number(mean)
    like = max(abs(mean), margin)
    return f"{number(mean, like)} ± {number(margin, like)}"


def optimum_notes(summary: Summary) -> list[str]:
    optimum = summary.get("optimum") or {}
    notes = [optimum["note"]] if optimum.get("note") else []
    if (share := optimum.get("share_of_saving")) is not None:
        notes.append(
            f"The policy won {percent(share)} of the saving that the off-line bound leaves possible."
        )
    return notes


def is_unscheduled(summary: Summary, label: str) -> bool:
    """Over a modelled network, even `default` makes a demand wait for the controller's answer."""
    return label == "default" and not summary.get("modelled_network")


def policy_name(summary: Summary, label: str) -> str:
    return "no scheduling" if is_unscheduled(summary, label) else label


def seeds_in_words(seeds: list[int]) -> str:
    if len(seeds) > 2 and all(after == before + 1 for before, after in pairwise(seeds)):
        return f"seeds {seeds[0]} to {seeds[-1]}"
    return f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"


def heading(summary: Summary) -> str:
    return f"{summary['scenario']}: {summary['kind']} with {seeds_in_words(summary['seeds'])}"


def sweep_table(summary: Summary, most: int, margins: Collection[str] = MEASURES) -> Table:
    """A row a point; if there are too many, the cheapest."""
    points = summary["points"]
    if len(points) > most:
        costs = [point["cost"]["total"]["mean"] for point in points]
        order = sorted(range(len(points)), key=lambda index: inf if costs[index] is None else costs[index])
        points = [points[index] for index in order[:most]]
    failures = bool(summary["runs"]["failed"])
    rows = []
    for point in points:
        found = {key: estimate_at(point, key) for key in MEASURES}
        cells = [with_margin(each) if key in margins else number(each["mean"]) for key, each in found.items()]
        rows.append([*point["values"].values(), *cells, *[str(point["failed"] or "")] * failures])
    return [*summary["vary"], *MEASURES.values(), *["Failed"] * failures], rows


def comparison_table(summary: Summary, brief: bool = False) -> Table:
    """`brief` fits a terminal: the only interval is that of the saving, which is paired."""

    def cell(estimate: Mapping[str, Any]) -> str:
        return number(estimate["mean"]) if brief else with_margin(estimate)

    ranks = [entry["rank"] for entry in summary["policies"]]
    rows = [
        [
            f"{entry['rank']}{'=' * (ranks.count(entry['rank']) > 1)}",
            policy_name(summary, entry["policy"]),
            percent(entry["saving"]["mean"], entry["saving"]["ci95"]),
            percent(entry["share_of_saving"]),
            *(cell(estimate_at(entry, key)) for key in MEASURES),
        ]
        for entry in summary["policies"]
    ]
    titles = ["#", "Policy", "Saving", "Share won", *MEASURES.values()]
    if summary.get("modelled_network"):
        figures = [cell(estimate_at(summary, key)) for key in BASELINES.values()]
        rows.append(["", "no scheduling", percent(0), "", *figures, number(0)])
    if optimum := summary["optimum"]:
        cost, peak = cell(optimum["cost_total"]), cell(optimum["peak_kw"])
        rows.append(["", "off-line optimum", percent(optimum["saving"]), "", cost, "", peak, ""])
    kept = [index for index, title in enumerate(titles) if any(row[index] for row in rows)]
    if brief and optimum:
        kept = [index for index in kept if titles[index] != "Share won"]
    return [titles[index] for index in kept], [[row[index] for index in kept] for row in rows]


def verdicts(summary: Summary) -> list[str]:
    """Each policy against the next in the ranking."""
    pairs = {(pair["first"], pair["second"]): pair for pair in summary["pairs"]}
    order = [entry["policy"] for entry in summary["policies"]]
    return [_verdict(summary, pairs[names]) for names in pairwise(order)]


def comparison_notes(summary: Summary) -> list[str]:
    notes = []
    if any(pair["difference"]["ci95"] for pair in summary["pairs"]):
        notes.append(
            f"± is a 95% interval over {len(summary['paired_seeds'])} seeds. "
            "Savings and differences are paired by seed."
        )
    if summary.get("modelled_network"):
        notes.append(
            "Every policy ran over the modelled network, where even default waits for an answer. "
            "Savings are against no scheduling, which needs no network."
        )
    for entry in summary["policies"]:
        if entry["missed_deadline"]:
            notes.append(f"{entry['policy']} missed {entry['missed_deadline']:,} deadlines.")
    notes += [f"{entry['policy']} is left out. {entry['reason']}" for entry in summary["left_out"]]
    return [*notes, *summary["notes"]]


def gap(pair: Summary) -> str:
    """How much less the first of a pair costs."""
    return with_margin({**pair["difference"], "mean": -pair["difference"]["mean"]})


def _verdict(summary: Summary, pair: Summary) -> str:
    first, second = policy_name(summary, pair["first"]), policy_name(summary, pair["second"])
    return {
        "lower": f"{first} costs {gap(pair)} less than {second}.",
        "untested": f"{first} costs {gap(pair)} less than {second} on these demands.",
        "within noise": f"{first} and {second} differ by {gap(pair)}, which is within the noise.",
        "equal": f"{first} and {second} cost the same.",
    }[pair["verdict"]]


def higher_peak(peak_kw: float, unscheduled_kw: float, subject: str = "This schedule") -> list[str]:
    """A note, if scheduling has raised the peak. A lower cost does not rule that out."""
    if peak_kw <= unscheduled_kw:
        return []
    before, after = number(unscheduled_kw), number(peak_kw)
    if before == after:
        return [f"{subject} raises the peak by {peak_kw - unscheduled_kw:.2g} kW, from {before} kW."]
    return [f"{subject} raises the peak, from {before} kW with no scheduling to {after} kW."]


def raised_peaks(subject: str, runs: Sequence[Mapping[str, Any]]) -> list[str]:
    """The same for many runs, given their figures."""
    peaks_kw = [(run["load.peak_kw"], run["baseline.peak_kw"]) for run in runs]
    raised = [(after, before) for after, before in peaks_kw if after > before]
    if not raised:
        return []
    after, before = max(raised, key=lambda pair: pair[0] - pair[1])
    subject = f"In {len(raised):,} of {counted(len(runs), 'run')}, {subject}"
    return [
        note + " That is the largest rise." * (len(set(raised)) > 1)
        for note in higher_peak(after, before, subject)
    ]
