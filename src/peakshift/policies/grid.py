"""What a policy can see and order."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from numbers import Real
from random import Random
from typing import overload

from peakshift.model.booking import Booking
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Cost
from peakshift.model.errors import PolicyError
from peakshift.model.site.limits import SITE
from peakshift.model.units import MAX_HOURS, MW_PER_KW, NEVER, US_PER_H, to_mw, to_us
from peakshift.policies.battery import Battery, BatteryState
from peakshift.policies.books import Books
from peakshift.policies.circuit import Circuit, CircuitState
from peakshift.policies.demand import Demand, Enquirer
from peakshift.policies.prices import ChargeOutlook, PriceStep, QuotedPrices, Span


class _Demands(Sequence[Demand]):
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

    __slots__ = (
        "_batteries",
        "_books",
        "_calendar",
        "_circuits",
        "_cost",
        "_random",
        "_seed",
        "_shelves",
        "_waiting",
    )

    def __init__(self, books: Books, cost: Cost, seed: int | str, calendar: Calendar) -> None:
        self._books = books
        self._calendar = calendar
        self._cost = cost
        self._circuits: dict[str, Circuit] | None = None
        self._seed = seed
        self._random: Random | None = None
        self._batteries: tuple[Battery, ...] | None = None
        self._shelves: tuple[_Demands, _Demands] | None = None
        self._waiting: _Demands | None = None

    @property
    def waiting(self) -> Sequence[Demand]:
        """The demands that have not yet started, in order of arrival."""
        if self._waiting is None:
            self._waiting = _Demands(self._books.waiting)
        return self._waiting

    @property
    def running(self) -> Sequence[Demand]:
        """Those that are on, or that have been told to be and are held back by a limit."""
        return (self._shelves or self._show_shelves())[0]

    @property
    def paused(self) -> Sequence[Demand]:
        """Those that have started, and are off for now."""
        return (self._shelves or self._show_shelves())[1]

    @property
    def now_h(self) -> float:
        return self._books.now_us / US_PER_H

    @property
    def clock(self) -> datetime:
        """The local date and time. A scenario with no `start` begins on Monday 1 January 2001."""
        return self._calendar.moment(self._books.now_us)

    @property
    def load_kw(self) -> float:
        """The total load, counting the orders given in this instant."""
        return self._books.load_mw / MW_PER_KW

    @property
    def base_kw(self) -> float:
        """The part of the load that the policy cannot move: base load less solar, and homes that decide."""
        return self._books.base_mw / MW_PER_KW

    @property
    def random(self) -> Random:
        """Random numbers that follow the run's seed, so that a policy that draws them stays repeatable."""
        if self._random is None:
            self._random = Random(f"policy {self._seed}")
        return self._random

    def cost(self, kw: float) -> float:
        """The operator's cost per hour at a load."""
        return self._cost(kw)

    @property
    def price(self) -> float | None:
        """The price per kWh now: the tariff's or, in a home, the one quoted. None if there is neither."""
        books = self._books
        steps = () if books.prices is None else books.prices.between(books.now_us, books.now_us + 1)
        return steps[0].price if steps else None

    def prices(self, until_h: float) -> list[PriceStep]:
        """The prices from now until a time, as far as they are known. Empty if there is no tariff."""
        books = self._books
        return [] if books.prices is None else books.prices.between(books.now_us, _ahead_us(until_h))

    @property
    def next_prices_h(self) -> float | None:
        """When more prices come out; None if all are known. Nothing wakes a policy then unless it asks."""
        books = self._books
        next_us = NEVER if books.prices is None else books.prices.published(books.now_us)[1]
        return None if next_us == NEVER else next_us / US_PER_H

    def demand_charge(self, until_h: float) -> ChargeOutlook | None:
        """The tariff's demand charge from now until a time; None if it has none."""
        books = self._books
        return None if books.peak is None else books.peak.outlook(books.now_us, _ahead_us(until_h))

    @property
    def limit_kw(self) -> float | None:
        """The site's limit now; None if it has none. Reading it asks for `on_wake` at its next change."""
        site = self._books.circuits.get(SITE)
        if site is None:
            return None
        self._wake_at_change([site])
        return site.limit_mw / MW_PER_KW

    def room_kw(self, demand: Demand) -> float:
        """The most that a demand could be given now, with the others as they are; 0 if it cannot be on.

        Like `limit_kw`, it asks for `on_wake` at the next change of a limit.
        """
        booking = self._booking(demand, "ask about")
        path = self._books.path(demand)
        self._wake_at_change(path)
        room_mw = min([booking.terms.power_mw, *(booking.power_mw + c.limit_mw - c.load_mw for c in path)])
        return room_mw / MW_PER_KW if room_mw >= booking.least_mw else 0.0

    def circuits(self, demand: Demand | None = None) -> list[Circuit]:
        """Those whose limits bind a demand, from the innermost out; or else all, each before its own.

        The site is among them if it has a limit. Asking for all also asks for `on_wake` at the next change.
        """
        if self._circuits is None:
            self._circuits = {}
            for name, state in self._books.circuits.items():
                parent = self._circuits[state.parent.name] if state.parent else None
                self._circuits[name] = Circuit(state, parent, self._now_us)
        if demand is None:
            self._wake_at_change(list(self._books.circuits.values()))
            return list(self._circuits.values())
        self._booking(demand, "ask about")
        return [self._circuits[state.name] for state in self._books.path(demand)]

    def slack_h(self, demand: Demand) -> float:
        """How much longer a demand could be off and finish in time. Under a limit it may be negative."""
        booking = self._booking(demand, "ask about")
        return booking.spare(self._books.now_us) // booking.terms.power_mw / US_PER_H

    @property
    def batteries(self) -> Sequence[Battery]:
        """Those that the policy runs: a home's own, or the site's and those of the homes that obey."""
        if self._batteries is None:
            self._batteries = tuple(map(self._battery, self._books.batteries.values()))
        return self._batteries

    def remaining_kwh(self, demand: Demand) -> float | None:
        """The energy that a demand still needs; None if its duration is hidden."""
        remaining = self._booking(demand, "ask about").remaining(self._books.now_us)
        return None if remaining is None else remaining / (MW_PER_KW * US_PER_H)

    def start(self, demand: Demand) -> bool:
        """Start or resume a demand at full power. False if its minimum off time has not passed."""
        books = self._books
        booking = demand._booking if type(demand) is Demand else None
        if booking is None or booking.mark is not books.mark or booking.power_mw:
            booking = self._stopped(demand)  # which says what is wrong
        if booking.started and books.now_us < booking.earliest_on_us:
            return False
        books.set_power(booking, booking.terms.power_mw)
        return True

    def start_at(self, demand: Demand, time_h: float) -> None:
        """Plan a start, in place of any earlier plan. A time past the latest start means the latest start."""
        booking = self._stopped(demand)
        if booking.power_mw:
            return  # the deadline guard has had to start it sooner
        forced_us = booking.forced_us or 0
        time_us = min(self._time_us(time_h, forced_us), forced_us)
        if booking.started:
            time_us = max(time_us, booking.earliest_on_us)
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
        allowed = self._books.allows(booking, power_mw)
        if allowed:
            self._books.set_power(booking, power_mw)
        return allowed

    def set_battery(self, battery: Battery, kw: float) -> bool:
        """Charge a battery, or with a negative power discharge it, until it is full or empty.

        False if it already is, or if under a limit a demand that cannot stop relies on its discharge.
        """
        state = self._books.batteries.get(battery.name) if isinstance(battery, Battery) else None
        if state is None:
            raise PolicyError(f"it passed {battery!r} where the grid expects one of grid.batteries")
        power_mw = to_mw(_number(kw, "a power in kW"))
        if abs(power_mw) > state.spec.power_mw:
            raise PolicyError(
                f'it set the battery "{battery.name}" to {kw:g} kW, but its power is {battery.power_kw:g} kW'
            )
        return self._books.set_battery(state, power_mw)

    def quote(self, demand: Demand, steps: Iterable[PriceStep]) -> None:
        """Offer prices, from now on without a gap, to a home that has asked. A later quote wakes it."""
        if self._books.quotes is None or not isinstance(demand, Enquirer):
            raise PolicyError(f"it quoted for {demand!r}, which did not come to it through on_enquiry")
        self._books.quotes[demand.id] = _in_a_row(steps, self._books.now_us)

    def book(self, demand: Demand, spans: Iterable[Span]) -> None:
        """In a home that is quoted prices, tell the operator what a demand will draw. It gives no order.

        Otherwise the operator is told of one run: from now if the demand is on, or else from its start.
        """
        if self._books.booked is not None:
            self._booking(demand, "book")
            self._books.booked[demand.id] = [Span(*_numbers(span, 3, 3, "a Span")) for span in spans]

    def quoted_again(self) -> list[Demand]:
        """In a home: the open demands that have had a further quote since this was last asked."""
        books = self._books
        if not isinstance(books.prices, QuotedPrices) or not books.prices.renewed:
            return []
        renewed, books.prices.renewed = books.prices.renewed, {}
        return [each for each in (*self.running, *self.paused, *self.waiting) if each.id in renewed]

    def wake_at(self, time_h: float) -> None:
        """Ask for `on_wake` at a time, if the run is still going then. `now_h` is then no less than it."""
        time_us = self._time_us(time_h, self._books.now_us)
        self._books.wakes_us.append(time_us + (time_us / US_PER_H < time_h))

    def _show_shelves(self) -> tuple[_Demands, _Demands]:
        running, paused = self._books.running_and_paused
        self._shelves = _Demands(running), _Demands(paused)
        return self._shelves

    def _battery(self, state: BatteryState) -> Battery:
        if state.view is None:
            state.view = Battery(state, self._now_us, self._books.behind_mw)
        return state.view

    def _now_us(self) -> int:
        return self._books.now_us

    def _wake_at_change(self, circuits: Sequence[CircuitState]) -> None:
        next_us = min((circuit.next_us for circuit in circuits), default=NEVER)
        if next_us != NEVER and next_us not in self._books.wakes_us:
            self.wake_at(next_us / US_PER_H)

    def _booking(self, demand: Demand, verb: str) -> Booking:
        if type(demand) is not Demand:
            if isinstance(demand, Enquirer):
                raise PolicyError(f'it tried to {verb} demand "{demand.id}", whose home decides for itself')
            raise PolicyError(f"it passed {demand!r} where the grid expects a Demand")
        if demand._booking.mark is self._books.mark:
            return demand._booking
        booking = self._books.bookings.get(demand.id)  # it may be a copy
        if booking is None:
            raise PolicyError(f'it tried to {verb} demand "{demand.id}", which has already run and finished')
        return booking

    def _stopped(self, demand: Demand) -> Booking:
        booking = self._booking(demand, "start")
        if self._books.is_started(booking):
            raise PolicyError(
                f'it started demand "{demand.id}" twice. The controller starts a demand by itself at its '
                "latest start, so test `demand in grid.waiting` first"
            )
        return booking

    def _time_us(self, time_h: float, overdue_us: int) -> int:
        time_us = to_us(_number(time_h, "a time in hours"))
        if time_us < self._books.now_us and time_us < overdue_us:
            raise PolicyError(
                f"it asked for the time {time_h:g} h, which has passed. Times count from the start of the "
                "run, so add grid.now_h to a delay"
            )
        return time_us


def _in_a_row(steps: Iterable[PriceStep], now_us: int) -> list[PriceStep]:
    checked, reached_us = [], now_us
    for step in steps:
        start_h, end_h, *prices = _numbers(step, 3, 5, "a PriceStep")
        if (end_us := _ahead_us(end_h)) <= now_us:
            continue
        if max(to_us(start_h), now_us) != reached_us or end_us <= reached_us:
            raise PolicyError(
                f"it quoted a price from {start_h:g} h to {end_h:g} h, where one from "
                f"{reached_us / US_PER_H:g} h was due. Give the steps in order, from grid.now_h"
            )
        checked.append(PriceStep(reached_us / US_PER_H, end_us / US_PER_H, *prices))
        reached_us = end_us
    return checked


def _numbers(row: object, least: int, most: int, meaning: str) -> list[float]:
    if not isinstance(row, tuple | list) or not least <= len(row) <= most:
        raise PolicyError(f"it passed {row!r} where the grid expects {meaning}")
    return [_number(value, "a number") for value in row]


def _ahead_us(until_h: float) -> int:
    """Infinity asks for all there is."""
    return to_us(min(MAX_HOURS if until_h == math.inf else _number(until_h, "a time in hours"), MAX_HOURS))


def _number(value: float, meaning: str) -> float:
    if not (type(value) is float or isinstance(value, Real)) or not abs(float(value)) < 1e15:
        raise PolicyError(f"it passed {value!r} where the grid expects {meaning}")
    return float(value)
