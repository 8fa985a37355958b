"""Results in words and table cells, the same on a terminal and on a page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from peakshift.model.text import counted, listed, number, percent
from peakshift.results.display.bills import why_dearer
from peakshift.results.display.measures import (
    ADJUSTED_MEANS,
    COST,
    COST_MEANS,
    COST_PER_HOUR,
    CURTAILED,
    DELAY,
    DELAY_MEANS,
    DISCOMFORT,
    GAIN_MEANS,
    GAINED,
    IDLE_BATTERIES,
    MISSED,
    PEAK,
    PER_HOUR_MEANS,
    SAVING,
    UNSERVED,
    Measure,
    Summary,
    money,
    rough,
    shows_cost,
    value_at,
)
from peakshift.results.estimates import (
    Estimate,
    any_adjusted,
    entries_of,
    estimate_at,
    is_billed,
    is_priced,
    leading_measure,
    ranking_measure,
    shown_measures,
    worth_showing,
)

UNPRICED_RANKS = "The ranks weigh the energy that goes unserved against how flat the load is."
_PHRASES = {
    UNSERVED: "{} unserved",
    DISCOMFORT: "{} outside comfort",
    CURTAILED: "{} of solar curtailed",
    PEAK: "a peak of {}",
}


def optimum_notes(summary: Summary) -> list[str]:
    optimum = summary.get("optimum") or {}
    notes = [optimum["note"]] if optimum.get("note") else []
    if (share := optimum.get("share_of_bill_saving")) is not None and share >= 0:
        notes.append(f"The policy won {percent(share)} of the saving on the bill that the optimum makes.")
    if (bound := optimum.get("bill_bound")) is not None:
        notes.append(f"The optimum's bill is the best found. No schedule has one below {money(bound)}.")
    if (
        (share := optimum.get("share_of_saving")) is not None
        and not summary.get("bill")
        and shows_cost(summary)
    ):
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


def described(measure: Measure, found: Estimate, currency: str | None) -> str:
    """A study's leading figure, as it reads after "with"."""
    amount = measure.amount(found["mean"] or 0.0, currency, found["ci95"])
    return _PHRASES.get(measure, f"{measure.name.lower()} {{}}").format(amount)


def saving_text(share: Estimate, *, with_margin: bool) -> str:
    return SAVING.text(share["mean"], share["ci95"] if with_margin else None, share["ci95"] or 0.01)


def study_notes(summary: Summary) -> list[str]:
    """How to read a comparison's policies, or a sweep's points."""
    shown = shown_measures(summary)
    notes = [COST_MEANS] * (COST in shown) + [PER_HOUR_MEANS] * (COST_PER_HOUR in shown)
    notes += [ADJUSTED_MEANS] * (is_priced(summary) and any_adjusted(entries_of(summary)))
    return notes + [f"{GAIN_MEANS} {IDLE_BATTERIES}"] * (GAINED in shown)


def verdicts(summary: Summary) -> list[str]:
    """Each policy against the next in the ranking."""
    pairs = {(pair["first"], pair["second"]): pair for pair in summary["pairs"]}
    order = [entry["policy"] for entry in summary["policies"]]
    return [_verdict(summary, pairs[names]) for names in pairwise(order)]


def comparison_notes(summary: Summary) -> list[str]:
    notes = [DELAY_MEANS] * (DELAY in worth_showing(summary["policies"]))
    notes += [UNPRICED_RANKS] * (not is_priced(summary)) + study_notes(summary)
    if summary.get("limited"):
        notes.append("Even default keeps to the limits. Savings are against no scheduling, which does not.")
    if value_at(summary, "deciding.homes"):
        notes.append(
            "Homes that decide do so under default too. Savings are against no scheduling, where none does."
        )
    if summary["optimum"] and is_billed(summary):
        figures = "bill, convex cost" if shows_cost(summary) else "bill"
        notes.append(
            f"The optimum's {figures} and peak are each the least there is, and not of one schedule."
        )
    if any(pair["difference"]["ci95"] for pair in summary["pairs"]):
        notes.append(
            f"± is a 95% interval over {len(summary['paired_seeds'])} seeds. "
            "Savings and differences are paired by seed."
        )
    if any(pair["verdict"] == "within noise" for pair in summary["pairs"]):
        notes.append(
            "The rows are in order of their means, but a rank counts only the policies that are clearly "
            "better. More seeds may part those that share one."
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
        why_dearer(
            entry["policy"],
            means(entry),
            means(summary["baseline"]),
            summary["currency"],
            estimate_at(entry, "saved")["ci95"],
        )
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
    if not is_priced(summary):
        return _unpriced_verdict(summary, pair, first, second)
    amount = gap(summary, pair)
    return {
        "lower": f"{first} costs {amount} less than {second}.",
        "untested": f"{first} costs {amount} less than {second} on these demands.",
        "within noise": f"{first} and {second} differ by {amount}, which is within the noise.",
        "equal": f"{first} and {second} cost the same.",
    }[pair["verdict"]]


def _unpriced_verdict(summary: Summary, pair: Summary, first: str, second: str) -> str:
    if tie := {"equal": "do equally well", "within noise": "differ only within the noise"}.get(
        pair["verdict"]
    ):
        return f"{first} and {second} {tie}."
    by, entries = leading_measure(summary), {entry["policy"]: entry for entry in summary["policies"]}
    ours, theirs = (estimate_at(entries[pair[which]], by.key) for which in ("first", "second"))
    against = by.amount(theirs["mean"] or 0.0, margin=theirs["ci95"])
    return f"{first} ranks above {second}, with {described(by, ours, None)} against {against}."


def higher_peak(peak_kw: float, unscheduled_kw: float, subject: str = "This schedule") -> list[str]:
    """A note, if scheduling has raised the peak. A lower cost does not rule that out."""
    if peak_kw <= unscheduled_kw:
        return []
    before, after = number(unscheduled_kw), number(peak_kw)
    if before == after:
        return [f"{subject} raises the peak by {rough(peak_kw - unscheduled_kw)} kW, from {before} kW."]
    return [f"{subject} raises the peak, from {before} kW with no scheduling to {after} kW."]


def raised_peaks(runs: Mapping[str, Sequence[Mapping[str, Any]]]) -> list[str]:
    """One such note for a whole study, given the figures of each policy's runs."""
    peaks_kw = [
        (run["load.peak_kw"], run["baseline.peak_kw"], name) for name, each in runs.items() for run in each
    ]
    if not (raised := [each for each in peaks_kw if each[0] > each[1]]):
        return []
    after, before, worst = max(raised, key=lambda each: each[0] - each[1])
    counts = Counter(name for *_, name in raised)
    shares = {name: f"{count:,} of {counted(len(runs[name]), 'run')}" for name, count in counts.items()}
    note = higher_peak(after, before, f"In {shares.pop(worst)}, {worst}")[0]
    note += " That is the largest rise." * (len({each[:2] for each in raised}) > 1)
    others = [f"{name} ({share})" for name, share in shares.items()]
    return [f"{note} It also rises under {listed(others)}." if others else note]
