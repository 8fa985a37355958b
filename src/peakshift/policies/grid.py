"""What a policy can see and order."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from random import Random

from peakshift.control.charges import ChargeOutlook, TierStep
from peakshift.control.constraints import Constraint
from peakshift.control.demand import DemandState
from peakshift.control.flexibility import PAUSED, RUNNING, WAITING
from peakshift.control.notes import WakeReason
from peakshift.control.prices import PriceStep, QuotedPrices, Span
from peakshift.control.refusals import note_refusal
from peakshift.control.state import ControlState
from peakshift.control.thermals import Thermals
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Cost
from peakshift.model.errors import PolicyError
from peakshift.model.site.call import NO_LIMIT_MW
from peakshift.model.site.limits import SITE
from peakshift.model.site.standing import StandingSpec
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H, to_mw, to_us
from peakshift.policies.arguments import ahead_us, in_a_row, in_amperes, number, numbers, thermal_mw
from peakshift.policies.battery import Battery
from peakshift.policies.circuit import CallStep, Circuit
from peakshift.policies.demand import Demand, Demands, Enquirer
from peakshift.policies.notes import note_of, record_of
from peakshift.policies.thermal import Thermal


class Grid:
    """The present state of the grid, and the orders that change it. Hours and kW throughout."""

    __slots__ = (
        "_batteries",
        "_calendar",
        "_circuits",
        "_control",
        "_cost",
        "_random",
        "_seed",
        "_specs",
        "_standing",
        "_thermals",
    )

    def __init__(
        self,
        control: ControlState,
        cost: Cost,
        seed: int | str,
        calendar: Calendar,
        specs: Sequence[StandingSpec] = (),
    ) -> None:
        """`specs` are the standing devices of this site or home, whoever runs them."""
        self._specs = specs
        self._control, self._cost, self._seed, self._calendar = control, cost, seed, calendar
        self._random: Random | None = None
        self._circuits: dict[str, Circuit] = {}
        for name, each in control.constraints.by_name.items():
            parent = self._circuits[each.parent.name] if each.parent else None
            self._circuits[name] = Circuit(each, parent, control)
        batteries = control.batteries.of_policy if control.batteries else {}
        self._batteries = {name: Battery(each, control) for name, each in batteries.items()}
        thermals = [
            each
            for fleet in control.fleets
            if isinstance(fleet, Thermals)
            for each in fleet.of_policy.values()
        ]
        self._thermals = tuple(Thermal(each, control) for each in thermals)
        self._standing: dict[str, Battery | Thermal] = {each.name: each for each in self._thermals}
        self._standing |= self._batteries

    @property
    def waiting(self) -> Sequence[Demand]:
        """The demands that have not yet started, in order of arrival."""
        return Demands(self._control.lists[WAITING])

    @property
    def running(self) -> Sequence[Demand]:
        """Those that are on, or that have been told to be and are held back by a limit."""
        return Demands(self._control.lists[RUNNING])

    @property
    def paused(self) -> Sequence[Demand]:
        """Those that have started, and are off for now."""
        return Demands(self._control.lists[PAUSED])

    @property
    def now_h(self) -> float:
        return self._control.now_us / US_PER_H

    @property
    def clock(self) -> datetime:
        """The local date and time. A scenario with no `start` begins on Monday 1 January 2001."""
        return self._calendar.moment(self._control.now_us)

    @property
    def load_kw(self) -> float:
        """The total load, counting the orders given in this instant."""
        return self._control.load_mw / MW_PER_KW

    @property
    def base_kw(self) -> float:
        """The part of the load that the policy cannot move: base load less solar, and homes that decide."""
        return self._control.base_mw / MW_PER_KW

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
        control = self._control
        steps = () if control.prices is None else control.prices.between(control.now_us, control.now_us + 1)
        return steps[0].price if steps else None

    def prices(self, until_h: float) -> list[PriceStep]:
        """The prices from now until a time, as far as they are known. Empty if there is no tariff."""
        control = self._control
        return [] if control.prices is None else control.prices.between(control.now_us, ahead_us(until_h))

    @property
    def next_prices_h(self) -> float | None:
        """When more prices come out; None if all are known. Nothing wakes a policy then unless it asks."""
        control = self._control
        next_us = NEVER if control.prices is None else control.prices.published(control.now_us)[1]
        return None if next_us == NEVER else next_us / US_PER_H

    def demand_charges(self, until_h: float) -> list[ChargeOutlook]:
        """Each of the tariff's demand charges, from now until a time."""
        control = self._control
        peaks = () if control.charges is None else control.charges.peaks
        return [peak.outlook(control.now_us, ahead_us(until_h)) for peak in peaks]

    def demand_charge(self, until_h: float) -> ChargeOutlook | None:
        """The first of `demand_charges`; None if the tariff has none."""
        return next(iter(self.demand_charges(until_h)), None)

    def energy_tiers(self, until_h: float) -> list[TierStep]:
        """What tiers add to the prices, from now until a time. Empty if the tariff has none."""
        control = self._control
        tiers = None if control.charges is None else control.charges.tiers
        return [] if tiers is None else tiers.outlook(control.now_us, ahead_us(until_h))

    @property
    def limit_kw(self) -> float | None:
        """The site's limit now; None if it has none. Reading it asks for `on_wake` at its next change."""
        site = self._control.constraints.by_name.get(SITE)
        if site is None:
            return None
        self._wake_at_change([site])
        return None if site.limit_mw >= NO_LIMIT_MW else site.limit_mw / MW_PER_KW

    @property
    def calls(self) -> list[CallStep]:
        """Those announced and not yet over. `on_wake` comes as each is announced, starts and ends."""
        return [
            CallStep(each.start_us / US_PER_H, each.end_us / US_PER_H, each.limit_mw / MW_PER_KW)
            for each in self._control.calls.known
        ]

    @property
    def limit_a(self) -> float | None:
        """The site's limit on each phase now; None if it has none in amperes. It wakes as `limit_kw` does."""
        phase = self._circuits.get(f"{SITE}:L1")
        if phase is None:
            return None
        self._wake_at_change([phase._state])
        return phase.limit_a

    def room_kw(self, demand: Demand) -> float:
        """The most that a demand could be given now, with the others as they are; 0 if it cannot be on.

        Like `limit_kw`, it asks for `on_wake` at the next change of a limit.
        """
        state = self._state(demand, "ask about")
        self._wake_at_change([each for each, _ in state.weights])
        room_mw = min(state.full_mw, state.power_mw + state.room_mw())
        return room_mw / MW_PER_KW if room_mw >= state.least_mw else 0.0

    def circuits(self, demand: Demand | Battery | Thermal | None = None) -> list[Circuit]:
        """Those that bind a demand or a device, from the innermost out; or else all, outermost first.

        The site is among them if it has a limit, and so is each phase of a limit in amperes. Asking for all
        also asks for `on_wake` at the next change.
        """
        if demand is None:
            self._wake_at_change(self._control.constraints.by_name.values())
            return list(self._circuits.values())
        state = demand._state if isinstance(demand, Battery | Thermal) else self._state(demand, "ask about")
        return [self._circuits[each.name] for each, _ in state.weights]

    def slack_h(self, demand: Demand) -> float:
        """How much longer a demand could be off and finish in time. Under a limit it may be negative."""
        return self._state(demand, "ask about").slack_us(self._control.now_us) / US_PER_H

    @property
    def batteries(self) -> Sequence[Battery]:
        """Those that the policy runs: a home's own, or the site's and those of the homes that obey."""
        return tuple(self._batteries.values())

    @property
    def thermals(self) -> Sequence[Thermal]:
        """The houses and tanks that the policy runs: a home's own, or those of the homes that obey."""
        return self._thermals

    def remaining_kwh(self, demand: Demand) -> float | None:
        """The energy that a demand still needs; None if its duration is hidden."""
        remaining = self._state(demand, "ask about").remaining(self._control.now_us)
        return None if remaining is None else remaining / (MW_PER_KW * US_PER_H)

    def start(self, demand: Demand | Thermal) -> bool:
        """Start or resume a demand at full power. False if its minimum off time has not passed.

        A thermal goes back to its thermostat, at its owner's setpoint.
        """
        if isinstance(demand, Thermal):
            self.set_setpoint(demand, demand.setpoint_c)
            return True
        control, state = self._control, self._state(demand, "start")
        if state.power_mw:
            self._stopped(demand)
        if state.started and control.now_us < state.earliest_on_us:
            note_refusal(control, state, state.full_mw)
            return False
        control.order(state, state.full_mw)
        return True

    def start_at(self, demand: Demand, time_h: float) -> None:
        """Plan a start, in place of any earlier plan. A time past the latest start means the latest start."""
        control, state = self._control, self._stopped(demand)
        if state.power_mw:
            return  # the deadline guard has had to start it sooner
        time_us = max(min(self._time_us(time_h, state.forced_us), state.forced_us), state.earliest_on_us)
        if time_us <= control.now_us:
            control.order(state, state.full_mw)
        else:
            control.plan(state, time_us)

    def pause(self, demand: Demand | Thermal) -> bool:
        """Stop a demand or a thermal for now. False if it has no slack, or a minimum time forbids it."""
        return self.set_power(demand, 0)

    def set_power(self, demand: Demand | Thermal, kw: float) -> bool:
        """Run a demand at a power; 0 pauses it. False if its slack or minimum times forbid that now.

        A car's power is rounded down to whole amperes, but not below its least. A thermal keeps its power
        until another order, or until it reaches an edge of its comfort band.
        """
        if isinstance(demand, Thermal):
            fleet, power_mw = self._fleet(demand), thermal_mw(demand._spec, kw)
            if not (allowed := fleet.order(self._control, fleet.all[demand.name], power_mw)):
                note_refusal(self._control, fleet.all[demand.name], power_mw)
            return allowed
        state = self._state(demand, "set the power of")
        terms, power_mw = state.terms, to_mw(number(kw, "a power in kW"))
        if state.full_mw < power_mw <= state.rated_mw:
            power_mw = state.full_mw  # the policy may not have noticed that it takes less
        if power_mw == 0 and state.power_mw and not state.pausable:
            raise PolicyError(f'it paused demand "{demand.id}", but a {terms.kind} demand runs unbroken')
        if terms.ampere_mw:
            power_mw = in_amperes(state, power_mw)
        least_mw = terms.min_power_mw if terms.kind == "adjustable" else terms.power_mw
        if power_mw and not least_mw <= power_mw <= terms.power_mw:
            span = f"{demand.min_power_kw:g} to " if terms.kind == "adjustable" else "exactly "
            raise PolicyError(
                f'it set demand "{demand.id}" to {kw:g} kW, but this {terms.kind} demand draws '
                f"{span}{demand.power_kw:g} kW"
            )
        allowed = state.allows(self._control.now_us, power_mw)
        if allowed:
            self._control.order(state, power_mw)
        else:
            note_refusal(self._control, state, power_mw)
        return allowed

    def set_current(self, demand: Demand, amperes: float) -> bool:
        """As `set_power`, for a car: the current on each of its phases."""
        if not (ampere_mw := self._state(demand, "set the current of").ampere_mw):
            raise PolicyError(f'it set the current of demand "{demand.id}", which is no car on a supply')
        return self.set_power(demand, number(amperes, "a current in amperes") * ampere_mw / MW_PER_KW)

    def set_battery(self, battery: Battery, kw: float) -> bool:
        """Charge a battery, or with a negative power discharge it, until it is full or empty.

        False if it already is, or if under a limit a demand that cannot stop relies on its discharge.
        """
        if not isinstance(battery, Battery) or battery.name not in self._batteries:
            raise PolicyError(f"it passed {battery!r} where the grid expects one of grid.batteries")
        power_mw = to_mw(number(kw, "a power in kW"))
        state = self._batteries[battery.name]._state
        if abs(power_mw) > state.full_mw:
            raise PolicyError(
                f'it set the battery "{battery.name}" to {kw:g} kW, but its power is {battery.power_kw:g} kW'
            )
        return self._control.order_battery(state, power_mw)

    def set_setpoint(self, thermal: Thermal, celsius: float) -> None:
        """Have a thermal follow its thermostat at a temperature, or at the nearest in its comfort band."""
        fleet, (low_c, high_c) = self._fleet(thermal), thermal.comfort_c
        celsius = min(max(number(celsius, "a temperature in °C"), low_c), high_c)
        fleet.set_setpoint(self._control, fleet.all[thermal.name], celsius)

    def quote(self, demand: Demand, steps: Iterable[PriceStep]) -> None:
        """Offer prices, from now on without a gap, to a home that has asked. A later quote wakes it."""
        if self._control.quotes is None or not isinstance(demand, Enquirer):
            raise PolicyError(f"it quoted for {demand!r}, which did not come to it through on_enquiry")
        self._control.quotes[demand.id] = in_a_row(steps, self._control.now_us)

    def book(self, demand: Demand, spans: Iterable[Span]) -> None:
        """In a home that is quoted prices, tell the operator what a demand will draw. It gives no order.

        Otherwise the operator is told of one run: from now if the demand is on, or else from its start.
        """
        if self._control.booked is not None:
            self._state(demand, "book")
            self._control.booked[demand.id] = [Span(*numbers(span, 3, 3, "a Span")) for span in spans]

    def quoted_again(self) -> list[Demand]:
        """In a home: the open demands that have had a further quote since this was last asked."""
        control = self._control
        if not isinstance(control.prices, QuotedPrices) or not control.prices.renewed:
            return []
        renewed, control.prices.renewed = control.prices.renewed, {}
        return [each for each in (*self.running, *self.paused, *self.waiting) if each.id in renewed]

    def wake_at(self, time_h: float) -> None:
        """Ask for `on_wake` at a time, if the run is still going then. `now_h` is then no less than it."""
        self._wake_at(time_h, "time")

    @property
    def woken_by(self) -> tuple[WakeReason, ...]:
        """In `on_wake`, why it was called, such as ("base_load", "time"). Empty in any other hook."""
        return self._control.woken_by

    def log(self, text: object, /, **fields: object) -> None:
        """Write a line to the live log. With `demand=`, the line is among that demand's messages."""
        note = note_of(text, fields)
        if named := self._control.demands.get(note.demand):  # perhaps by its id alone
            note.home = named.home
        self._control.notes.log(note)

    def record(self, name: str, value: float) -> None:
        """Add a value to a figure of one's own, which is under `recorded` in the run's summary."""
        self._control.notes.record(record_of(name, value))

    def _wake_at(self, time_h: float, reason: WakeReason) -> None:
        time_us = self._time_us(time_h, self._control.now_us)
        self._control.wakes.append((time_us + (time_us / US_PER_H < time_h), reason))

    def _wake_at_change(self, constraints: Iterable[Constraint]) -> None:
        next_us = min((each.next_us for each in constraints), default=NEVER)
        if next_us != NEVER and (next_us, "limit") not in self._control.wakes:
            self._wake_at(next_us / US_PER_H, "limit")

    def _state(self, demand: Demand, verb: str) -> DemandState:
        """By id, since the policy may hold a copy of the demand."""
        if type(demand) is not Demand:
            if isinstance(demand, Enquirer):
                raise PolicyError(f'it tried to {verb} demand "{demand.id}", whose home decides for itself')
            raise PolicyError(f"it passed {demand!r} where the grid expects a Demand")
        state = self._control.demands.get(demand._state.id)
        if state is None:
            raise PolicyError(f'it tried to {verb} demand "{demand.id}", which has already run and finished')
        return state

    def _fleet(self, thermal: Thermal) -> Thermals:
        fleet = self._control.fleet_of.get(thermal.name) if isinstance(thermal, Thermal) else None
        if not isinstance(fleet, Thermals) or thermal.name not in fleet.of_policy:
            raise PolicyError(f"it passed {thermal!r} where the grid expects one of grid.thermals")
        return fleet

    def _own(self, demand: Demand) -> Demand:
        """The live demand, of which the one given may be a copy."""
        own: Demand = self._control.view(self._state(demand, "plan"))
        return own

    def _stopped(self, demand: Demand) -> DemandState:
        """One that the guard has started before its latest start counts as stopped: no policy can know."""
        state = self._state(demand, "start")
        if state.terms.told != "all":
            return state  # its latest start may have moved
        if (
            state.power_mw
            and state.wish_mw
            and (not state.forced or state.is_out_of_slack(self._control.now_us))
        ):
            raise PolicyError(
                f'it started demand "{demand.id}" twice. The controller starts a demand by itself at its '
                "latest start, so test `demand in grid.waiting` first"
            )
        return state

    def _time_us(self, time_h: float, overdue_us: int) -> int:
        time_us = to_us(number(time_h, "a time in hours"))
        if time_us < self._control.now_us and time_us < overdue_us:
            raise PolicyError(
                f"it asked for the time {time_h:g} h, which has passed. Times count from the start of the "
                "run, so add grid.now_h to a delay"
            )
        return time_us
