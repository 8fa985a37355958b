"""Results in words and table cells, the same on a terminal and on a page."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import Any

from peakshift.model.text import counted, number, percent
from peakshift.results.display.bills import why_dearer
from peakshift.results.display.measures import (
    ADJUSTED_COST,
    ADJUSTED_MEANS,
    BESIDE_A_SAVING,
    BILL,
    COST,
    DELAY,
    DELAY_MEANS,
    FURTHER,
    GAIN_MEANS,
    GAINED,
    MISSED,
    UNSERVED,
    Measure,
    Summary,
    Table,
    money,
    value_at,
    without_empty_columns,
)
from peakshift.results.estimates import (
    any_adjusted,
    estimate_at,
    is_billed,
    mean_at,
    ranking_measure,
    worth_showing,
)
from peakshift.results.payback import payback_tables


def optimum_notes(summary: Summary) -> list[str]:
    optimum = summary.get("optimum") or {}
    notes = [optimum["note"]] if optimum.get("note") else []
    if (share := optimum.get("share_of_bill_saving")) is not None and share >= 0:
        notes.append(f"The policy won {percent(share)} of the saving on the bill that the optimum makes.")
    if (bound := optimum.get("bill_bound")) is not None:
        notes.append(f"The optimum's bill is the best found. No schedule has one below {money(bound)}.")
    if (share := optimum.get("share_of_saving")) is not None and not summary.get("bill"):
        notes.append(
            f"The policy won {percent(share)} of the saving that the off-line bound leaves possible."
        )
    return notes


def baseline_apart(summary: Summary) -> bool:
    """Even under `default`, a demand may wait: for an answer, for room, or because its home has it wait."""
    return any(value_at(summary, key) for key in ("modelled_network", "limited", "deciding.homes"))


def is_unscheduled(summary: Summary, label: str) -> bool:
    return label == "default" and not baseline_apart(summary)


def policy_name(summary: Summary, label: str) -> str:
    return "no scheduling" if is_unscheduled(summary, label) else label


def seeds_in_words(seeds: list[int]) -> str:
    if len(seeds) > 2 and all(after == before + 1 for before, after in pairwise(seeds)):
        return f"seeds {seeds[0]} to {seeds[-1]}"
    return f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"


def heading(summary: Summary) -> str:
    return f"{summary['scenario']}: {summary['kind']} with {seeds_in_words(summary['seeds'])}"


def cheapest_first(summary: Summary) -> list[Summary]:
    """A sweep's points, with those that have no result last."""
    key = ranking_measure(summary).key
    return sorted(summary["points"], key=lambda point: inf if (mean := mean_at(point, key)) is None else mean)


def sweep_tables(summary: Summary, most: int, brief: bool = False) -> list[Table]:
    """A row a point; if there are too many, the cheapest. `brief` has only one interval."""
    points = summary["points"] if len(summary["points"]) <= most else cheapest_first(summary)[:most]
    failures, ranked_by = bool(summary["runs"]["failed"]), ranking_measure(summary)
    columns = [(each, each.key, each.label(summary.get("currency"))) for each in _in_order(points, 1)]
    if is_billed(summary):
        beside = {ranked_by.baseline: "No scheduling"}
        beside |= {ranked_by.best: "Optimum"} if summary["optimum"] else {}
        columns[1:1] = [(BILL, str(key), title) for key, title in beside.items()]
    rows = [
        [
            *point["values"].values(),
            *(_cell(each, point, key, brief and key != ranked_by.key) for each, key, _ in columns),
            *[str(point["failed"] or "")] * failures,
        ]
        for point in points
    ]
    titles = [*summary["vary"], *(title for *_, title in columns), *["Failed"] * failures]
    return [*_apart(summary, titles, rows, len(summary["vary"])), *payback_tables(summary, points)]


def comparison_tables(summary: Summary, brief: bool = False) -> list[Table]:
    """`brief` fits a terminal: the only interval is that of the saving, which is paired."""
    measures, by_bill = _in_order(summary["policies"], 0), is_billed(summary)
    currency, ranks = summary.get("currency"), [entry["rank"] for entry in summary["policies"]]
    rows = [
        [
            f"{entry['rank']}{'=' * (ranks.count(entry['rank']) > 1)}",
            policy_name(summary, entry["policy"]),
            _cell(BILL, entry, "saved") if by_bill else "",
            percent(entry["saving"]["mean"], None if by_bill else entry["saving"]["ci95"]),
            "" if brief else percent(entry["share_of_saving"]),
            *(_cell(each, entry, each.key, brief) for each in measures),
        ]
        for entry in summary["policies"]
    ]
    if baseline_apart(summary):
        cells = [
            _cell(each, summary, each.baseline, brief) if each.baseline else each.text(each.constant)
            for each in measures
        ]
        rows.append(["", "no scheduling", money(0) * by_bill, percent(0), "", *cells])
    if optimum := summary["optimum"]:
        cells = [_cell(each, summary, each.best, brief) for each in measures]
        saved = _cell(BILL, optimum, "saved", brief) if by_bill else ""
        rows.append(["", "off-line optimum", saved, percent(optimum["saving"]), "", *cells])
    titles = ["#", "Policy", f"Saved, {currency}" if currency else "Saved", "Saving", "Share won"]
    titles += [each.label(currency) for each in measures]
    return _apart(summary, *without_empty_columns(titles, rows), names=2)


def _in_order(entries: Sequence[Summary], at: int) -> list[Measure]:
    """The measures to show. What a saving may have been bought with is moved to this place."""
    shown = worth_showing(entries)
    rest = [each for each in shown if each not in BESIDE_A_SAVING]
    return [*rest[:at], *(each for each in shown if each in BESIDE_A_SAVING), *rest[at:]]


def _apart(summary: Summary, titles: list[str], rows: list[list[str]], names: int) -> list[Table]:
    """Any bills in one table, the figures from the operator's cost on in another, and the further ones."""
    further = [each.label() for each in FURTHER if each.label() in titles[names:]][:1]
    costs = [each.label() for each in (ADJUSTED_COST, COST) if each.label() in titles[names:]][:1]
    firsts = costs * is_billed(summary) + further
    tables = []
    for start, stop in pairwise([names, *(titles.index(title, names) for title in firsts), len(titles)]):
        cut = [[*row[:names], *row[start:stop]] for row in rows if start == names or any(row[start:stop])]
        tables.append(([*titles[:names], *titles[start:stop]], cut))
    return tables


def study_notes(entries: Sequence[Summary]) -> list[str]:
    """How to read a comparison's policies, or a sweep's points."""
    return [ADJUSTED_MEANS] * any_adjusted(entries) + [GAIN_MEANS] * (GAINED in worth_showing(entries))


def _cell(measure: Measure, entry: Summary, key: str | None, brief: bool = False) -> str:
    found = estimate_at(entry, key)
    return measure.text(found["mean"], None if brief else found["ci95"])


def verdicts(summary: Summary) -> list[str]:
    """Each policy against the next in the ranking."""
    pairs = {(pair["first"], pair["second"]): pair for pair in summary["pairs"]}
    order = [entry["policy"] for entry in summary["policies"]]
    return [_verdict(summary, pairs[names]) for names in pairwise(order)]


def comparison_notes(summary: Summary) -> list[str]:
    notes = [DELAY_MEANS] * (DELAY in worth_showing(summary["policies"]))
    notes += study_notes(summary["policies"])
    if summary.get("limited"):
        notes.append("Even default keeps to the limits. Savings are against no scheduling, which does not.")
    if value_at(summary, "deciding.homes"):
        notes.append(
            "Homes that decide do so under default too. Savings are against no scheduling, where none does."
        )
    if summary["optimum"] and is_billed(summary):
        notes.append(
            "The optimum's bill, cost and peak are each the least there is, and not of one schedule."
        )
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
        if entry["missed_deadline"] and MISSED not in worth_showing(summary["policies"]):
            notes.append(f"{entry['policy']} missed {entry['missed_deadline']:,} deadlines.")
    notes += [f"{entry['policy']} is left out. {entry['reason']}" for entry in summary["left_out"]]
    return [*notes, *summary["notes"]]


def dearer_policies(summary: Summary) -> list[str]:
    """Why each policy that has a higher bill than no scheduling has it."""

    def means(entry: Summary) -> dict[str, float]:
        return {part: found["mean"] for part, found in entry["bill"].items()}

    entries = summary["policies"] if is_billed(summary) else []
    reasons = (
        why_dearer(entry["policy"], means(entry), means(summary["baseline"]), summary["currency"])
        for entry in entries
    )
    return list(filter(None, reasons))


def gap(summary: Summary, pair: Summary) -> str:
    """How much less the first of a pair costs."""
    text = ranking_measure(summary).text(-pair["difference"]["mean"], pair["difference"]["ci95"])
    return f"{text} {summary.get('currency') or ''}".rstrip()


def _verdict(summary: Summary, pair: Summary) -> str:
    first, second = policy_name(summary, pair["first"]), policy_name(summary, pair["second"])
    if pair["verdict"] == "serves more":  # only in a folder that release 0.2.0 wrote
        more, dearer = pair["more_kwh"], pair["difference"]["mean"] > 0
        turned = {"difference": pair["difference"] | {"mean": -abs(pair["difference"]["mean"])}}
        return (
            f"{first} serves {UNSERVED.text(more['mean'], more['ci95'])} kWh more than {second}, "
            f"and costs {gap(summary, turned)} {'more' if dearer else 'less'}."
        )
    amount = gap(summary, pair)
    return {
        "lower": f"{first} costs {amount} less than {second}.",
        "untested": f"{first} costs {amount} less than {second} on these demands.",
        "within noise": f"{first} and {second} differ by {amount}, which is within the noise.",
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
