"""The answer of a comparison."""

from peakshift.model.text import listed
from peakshift.results import wording
from peakshift.results.display.dates import over_period
from peakshift.results.display.measures import Summary
from peakshift.results.estimates import estimate_at, is_billed, is_priced, leading_measure, mean_at
from peakshift.web.report.answers.reasons import Contrast, share_words, study_figure, why_bill, why_load
from peakshift.web.report.answers.terms import short_name


def comparison_answer(summary: Summary) -> list[str]:
    entries = [each for each in summary["policies"] if not wording.is_unscheduled(summary, each["policy"])]
    if not entries:
        return ["No policy has a result to set against no scheduling."]
    best = entries[0]
    contrast = Contrast(
        lambda measure: study_figure(best, measure, measure.key),
        lambda measure: study_figure(summary, measure, measure.baseline),
        summary.get("currency"),
        estimate_at(best, "saved")["ci95"],
    )
    winner = _winner(summary, entries)
    if not is_priced(summary):
        return [f"{winner}{_beside_last(summary, entries)}.", wording.UNPRICED_RANKS]
    return [
        f"{winner}{_saving(summary, best)}.",
        (is_billed(summary) and why_bill(contrast)) or why_load(contrast),
    ]


def _winner(summary: Summary, entries: list[Summary]) -> str:
    """It ends with the policy that the rest of the sentence is about."""
    name, over = short_name(entries[0]["policy"]), over_period(summary)
    if len(entries) == 1:
        return f"{name}{over}"
    tied = [short_name(each["policy"]) for each in entries if each["rank"] == entries[0]["rank"]]
    if len(tied) == 1:
        return f"{name} does best of {len(entries)} policies{over}: it"
    which = (
        f"The {len(tied)} policies"
        if len(tied) == len(entries)
        else f"Of {len(entries)} policies, {listed(tied)}"
    )
    ends = "cannot be told apart" if len(tied) == len(entries) else "do best, and cannot be told apart"
    return f"{which} {ends}{over}: {name}"


def _saving(summary: Summary, best: Summary) -> str:
    by, saved, share = leading_measure(summary), estimate_at(best, "saved"), best["saving"]
    # The first release did not keep the amount.
    size, margin = (share["mean"], share["ci95"]) if saved["mean"] is None else (saved["mean"], saved["ci95"])
    if not size:
        return f" leaves the {by.name.lower()} as it is with no scheduling"
    amount = by.amount(abs(size), summary.get("currency"), margin)
    if share["mean"] is not None and not is_billed(summary):
        amount = wording.saving_text(share, with_margin=True).removeprefix("-")
    elif (mean_at(summary, by.baseline) or 0) >= 0.005:
        amount += f" ({share_words(share['mean'])})"
    words = f" {'lowers' if size > 0 else 'raises'} the {by.name.lower()} by {amount} against no scheduling"
    return words + ", which is within the noise" * (abs(size) < (margin or 0))


def _beside_last(summary: Summary, entries: list[Summary]) -> str:
    by = leading_measure(summary)
    words = f" ends with {wording.described(by, estimate_at(entries[0], by.key), None)}"
    if len(entries) == 1:
        return words
    last = estimate_at(entries[-1], by.key)
    amount = by.amount(last["mean"] or 0.0, margin=last["ci95"])
    words += f", against {amount} under {short_name(entries[-1]['policy'])}"
    return words + ", which ranks last" * bool(entries[-1]["rank"] > entries[0]["rank"])
