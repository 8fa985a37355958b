"""Why one result differs from another, for runs and studies alike."""

from collections.abc import Callable
from typing import NamedTuple

from peakshift.results.display import measures
from peakshift.results.display.dates import length
from peakshift.results.display.measures import BILL, PEAK, Measure, rough
from peakshift.web.report.answers.terms import listed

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


def share_words(share: float) -> str:
    """Its size, as one would say it."""
    size = 100 * abs(share)
    return "under 0.1%" if size < 0.05 else f"{size:,.{int(size < 9.95 or 99.5 <= size < 99.95)}f}%"


def why_bill(contrast: Contrast) -> str:
    """The parts of the bill that differ, the largest first. Empty if none does."""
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
    if all(abs(contrast.saved(part)) < _NO_MONEY for part in measures.UNMETERED):
        return f"It {words}."
    at_meter = f"saves {contrast.money(total)}" if total >= 0 else f"costs {contrast.money(total)} more"
    if total * contrast.saved(measures.ADJUSTED_BILL) < 0:
        at_meter += ", before stored and unserved energy are counted"
    return f"At the meter it {at_meter}: it {words}."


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


def why_load(contrast: Contrast, said: Measure | None = None) -> str:
    """What became of the peak, and what the homes gave for it, but for a measure that is `said` already."""
    given = []
    if (
        unserved_kwh := -contrast.saved(measures.UNSERVED)
    ) >= measures.NO_KWH and said is not measures.UNSERVED:
        given.append(f"{rough(unserved_kwh)} kWh more goes unserved")
    if (outside_kh := -contrast.saved(measures.DISCOMFORT)) > 0 and said is not measures.DISCOMFORT:
        given.append(f"houses spend {rough(outside_kh)} K·h more outside their comfort band")
    if (delay_h := -contrast.saved(measures.DELAY)) > 0:
        given.append(f"demands finish {length(delay_h)} later on average")
    is_flatter = contrast.saved(PEAK) > 0 and contrast.saved(measures.COST) > 0
    words = f"It {'flattens the load, with' if is_flatter else 'has'} {contrast.peaks()}"
    return f"{words}; {listed(given)}." if given else f"{words}."
