"""A purchase's yearly saving and its years to pay back: as figures, and in words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from peakshift.results.display.measures import ADJUSTED_BILL, CYCLES, MONEY, Measure, Summary, Table, money
from peakshift.results.estimates import estimate

YEAR_H = 365 * 24
YEARLY_SAVING = Measure("investment.yearly_saving", "Yearly saving", MONEY)
_NOISE = 1e-9  # of the bill


class Purchase(NamedTuple):
    assets: tuple[str, ...]  # "battery", "solar", both or neither
    cost: float
    lifetime_years: float | None  # the shortest
    against: int  # the sweep's case that goes without it


def run_figures(purchase: Purchase, run: Summary, without: Summary) -> dict[str, Any]:
    """By dotted keys, as both runs' figures are."""
    before = without[ADJUSTED_BILL.key]
    saved = before - run[ADJUSTED_BILL.key]
    yearly = saved * YEAR_H / run["time.reached_h"] if abs(saved) > _NOISE * abs(before) else 0.0
    figures = _payback(purchase, yearly) | {"yearly_saving": yearly}
    return {f"investment.{key}": value for key, value in figures.items()}


def point_figures(purchase: Purchase, runs: Sequence[Summary]) -> dict[str, Any]:
    """The years are those of the mean saving: a mean of years would be ruled by the worst seed."""
    yearly = estimate(run.get(YEARLY_SAVING.key) for run in runs)
    return _payback(purchase, yearly["mean"]) | {"yearly_saving": yearly}


def _payback(purchase: Purchase, yearly: float | None) -> dict[str, Any]:
    years, verdict = None, None
    if purchase.assets and yearly is not None:
        years = purchase.cost / yearly if yearly > 0 else None
        is_late = years is not None and years > (purchase.lifetime_years or years)
        verdict = "never" if years is None else "past its lifetime" if is_late else "pays back"
    return {
        "cost": purchase.cost,
        "lifetime_years": purchase.lifetime_years,
        "payback_years": years,
        "verdict": verdict,
    }


def payback_notes(bought: Sequence[tuple[Purchase, Summary]]) -> list[str]:
    """What the figures assume, given each completed run that bought something."""
    if not bought:
        return ["investment prices nothing that these runs have, so there are no years to pay back."]
    assets = sorted({asset for purchase, _ in bought for asset in purchase.assets})
    things = " and the ".join(assets)
    notes = [
        f"The yearly saving is in the adjusted bill, against the same run without the {things}. "
        "The years to pay back count no interest, upkeep, wear or change of prices."
    ]
    if (hours := min(run["time.reached_h"] for _, run in bought)) < YEAR_H:
        length = f"{hours / 24:,.3g} days" if hours >= 48 else f"{hours:.3g} h"
        notes.append(
            f"The saving is scaled up to a year from a run of {length}, which is shorter. "
            "Other seasons may save much more or less, so run a whole year before you buy."
        )
    if "solar" in assets:
        notes.append("Solar is priced by its highest power, which may be less than its panels' rating.")
    if any("battery" in purchase.assets and not run.get(CYCLES.key) for purchase, run in bought):
        notes.append("In some runs the policy never used the battery.")
    if any(YEARLY_SAVING.key not in run for _, run in bought):
        notes.append("Some savings are missing, because the run without the purchase failed or is not done.")
    return notes


def payback_text(figures: Mapping[str, Any]) -> str:
    if figures["payback_years"] is None:
        return figures["verdict"] or ""
    years = f"{figures['payback_years']:,.1f}"
    return years if figures["verdict"] == "pays back" else f"{years}, past its lifetime"


def payback_tables(summary: Summary, points: Sequence[Summary]) -> list[Table]:
    """One for these points of a sweep, if any has an investment."""
    rows = [
        [
            *point["values"].values(),
            money(found["cost"]),
            YEARLY_SAVING.text(found["yearly_saving"]["mean"], found["yearly_saving"]["ci95"]),
            f"{found['lifetime_years']:g}" if found["lifetime_years"] else "",
            payback_text(found),
        ]
        for point in points
        if (found := point.get("investment"))
    ]
    currency = summary.get("currency")
    titles = [Measure("", "Investment", MONEY).label(currency), YEARLY_SAVING.label(currency)]
    return [([*summary["vary"], *titles, "Lifetime, years", "Years to pay back"], rows)] if rows else []
