"""A bill in words and table cells, the same on a terminal, in a report and on the dashboard."""

from collections.abc import Mapping

from peakshift.model.text import number, percent
from peakshift.results.display.bill_lines import rounding, to_the_cent
from peakshift.results.display.dates import calendar_of, when
from peakshift.results.display.measures import (
    BILL,
    BILL_PARTS,
    MONEY,
    Measure,
    Summary,
    Table,
    judged_by,
    money,
    share_saved,
    to_its_noise,
    value_at,
    without_empty_columns,
)
from peakshift.results.display.site import adjustments

AIMS = {"cost": "the least convex cost", "peak": "the lowest peak", "bill": "the least bill"}  # of a plan


def bill_table(summary: Summary) -> Table:
    """The bill of a run or a plan, and its parts. A run cut short has made no saving yet."""
    subject = "This plan" if summary.get("kind") == "plan" else "This run"
    titles = ["", subject, "No scheduling", "Optimum", "Saving"]
    by, is_complete = judged_by(summary), summary.get("complete", True)
    amounts: dict[Measure, list[float | None]] = {}
    for measure in (by, *BILL_PARTS, BILL):
        ours, before, best = (value_at(summary, key) for key in (measure.key, measure.baseline, measure.best))
        if not measure.part or any(round(each or 0, 2) for each in (ours, before, best)):
            amounts[measure] = [ours, before, best, before - ours if is_complete else None]

    def row(label: str, *columns: float | None) -> list[str]:
        *bills, saved = columns
        return [label, *map(to_the_cent, bills), "" if saved is None else _saving(saved, bills[1] or 0)]

    at_meter = [] if by is BILL else [row("At the meter", *amounts.pop(BILL)[:-1], None)]
    rows = [
        row(f"  {measure.name}" if measure.part else measure.label(summary["bill"]["currency"]), *each)
        for measure, each in amounts.items()
    ]
    columns = zip(*amounts.values(), strict=True)
    lacking = [None if whole is None else rounding(whole, filter(None, parts)) for whole, *parts in columns]
    if any(lacking):
        rows.append(["  Rounding", *(to_the_cent(each or None) for each in lacking)])
    return without_empty_columns(titles, rows + at_meter)


def periods_table(summary: Summary) -> Table:
    """What set each period's demand charge."""
    calendar, rows = calendar_of(summary), []
    is_named = len({period.get("name") for period in summary["bill"]["periods"]}) > 1
    for both in zip(summary["bill"]["periods"], summary["baseline"]["bill"]["periods"], strict=True):
        rows.append([when(calendar, both[0]["start_h"]), *[both[0].get("name")] * is_named])
        for period in both:
            peaks = [peak for peak in period.get("peaks", [period]) if peak["peak_kw"]]
            at = ", ".join(when(calendar, peak["peak_h"]) for peak in peaks)
            rows[-1] += [number(period["peak_kw"]), at, to_the_cent(period["charge"])]
    charge = Measure("charge", "Charge", MONEY).label(summary["bill"]["currency"])
    return ["From", *["Name"] * is_named, "Peak, kW", "At", charge, "No scheduling, kW", "At", charge], rows


def outcome_in_a_line(summary: Summary) -> str:
    """The bill and its adjustments; empty if there are none. The summary may be anyone's writing."""
    by = judged_by(summary, BILL)
    ours, before, currency = (value_at(summary, key) for key in (by.key, by.baseline, "bill.currency"))
    if not (isinstance(ours, float) and isinstance(before, float)):
        return " ".join(adjustments(summary))
    bills = f"{money(ours, currency)}, against {money(before, currency)} with no scheduling"
    return " ".join([f"The {by.name.lower()} is {bills}.", *adjustments(summary)])


def bill_warnings(summary: Summary) -> list[str]:
    """Why a run or a plan costs more than no scheduling, if it does, and that a plan had another aim."""
    if not summary.get("bill") or not summary.get("complete", True):
        return []
    ours, before = summary["bill"], summary["baseline"]["bill"]
    words = why_dearer("This schedule", ours, before, ours["currency"])
    aim = AIMS.get(summary.get("objective", ""), AIMS["bill"])
    other_aim = [f"This plan is for {aim}. For the least bill, add --objective bill."] * (aim != AIMS["bill"])
    if not words:
        return other_aim
    if ours["demand"] > before["demand"]:
        periods = zip(ours["periods"], before["periods"], strict=True)
        high, low = max(periods, key=lambda pair: pair[0]["charge"] - pair[1]["charge"])
        where = "a mean of several days, the highest from" if "peaks" in high else "in the interval from"
        words += (
            f" The charged peak is {number(high['peak_kw'])} kW, {where} "
            f"{when(calendar_of(summary), high['peak_h'])}, against {number(low['peak_kw'])} kW."
        )
        if value_at(summary, "policy.name") == "cheapest":
            words += " Under cheapest, the demands crowd into the same cheap hours."
    return [words, *other_aim]


def why_dearer(
    subject: str,
    ours: Mapping[str, float],
    before: Mapping[str, float],
    currency: str | None,
    noise: float | None = None,
) -> str:
    """Empty unless the first bill is the higher. `noise` is the margin of their difference."""

    def amount(size: float, margin: float | None = None) -> str:
        return f"{BILL.text(abs(size), margin, noise)} {currency or ''}".rstrip()

    stored, unserved = (ours.get(part, 0) - before.get(part, 0) for part in ("stored", "unserved"))
    extra, demand = ours["total"] + stored + unserved - before["total"], ours["demand"] - before["demand"]
    if extra < 0.005:
        return ""
    # What a battery holds at the end is energy bought early, or put off, so it counts with the energy.
    fixed, tax = (ours.get(part, 0) - before.get(part, 0) for part in ("fixed", "tax"))
    others = {"demand charge": demand, "fixed charge": fixed, "tax": tax, "unserved energy": unserved}
    changes = {"energy": extra - sum(others.values()), **others}
    dearer, cheaper = (
        [
            f"{amount(change)} {verb} {name}"
            for name, change in changes.items()
            if sign * to_its_noise(change, noise) >= 0.005
        ]
        for sign, verb in ((1, "more in"), (-1, "in"))
    )
    words = f"{subject} costs {amount(extra, noise)} more than no scheduling"
    if cheaper and dearer:
        return f"{words}: it saves {' and '.join(cheaper)}, but pays {' and '.join(dearer)}."
    return f"{words}: it pays {' and '.join(dearer)}." if dearer and (demand or unserved) else f"{words}."


def _saving(saved: float, unscheduled: float) -> str:
    share = share_saved(saved, unscheduled) if abs(unscheduled) >= 0.005 else None
    return to_the_cent(saved) + ("" if share is None else f" ({percent(share)})")
