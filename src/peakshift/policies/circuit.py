"""A limit and the load behind it: as the books keep it, and as a policy sees it."""

from collections.abc import Callable
from typing import NamedTuple

from peakshift.model.series import Cursor, StepSeries
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us


class CircuitState:
    __slots__ = (
        "base_mw",
        "discharge_mw",
        "firm_mw",
        "least_room_mw",
        "limit_mw",
        "limits",
        "load_mw",
        "name",
        "next_us",
        "parent",
        "room",
        "unreleased_mw",
    )

    def __init__(self, name: str, limit: StepSeries, room: StepSeries, parent: "CircuitState | None") -> None:
        self.name = name
        self.parent = parent  # the next one out that has a limit
        self.limits = Cursor(limit)
        self.room = Cursor(room)  # the limit, less the stated base load
        self.least_room_mw = round(room.span[0] * room.scale)
        self.limit_mw = self.next_us = 0  # the limit holds until then
        self.load_mw = self.base_mw = 0  # the load as ordered, and the base load in it
        self.unreleased_mw = 0  # what homes may still draw beyond that, until they confirm an order
        self.discharge_mw = 0  # by how much batteries lower the load
        self.firm_mw = 0  # what demands draw that may not be free to stop


class LimitStep(NamedTuple):
    """A stretch of time in which a limit stays the same."""

    start_h: float
    end_h: float
    limit_kw: float


class Circuit:
    """The site, or a circuit within it. Read-only."""

    __slots__ = ("_now_us", "_state", "parent")

    def __init__(self, state: CircuitState, parent: "Circuit | None", now_us: Callable[[], int]) -> None:
        self._state = state
        self._now_us = now_us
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
        now_us, until_us = self._now_us(), to_us(until_h)
        steps = self._state.limits.ahead(now_us, until_us) if until_us > now_us else []
        return [
            LimitStep(
                max(start_us, now_us) / US_PER_H, min(end_us, until_us) / US_PER_H, limit_mw / MW_PER_KW
            )
            for start_us, end_us, limit_mw in steps
        ]

    def __repr__(self) -> str:
        return f"<Circuit {self.name}: {self.load_kw:g} of {self.limit_kw:g} kW>"
