"""A demand as a policy sees it."""

from collections.abc import Iterator, Sequence
from typing import overload

from peakshift.control.demand import DemandState
from peakshift.model.demand import Kind, Phases, Told
from peakshift.model.units import MW_PER_KW, US_PER_H


class Demand:
    """Read-only. Times are hours from the start of the run."""

    __slots__ = ("_state",)

    def __init__(self, state: DemandState) -> None:
        self._state = state

    @property
    def id(self) -> str:
        return self._state.id

    @property
    def home(self) -> str:
        return self._state.home

    @property
    def appliance(self) -> str:
        return self._state.terms.appliance

    @property
    def kind(self) -> Kind:
        return self._state.terms.kind

    @property
    def told(self) -> Told:
        """Unless this is "all", its latest start, duration and deadline are estimates, and may move."""
        return self._state.terms.told

    @property
    def arrival_h(self) -> float:
        return self._state.terms.arrival_us / US_PER_H

    @property
    def latest_start_h(self) -> float:
        """When the controller starts it, if the policy has not."""
        return self._state.terms.latest_start_us / US_PER_H

    @property
    def duration_h(self) -> float | None:
        """How long it runs at full power; None if that is hidden from the controller."""
        duration_us = self._state.terms.duration_us
        return None if duration_us is None else duration_us / US_PER_H

    @property
    def deadline_h(self) -> float | None:
        """When it must have finished; None if its duration is hidden."""
        duration_us = self._state.terms.duration_us
        return None if duration_us is None else (self._state.terms.latest_start_us + duration_us) / US_PER_H

    @property
    def power_kw(self) -> float:
        """Its full power."""
        return self._state.full_mw / MW_PER_KW

    @property
    def rated_kw(self) -> float:
        """The power that it asked for. `power_kw` falls below this once it is seen to take less."""
        return (self._state.rated_mw or self._state.full_mw) / MW_PER_KW

    @property
    def min_power_kw(self) -> float:
        """The least that it can draw while on."""
        terms = self._state.terms
        return (terms.min_power_mw if terms.kind == "adjustable" else terms.power_mw) / MW_PER_KW

    @property
    def phases(self) -> Phases:
        """The lines that carry its current, such as ("L2",). Empty if the site has no `supply`."""
        return self._state.phases

    @property
    def ampere_kw(self) -> float | None:
        """For a car, the power of one ampere on each of its phases. It takes only whole ones."""
        return self._state.ampere_mw / MW_PER_KW or None

    @property
    def drawn_a(self) -> int | None:
        """For a car, `drawn_kw` as the current on each of its phases."""
        return self._state.power_mw // self._state.ampere_mw if self._state.ampere_mw else None

    @property
    def min_on_h(self) -> float:
        return self._state.terms.min_on_us / US_PER_H

    @property
    def min_off_h(self) -> float:
        return self._state.terms.min_off_us / US_PER_H

    @property
    def earliest_on_h(self) -> float:
        """While it is paused, when its minimum off time ends. Otherwise its arrival."""
        return max(self._state.earliest_on_us, self._state.terms.arrival_us) / US_PER_H

    @property
    def earliest_off_h(self) -> float:
        """While it is on and of a kind that may pause, when its minimum on time ends."""
        return self._state.earliest_off_us / US_PER_H

    @property
    def drawn_kw(self) -> float:
        """What it has been told to draw now; for a finished demand, what it drew last."""
        return self._state.power_mw / MW_PER_KW

    def __repr__(self) -> str:
        return f"<Demand {self.id}: {self.power_kw:g} kW, latest start {self.latest_start_h:g} h>"


class Enquirer(Demand):
    """A demand whose home has asked for prices. The operator can read it, and give it no order."""

    __slots__ = ()


class Demands(Sequence[Demand]):
    """A live, read-only list. Its ends, length and `in` take constant time; a loop runs over a copy."""

    __slots__ = ("_demands",)

    def __init__(self, demands: dict[str, Demand]) -> None:
        self._demands = demands

    def __len__(self) -> int:
        return len(self._demands)

    def __iter__(self) -> Iterator[Demand]:
        return iter(list(self._demands.values()))

    def __reversed__(self) -> Iterator[Demand]:
        return reversed(list(self._demands.values()))

    def __contains__(self, demand: object) -> bool:
        return isinstance(demand, Demand) and demand.id in self._demands

    @overload
    def __getitem__(self, index: int) -> Demand: ...
    @overload
    def __getitem__(self, index: slice) -> list[Demand]: ...
    def __getitem__(self, index: int | slice) -> Demand | list[Demand]:
        demands = self._demands.values()
        if index == 0 or index == -1:
            for demand in reversed(demands) if index else demands:
                return demand
        return list(demands)[index]

    def __repr__(self) -> str:
        return repr(list(self))
