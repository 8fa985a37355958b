"""A limit and the load behind it, as a policy sees them."""

from typing import NamedTuple

from peakshift.control.constraints import Constraint
from peakshift.control.state import ControlState
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us


class LimitStep(NamedTuple):
    """A stretch of time in which a limit stays the same."""

    start_h: float
    end_h: float
    limit_kw: float


class Circuit:
    """The site, or a circuit within it. Read-only."""

    __slots__ = ("_control", "_state", "parent")

    def __init__(self, state: Constraint, parent: "Circuit | None", control: ControlState) -> None:
        self._state = state
        self._control = control
        self.parent = parent
        """The next circuit out that has a limit."""

    @property
    def name(self) -> str:
        """The site's is "site"."""
        return self._state.name

    @property
    def limit_kw(self) -> float:
        return self._state.limit_mw / MW_PER_KW

    @property
    def load_kw(self) -> float:
        """All that is behind it, counting the orders given in this instant."""
        return self._state.load_mw / MW_PER_KW

    @property
    def base_kw(self) -> float:
        """The part of that which is base load, less solar."""
        return self._state.base_mw / MW_PER_KW

    def limits(self, until_h: float) -> list[LimitStep]:
        """Its limit from now until a time. Limits are known ahead."""
        now_us, until_us = self._control.now_us, to_us(until_h)
        steps = self._state.limits.ahead(now_us, until_us) if until_us > now_us else []
        return [
            LimitStep(
                max(start_us, now_us) / US_PER_H, min(end_us, until_us) / US_PER_H, limit_mw / MW_PER_KW
            )
            for start_us, end_us, limit_mw in steps
        ]

    def __repr__(self) -> str:
        return f"<Circuit {self.name}: {self.load_kw:g} of {self.limit_kw:g} kW>"
