"""The state of one open demand, and the rules for changing its power.

The deadline is guarded through slack, not through energy left, so it holds when the duration is hidden:
a demand below its full power spends slack, and must go to full power when none remains.
"""

from typing import Any, Protocol

from msgspec import structs
from mypy_extensions import mypyc_attr

from peakshift.model.demand import PAUSABLE, Kind
from peakshift.model.job import Job
from peakshift.model.units import NEVER

State = tuple[int, int, bool]  # the power, when it last went on or off, and whether it has started


class Terms(Protocol):
    """What a request says about its demand."""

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


@mypyc_attr(serializable=True)  # a policy may copy its demands
class Booking:
    """It carries its `view` and its `job`, since in a large run a table by id is slow."""

    __slots__ = (
        *("_drawn", "_since_us", "_switched_us", "due_us", "forced_us", "power_mw", "started", "terms"),
        *("id", "job", "mark", "turn", "view", "waits"),
    )

    def __init__(self, terms: Terms, mark: object = None) -> None:
        self.terms, self.id = terms, terms.demand
        self.mark = mark  # of the books in which it is open
        self.view: Any = None  # the policy's Demand, while it is open
        self.job: Job | None = None  # only with no messages
        self.turn = 0  # among the books' orders, that which last switched it on or off
        self.power_mw = 0
        self.started = False
        self.waits = True  # whether it is among the books' waiting demands
        # When it must go to full power if nothing changes, and when it will: then, or sooner by a plan.
        self.forced_us: int | None = terms.latest_start_us
        self.due_us: int | None = terms.latest_start_us
        self._since_us = self._switched_us = terms.arrival_us
        self._drawn = 0  # mW·µs, at `_since_us`

    @property
    def pausable(self) -> bool:
        return self.terms.kind in PAUSABLE

    @property
    def earliest_on_us(self) -> int:
        paused = self.started and not self.power_mw
        return self._switched_us + self.terms.min_off_us if paused else self.terms.arrival_us

    @property
    def least_mw(self) -> int:
        """The least that it can draw while on."""
        terms = self.terms
        return max(1, terms.min_power_mw) if terms.kind == "adjustable" else terms.power_mw

    @property
    def earliest_off_us(self) -> int:
        """While it is on."""
        return self._switched_us + self.terms.min_on_us if self.pausable else NEVER

    def unbroken_us(self, now_us: int) -> int:
        """How long it could not be stopped, if it went on now; 0 if that is not known."""
        terms, remaining = self.terms, self.remaining(now_us)
        if not self.pausable:
            return terms.duration_us or 0
        if remaining is None or terms.duration_us is None:
            return terms.min_on_us
        left_us = terms.latest_start_us + terms.duration_us - now_us
        return max(0, min(terms.min_on_us, left_us, -(-remaining // self.least_mw)))

    def spare(self, now_us: int) -> int:
        """The energy, in mW·µs, by which it may yet fall behind."""
        drawn = self._drawn + self.power_mw * (now_us - self._since_us) if self.power_mw else self._drawn
        return drawn + self.terms.power_mw * (self.terms.latest_start_us - now_us)

    def remaining(self, now_us: int) -> int | None:
        """The energy, in mW·µs, that it still needs; None if its duration is hidden."""
        terms = self.terms
        if terms.duration_us is None:
            return None
        drawn = self._drawn + self.power_mw * (now_us - self._since_us) if self.power_mw else self._drawn
        return max(0, terms.power_mw * terms.duration_us - drawn)

    def allows(self, now_us: int, power_mw: int) -> bool:
        """Whether its slack and its minimum on and off times let it change to this power now."""
        terms = self.terms
        if power_mw == self.power_mw:
            return True
        if power_mw:
            return now_us >= self.earliest_on_us and (
                power_mw == terms.power_mw or self.spare(now_us) >= terms.power_mw - power_mw
            )
        remaining = self.remaining(now_us)
        return (
            now_us >= self._switched_us + terms.min_on_us
            and self.spare(now_us) >= terms.power_mw * max(1, terms.min_off_us)
            and (remaining is None or remaining >= terms.power_mw * terms.min_on_us)
        )

    def set_power(self, now_us: int, power_mw: int) -> None:
        full_mw = self.terms.power_mw
        if self.power_mw:
            self._drawn += self.power_mw * (now_us - self._since_us)
        self._since_us = now_us
        if not (power_mw and self.power_mw):
            self._switched_us = now_us
        self.power_mw = power_mw
        self.started = True
        self.due_us = self.forced_us = (
            None if power_mw == full_mw else now_us + self.spare(now_us) // (full_mw - power_mw)
        )

    def excuse(self, until_us: int, *, as_adjustable: bool) -> None:
        """Before its first order: put off its latest start, and leave its rules to the policy."""
        terms: Any = self.terms
        kind = "adjustable" if as_adjustable else terms.kind
        self.terms = structs.replace(terms, latest_start_us=until_us, kind=kind, min_on_us=0, min_off_us=0)
        self.forced_us = self.due_us = until_us

    def state(self) -> State:
        return self.power_mw, self._switched_us, self.started

    def restore(self, now_us: int, state: State) -> None:
        """Take back the changes of this instant."""
        self.set_power(now_us, state[0])
        self._switched_us, self.started = state[1], state[2]
