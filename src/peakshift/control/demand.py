"""An open demand as control sees it, and the rules for changing its power.

The deadline is guarded through slack, not through the energy left, so that it holds when the duration is
hidden: a demand below its full power spends slack, and must go to full power when none remains.
"""

from typing import Any, Protocol

from msgspec import structs

from peakshift.control.flexibility import Flexibility
from peakshift.control.notes import Decided
from peakshift.model.demand import PAUSABLE, Kind, Phases, Told
from peakshift.model.site.supply import LEAST_A
from peakshift.model.units import NEVER


class Terms(Protocol):
    """What a request says about its demand, with estimates for what it does not."""

    demand: str
    home: str
    appliance: str
    arrival_us: int
    power_mw: int
    latest_start_us: int
    duration_us: int | None
    kind: Kind
    min_power_mw: int
    min_on_us: int
    min_off_us: int
    told: Told
    phases: Phases
    ampere_mw: int
    earlier_mwh: int


class DemandState(Flexibility, gc=False):
    terms: Terms
    drawn: int = 0  # mW·µs, until `since_us`
    since_us: int = 0
    is_excused: bool = False
    rated_mw: int = 0  # the power that it asked for, once that has been revised
    measured_mw: int = 0  # the most that it draws, once that has shown
    announced_us: int | None = None  # the start that its home was last told to expect

    def __post_init__(self) -> None:
        terms, kind = self.terms, self.terms.kind
        self.full_mw, self.min_on_us, self.min_off_us = terms.power_mw, terms.min_on_us, terms.min_off_us
        self.least_mw = max(1, terms.min_power_mw) if kind == "adjustable" else terms.power_mw
        self.pausable, self.is_fixed = kind in PAUSABLE, kind == "fixed"
        self.forced_us = self.due_us = terms.latest_start_us

    @property
    def decided_by(self) -> Decided:
        return "estimate" if self.by == "deadline" and self.terms.told != "all" else super().decided_by

    @property
    def phases(self) -> Phases:
        return self.terms.phases

    @property
    def ampere_mw(self) -> int:
        return self.terms.ampere_mw

    @property
    def deadline_us(self) -> int:
        """If its duration is hidden, its latest start stands in."""
        return self.terms.latest_start_us + (self.terms.duration_us or 0)

    def drawn_by(self, now_us: int) -> int:
        """The energy that it has been granted so far, in mW·µs."""
        return self.drawn + self.power_mw * (now_us - self.since_us)

    def spare(self, now_us: int) -> int:
        """The energy, in mW·µs, by which it may yet fall behind."""
        return self.drawn_by(now_us) + self.full_mw * (self.terms.latest_start_us - now_us)

    def slack_us(self, now_us: int) -> int:
        return self.spare(now_us) // self.full_mw

    def remaining(self, now_us: int) -> int | None:
        if (duration_us := self.terms.duration_us) is None:
            return None
        return max(0, self.full_mw * duration_us - self.drawn_by(now_us))

    def unbroken_us(self, now_us: int) -> int:
        if not self.pausable:
            return self.terms.duration_us or 0
        if (remaining := self.remaining(now_us)) is None:
            return self.min_on_us
        return max(0, min(self.min_on_us, self.deadline_us - now_us, -(-remaining // self.least_mw)))

    def allows(self, now_us: int, power_mw: int) -> bool:
        """Whether its slack and its minimum on and off times let it change to this power now."""
        if power_mw == self.power_mw:
            return power_mw == self.full_mw or not self.is_out_of_slack(now_us)
        if power_mw:
            return now_us >= self.earliest_on_us and (
                power_mw == self.full_mw or self.spare(now_us) >= self.full_mw - power_mw
            )
        remaining = self.remaining(now_us)
        return (
            now_us >= self.switched_us + self.min_on_us
            and self.spare(now_us) >= self.full_mw * max(1, self.min_off_us)
            and (remaining is None or remaining >= self.full_mw * self.min_on_us)
        )

    def is_out_of_slack(self, now_us: int) -> bool:
        return self.forced and self.spare(now_us) < self.full_mw

    def set_power(self, now_us: int, power_mw: int) -> None:
        self.drawn += self.power_mw * (now_us - self.since_us)
        self.since_us = now_us
        Flexibility.set_power(self, now_us, power_mw)
        if power_mw == self.full_mw:
            self.due_us = self.forced_us = NEVER
        else:
            self.due_us = self.forced_us = min(
                NEVER, now_us + self.spare(now_us) // (self.full_mw - power_mw)
            )

    def revise(self, now_us: int, **changes: Any) -> None:
        """Some of its terms have turned out otherwise."""
        terms: Any = self.terms
        planned_us = self.due_us if self.due_us < self.forced_us else NEVER
        self.terms, self.rated_mw = structs.replace(terms, **changes), self.rated_mw or self.full_mw
        self.__post_init__()
        self.restore(now_us, (self.power_mw, self.switched_us, self.started))
        self.due_us = min(self.due_us, planned_us)

    def slow_to(self, now_us: int, drawn_mw: int) -> None:
        """It has been measured to draw no more than this. Its energy and its deadline stay as they were.

        A car's full power becomes the next whole ampere, and it counts as needing the part that it leaves.
        """
        terms, most_mw, left = self.terms, self.whole_above(drawn_mw), self.remaining(now_us) or 0
        unused = left * (self.measured_mw or self.full_mw) * most_mw // (self.full_mw * drawn_mw) - left
        self.measured_mw = drawn_mw
        changes = {"power_mw": most_mw, "min_power_mw": min(terms.min_power_mw, most_mw)}
        if terms.duration_us is not None:
            duration_us = -(-(terms.duration_us * terms.power_mw + unused) // most_mw)
            changes |= {"duration_us": duration_us, "latest_start_us": self.deadline_us - duration_us}
        self.revise(now_us, **changes)

    def excuse(self, now_us: int, until_us: int, *, as_adjustable: bool) -> None:
        """For a plan that answers for it: put off its latest start, and leave its rules to the policy."""
        kind = "adjustable" if as_adjustable else self.terms.kind
        least_mw = max(self.terms.min_power_mw, LEAST_A * self.ampere_mw)
        self.revise(
            now_us, latest_start_us=until_us, kind=kind, min_power_mw=least_mw, min_on_us=0, min_off_us=0
        )
        self.is_excused = True


def demand_state(terms: Any) -> DemandState:
    return DemandState(
        terms, id=terms.demand, home=terms.home, full_mw=terms.power_mw, switched_us=terms.arrival_us
    )
