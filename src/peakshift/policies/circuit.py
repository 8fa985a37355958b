"""A limit and the load behind it, as a policy sees them."""

from typing import NamedTuple

from peakshift.control.constraints import Constraint
from peakshift.control.state import ControlState
from peakshift.model.demand import Phase
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand
from peakshift.policies.thermal import Thermal


class LimitStep(NamedTuple):
    """A stretch of time in which a limit stays the same."""

    start_h: float
    end_h: float
    limit_kw: float


class CallStep(NamedTuple):
    """A call to cut back, which lowers the site's limit for a time."""

    start_h: float
    end_h: float
    limit_kw: float


class Circuit:
    """The site, a circuit within it, or one phase of either. Read-only.

    A phase's powers are those of an evenly spread load with the same current.
    """

    __slots__ = ("_control", "_per_kw", "_state", "parent")

    def __init__(self, state: Constraint, parent: "Circuit | None", control: ControlState) -> None:
        self._state = state
        self._control = control
        self._per_kw = state.even_weight * MW_PER_KW
        self.parent = parent
        """The next circuit out that has a limit; for a phase, its own circuit."""

    @property
    def name(self) -> str:
        """The site's is "site", and that of its second phase "site:L2"."""
        return self._state.name

    @property
    def phase(self) -> Phase | None:
        return self._state.phase

    @property
    def limit_a(self) -> float | None:
        """None unless it is a phase."""
        return self._state.limit_mw / self._state.per_ampere if self.phase else None

    @property
    def load_a(self) -> float | None:
        return self._state.load_mw / self._state.per_ampere if self.phase else None

    def weight(self, device: Demand | Battery | Thermal) -> float:
        """How much of its `limit_kw` one kW of a device takes: 3 for a single-phase car on this phase."""
        return device._state.weight_in(self._state) / self._state.even_weight

    @property
    def limit_kw(self) -> float:
        return self._state.limit_mw / self._per_kw

    @property
    def load_kw(self) -> float:
        """All that is behind it, counting the orders given in this instant."""
        return self._state.load_mw / self._per_kw

    @property
    def base_kw(self) -> float:
        """The part of that which is base load, less solar."""
        return self._state.base_mw / self._per_kw

    def limits(self, until_h: float) -> list[LimitStep]:
        """Its limit from now until a time. Limits are known ahead, and calls once they are announced."""
        now_us, until_us = self._control.now_us, to_us(until_h)
        steps = self._state.limits.ahead(now_us, until_us) if until_us > now_us else []
        return [
            LimitStep(
                max(start_us, now_us) / US_PER_H, min(end_us, until_us) / US_PER_H, limit_mw / self._per_kw
            )
            for start_us, end_us, limit_mw in steps
        ]

    def __repr__(self) -> str:
        return f"<Circuit {self.name}: {self.load_kw:g} of {self.limit_kw:g} kW>"
