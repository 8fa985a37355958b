"""Why one result differs from another, for runs and studies alike."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from peakshift.model.text import listed
from peakshift.results.display import measures
from peakshift.results.display.dates import length
from peakshift.results.display.measures import BILL, PEAK, Measure, Summary, rough
from peakshift.results.estimates import mean_at, rounded_at

Figures = Callable[[Measure], float | None]

_NO_MONEY = 0.005
_LARGE = 50
_MINOR = 0.02  # of the largest part of a difference
_PARTS = {
    "bill.energy": "pays {} for energy",
    "bill.demand": "pays {} in demand charges",
    "bill.fixed": "pays {} in fixed charges",
    "bill.tax": "pays {} in tax",
    "bill.export": "earns {} for exports",
}
_LOSSES = {
    measures.UNSERVED: "{} kWh more goes unserved",
    measures.OVER_H: "the load is over its limit for {}",
    measures.DISCOMFORT: "houses spend {} K·h more outside their comfort band",
    measures.DELAY: "demands finish {} later on average",
}


class Contrast(NamedTuple):
    """A result's figures, and those that it is set against."""

    ours: Figures
    theirs: Figures
    currency: str | None
    noise: float | None = None  # of the difference in the bill

    def saved(self, measure: Measure) -> float:
        return (self.theirs(measure) or 0.0) - (self.ours(measure) or 0.0)

    def money(self, amount: float) -> str:
        """Without its sign. All the amounts of a large difference are in whole units."""
        noise = self.noise or (10 if abs(self.saved(BILL)) >= _LARGE else None)
        return f"{BILL.text(abs(amount), noise=noise)} {self.currency or ''}".rstrip()

    def peaks(self) -> str:
        ours, theirs = (rough(figures(PEAK) or 0.0) for figures in (self.ours, self.theirs))
        return f"the same peak, {ours} kW" if ours == theirs else f"a peak of {ours} kW instead of {theirs}"


def study_figure(entry: Summary, measure: Measure, key: str | None) -> float | None:
    """Rounded as in the tables, but for a bill or a cost, whose difference has a smaller noise of its own."""
    return (mean_at if measure.unit in (measures.MONEY, measures.COST_UNITS) else rounded_at)(entry, key)


def share_words(share: float) -> str:
    """Its size, as one would say it."""
    size = 100 * abs(share)
    return "under 0.1%" if size < 0.05 else f"{size:,.{int(size < 9.95 or 99.5 <= size < 99.95)}f}%"


def why_bill(contrast: Contrast, subject: str = "it") -> str:
    """The parts of the bill that differ, the largest first, and what was given up. Empty if no part does."""
    saved = {part: contrast.saved(part) for part in measures.METERED}
    least = max(_NO_MONEY, _MINOR * max(map(abs, saved.values())))
    total = sum(saved.values())
    along, against = list[str](), list[str]()
    for part in sorted(saved, key=lambda part: -abs(saved[part])):
        if abs(saved[part]) >= least and BILL.text(abs(saved[part]), noise=contrast.noise).strip("0."):
            (along if (saved[part] > 0) == (total >= 0) else against).append(_part(contrast, part))
    if not along:
        return ""
    words = ", but ".join(_clauses(each) for each in (along, against) if each)
    if given := _given_up(contrast, [measures.DELAY]):
        words += f"; {given}"
    if all(abs(contrast.saved(part)) < _NO_MONEY for part in measures.UNMETERED):
        return f"{subject.capitalize()} {words}."
    at_meter = f"saves {contrast.money(total)}" if total >= 0 else f"costs {contrast.money(total)} more"
    if total * contrast.saved(measures.ADJUSTED_BILL) < 0:
        at_meter += ", before stored and unserved energy are counted"
    return f"At the meter {subject} {at_meter}: it {words}."


def _clauses(clauses: list[str]) -> str:
    """A verb is not said twice running."""
    verbs = ["", *(clause.partition(" ")[0] for clause in clauses)]
    return listed(clause.removeprefix(f"{verb} ") for verb, clause in zip(verbs, clauses, strict=False))


def _part(contrast: Contrast, part: Measure) -> str:
    saved = contrast.saved(part)
    is_less = (saved > 0) != (part.key == "bill.export")
    words = _PARTS[part.key].format(f"{contrast.money(saved)} {'less' if is_less else 'more'}")
    if part.key == "bill.demand" and saved * contrast.saved(PEAK) > 0:
        return f"{words} (with {contrast.peaks()})"
    return words


def why_load(contrast: Contrast, said: Collection[Measure] = (), subject: str = "it") -> str:
    """What became of the peak, and what was given up for it."""
    is_flatter = contrast.saved(PEAK) > 0 and contrast.saved(measures.COST) > 0
    words = f"{subject.capitalize()} {'flattens the load, with' if is_flatter else 'has'} {contrast.peaks()}"
    return f"{words}; {given}." if (given := _given_up(contrast, said)) else f"{words}."


def _given_up(contrast: Contrast, left_out: Collection[Measure]) -> str:
    losses = {each: -contrast.saved(each) for each in _LOSSES if each not in left_out}
    if measures.OVER_H in losses:  # no scheduling ignores the limits, so there is nothing to subtract
        losses[measures.OVER_H] = contrast.ours(measures.OVER_H) or 0.0
    clauses = [
        _LOSSES[each].format(length(loss) if each.unit == "h" else rough(loss))
        for each, loss in losses.items()
        if loss >= (measures.NO_KWH if each.unit == "kWh" else 1e-9)
    ]
    return listed(clauses) if clauses else ""
