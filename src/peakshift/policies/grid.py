"""What a policy can see and order."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from numbers import Real
from random import Random
from typing import overload

from peakshift.model.booking import Booking
from peakshift.model.cost import Cost
from peakshift.model.errors import PolicyError
from peakshift.model.units import MW_PER_KW, US_PER_H, to_mw, to_us
from peakshift.policies.books import Books
from peakshift.policies.demand import Demand


class _Demands(Sequence[Demand]):
    """A live, read-only list. Its ends, length and `in` take constant time; a loop runs over a copy."""

    __slots__ = ("_demands",)

    def __init__(self, demands: OrderedDict[str, Demand]) -> None:
        self._demands = demands

    def __len__(self) -> int:
        return len(self._demands)

    def __iter__(self) -> Iterator[Demand]:
        return iter(list(self._demands.values()))

    def __reversed__(self) -> Iterator[Demand]:
        return reversed(list(self._demands.values()))

    def __contains__(self, demand: object) -> bool:
        return isinstance(demand, Demand) and demand._terms.demand in self._demands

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


class Grid:
    """The present state of the grid, and the orders that change it. Hours and kW throughout."""

    __slots__ = ("_books", "_cost", "_random", "paused", "running", "waiting")

    def __init__(self, books: Books, cost: Cost, seed: int) -> None:
        self._books = books
        self._cost = cost
        self._random = Random(f"policy {seed}")
        self.waiting: Sequence[Demand] = _Demands(books.waiting)
        """The demands that have not yet started, in order of arrival."""
        self.running: Sequence[Demand] = _Demands(books.running)
        """Those that are on."""
        self.paused: Sequence[Demand] = _Demands(books.paused)
        """Those that have started, and are off for now."""

    @property
    def now_h(self) -> float:
        return self._books.now_us / US_PER_H

    @property
    def load_kw(self) -> float:
        """The total load, counting the orders given in this instant."""
        return self._books.load_mw / MW_PER_KW

    @property
    def base_kw(self) -> float:
        """The part of the load that no policy controls: the base load, less solar."""
        return self._books.base_mw / MW_PER_KW

    @property
    def random(self) -> Random:
        """Random numbers that follow the run's seed, so that a policy that draws them stays repeatable."""
        return self._random

    def cost(self, kw: float) -> float:
        """The operator's cost per hour at a load."""
        return self._cost(kw)

    def remaining_kwh(self, demand: Demand) -> float | None:
        """The energy that a demand still needs; None if its duration is hidden."""
        remaining = self._booking(demand, "ask about").remaining(self._books.now_us)
        return None if remaining is None else remaining / (MW_PER_KW * US_PER_H)

    def start(self, demand: Demand) -> bool:
        """Start or resume a demand at full power. False if its minimum off time has not passed."""
        booking, books = self._stopped(demand), self._books
        if booking.started and books.now_us < booking.earliest_on_us:
            return False
        books.set_power(booking, booking.terms.power_mw)
        return True

    def start_at(self, demand: Demand, time_h: float) -> None:
        """Plan a start, in place of any earlier plan. A time past the latest start means the latest start."""
        booking = self._stopped(demand)
        forced_us = booking.forced_us or 0
        time_us = max(min(self._time_us(time_h, forced_us), forced_us), booking.earliest_on_us)
        if time_us <= self._books.now_us:
            self._books.set_power(booking, booking.terms.power_mw)
        else:
            self._books.plan(booking, time_us)

    def pause(self, demand: Demand) -> bool:
        """Stop a demand for now. False if it has no slack left, or its minimum on time forbids it."""
        return self.set_power(demand, 0)

    def set_power(self, demand: Demand, kw: float) -> bool:
        """Run a demand at a power; 0 pauses it. False if its slack or minimum times forbid that now."""
        booking = self._booking(demand, "set the power of")
        terms, power_mw = booking.terms, to_mw(_number(kw, "a power in kW"))
        if power_mw == 0 and booking.power_mw and not booking.pausable:
            raise PolicyError(f'it paused demand "{demand.id}", but a {terms.kind} demand runs unbroken')
        least_mw = terms.min_power_mw if terms.kind == "adjustable" else terms.power_mw
        if power_mw and not least_mw <= power_mw <= terms.power_mw:
            span = f"{demand.min_power_kw:g} to " if terms.kind == "adjustable" else "exactly "
            raise PolicyError(
                f'it set demand "{demand.id}" to {kw:g} kW, but this {terms.kind} demand draws '
                f"{span}{demand.power_kw:g} kW"
            )
        allowed = booking.allows(self._books.now_us, power_mw)
        if allowed:
            self._books.set_power(booking, power_mw)
        return allowed

    def wake_at(self, time_h: float) -> None:
        """Ask for `on_wake` at a time, if the run is still going then."""
        self._books.wakes_us.append(self._time_us(time_h, self._books.now_us))

    def _booking(self, demand: Demand, verb: str) -> Booking:
        if not isinstance(demand, Demand):
            raise PolicyError(f"it passed {demand!r} where the grid expects a Demand")
        booking = self._books.bookings.get(demand._terms.demand)
        if booking is None:
            raise PolicyError(f'it tried to {verb} demand "{demand.id}", which has already run and finished')
        return booking

    def _stopped(self, demand: Demand) -> Booking:
        booking = self._booking(demand, "start")
        if booking.power_mw:
            raise PolicyError(
                f'it started demand "{demand.id}" twice. The controller starts a demand by itself at its '
                "latest start, so test `demand in grid.waiting` first"
            )
        return booking

    def _time_us(self, time_h: float, overdue_us: int) -> int:
        time_us = to_us(_number(time_h, "a time in hours"))
        if time_us < min(self._books.now_us, overdue_us):
            raise PolicyError(
                f"it asked for the time {time_h:g} h, which has passed. Times count from the start of the "
                "run, so add grid.now_h to a delay"
            )
        return time_us


def _number(value: float, meaning: str) -> float:
    if not isinstance(value, Real) or not abs(float(value)) < 1e15:
        raise PolicyError(f"it passed {value!r} where the grid expects {meaning}")
    return float(value)
