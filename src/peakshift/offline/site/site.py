"""An off-line problem with its tariff, circuits and batteries, and what a plan for it is worth."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, combinations
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakshift.model.adjustment import EnergyPrices
from peakshift.model.bill import Bill
from peakshift.model.billing.demand_charge import ChargeTable
from peakshift.model.billing.energy_tiers import TierTable
from peakshift.model.cost import Ints
from peakshift.model.curve import Steps, at
from peakshift.model.demand import PHASES, Phases
from peakshift.model.site.battery import PPM, BatterySpec
from peakshift.model.site.export import curtailed
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.tariff import Tariff
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.problem import Problem, Stretches
from peakshift.offline.rules import Freedom, Rules

Aim = Literal["cost", "peak", "bill"]
Marks = NDArray[np.bool_]

CONNECTIONS: list[Phases] = [each for count in range(4) for each in combinations(PHASES, count)]
NOTHING = Stretches(*np.zeros((4, 0), np.int64))
_PHASES = 1 << 32


def place_of(branch: int, phases: Phases) -> int:
    """Where a load is connected, as one number: its innermost circuit, and its phases."""
    return branch + _PHASES * CONNECTIONS.index(phases)


def connection_of(place: int) -> tuple[int, Phases]:
    return place % _PHASES, CONNECTIONS[place // _PHASES]


class Branch(NamedTuple):
    """The site, a circuit within it, or one phase of its `parent`."""

    parent: int | None
    base: Steps  # all the load behind it that the plan cannot move
    limit: Steps | None
    weights: Ints | None = None  # a phase's, for each of CONNECTIONS. Its base and limit are weighted too


class Storage(NamedTuple):
    """A battery in its place. Leave its spec unnamed, so that like ones are equal."""

    place: int
    spec: BatterySpec

    @property
    def efficiency(self) -> float:
        return self.spec.efficiency_ppm / PPM

    @property
    def initial_kwh(self) -> float:
        return self.spec.initial_mwh / MW_PER_KW


class Heated(NamedTuple):
    """A house or a tank in its place."""

    place: int
    spec: ThermalSpec


@dataclass(frozen=True, eq=False)
class SiteProblem:
    """`branches[0]` is the whole site, and its base load stands in for the problem's.

    A battery's schedule is a Stretches too, by the battery's index, in which discharging is negative.
    The houses' schedules follow the batteries' in those `flows`.
    With no `prices` for what batteries end with, each must end as full as it began.
    """

    problem: Problem
    rules: Rules
    branches: tuple[Branch, ...]  # each circuit is followed at once by those within it; phases come last
    places: Ints  # of each demand, as `place_of` gives them
    waits: Marks  # the demands that run late sooner than go short
    ampere_mw: Ints  # of each demand that is a car, which draws whole multiples of it; else 0
    tariff: Tariff | None = None  # with any tax inside its prices
    stores: tuple[Storage, ...] = ()
    prices: Mapping[Aim, EnergyPrices] = field(default_factory=dict)  # a peak has none
    export_limit: Steps | None = None
    houses: tuple[Heated, ...] = ()
    lacking_kwh: float | None = None  # with this, the program bounds all schedules with no more discomfort

    @cached_property
    def curtails(self) -> bool:
        """Whether the base load alone would pass the export limit."""
        times_us, metered_mw = curtailed(self.branches[0].base, self.export_limit)
        return bool((metered_mw > at(self.branches[0].base, times_us)).any())

    @cached_property
    def limited(self) -> list[int]:
        return [index for index, branch in enumerate(self.branches) if branch.limit is not None]

    @cached_property
    def store_places(self) -> Ints:
        return np.array([store.place for store in self.stores], np.int64)

    @cached_property
    def house_places(self) -> Ints:
        return np.array([house.place for house in self.houses], np.int64)

    @cached_property
    def least_mw(self) -> Ints:
        """The least that each demand can draw while on."""
        adjustable = self.rules.freedom == Freedom.ADJUSTABLE
        return np.where(adjustable, self.rules.min_power_mw, self.problem.power_mw)

    @cached_property
    def unbroken(self) -> Marks:
        """The demands that are planned as whole runs."""
        marks: Marks = self.rules.freedom == Freedom.UNBROKEN
        return marks

    @cached_property
    def charges(self) -> list[ChargeTable]:
        end_us, charges = self.problem.end_us, self.tariff.demand_charges if self.tariff else ()
        return [charge.table(0, end_us, end_us) for charge in charges]

    @cached_property
    def tiers(self) -> TierTable | None:
        end_us, tiers = self.problem.end_us, self.tariff and self.tariff.tiers
        return tiers.table(0, end_us, end_us) if tiers else None

    @property
    def fixed(self) -> float:
        return self.tariff.fixed_until(self.problem.end_us) if self.tariff else 0.0

    def least_value(self, aim: Aim) -> float:
        """A bound that the program does not know: the minimum charge, less the credit for full stores."""
        if aim != "bill" or self.tariff is None or not self.tariff.minimums:
            return -np.inf
        calendar, end_us = self.tariff.calendar, self.problem.end_us
        least = max(each.amount * each.shares(calendar, 0, end_us) for each in self.tariff.minimums)
        return least + self.least_stored(aim)

    def least_stored(self, aim: Aim) -> float:
        """The credit for leaving every battery and house full, which is negative."""
        least = 0.0
        for store in self.stores if aim in self.prices else ():
            room_kwh = store.spec.capacity_mwh / MW_PER_KW - store.initial_kwh
            least += self.prices[aim].stored(room_kwh, store.efficiency)
        for _, spec in self.houses if aim in self.prices else ():
            room_k = max(0.0, *(spec.sign * (each - spec.initial_c) for each in spec.comfort_c))
            least += self.prices[aim].stored(
                room_k * spec.capacity_kwh_per_k, min(cop for _, cop in spec.cops)
            )
        return least

    @cached_property
    def has_convex_charges(self) -> bool:
        """False if the tariff has steps, falling tiers, or different tiers at different times of use."""
        months = self.tiers.scales if self.tiers else []
        scales = chain(*months, *(charge.scales for charge in self.charges))
        return all(scale.is_convex for scale in scales) and all(len(set(each)) == 1 for each in months)

    @cached_property
    def _last_within(self) -> list[int]:
        lasts = list(range(len(self.branches)))
        for index, branch in reversed(list(enumerate(self.branches))):
            if branch.parent is not None and branch.weights is None:
                lasts[branch.parent] = max(lasts[branch.parent], lasts[index])
        return lasts

    def weights(self, branch: int, places: Ints) -> Ints:
        """What a milliwatt in each place counts in a branch: 0 if it is not behind it."""
        parent, _, _, weights = self.branches[branch]
        if weights is not None:
            return self.weights(parent or 0, places) * weights[places // _PHASES]
        circuits = places % _PHASES
        return ((circuits >= branch) & (circuits <= self._last_within[branch])).astype(np.int64)

    @cached_property
    def paths(self) -> dict[int, list[tuple[int, int]]]:
        """For each place in use, the limited branches above it and its weights, the innermost first."""
        places = np.union1d(self.places, self.store_places)
        paths: dict[int, list[tuple[int, int]]] = {place: [] for place in places.tolist()}
        for branch in reversed(self.limited):
            weights = self.weights(branch, places)
            for place, weight in np.column_stack((places, weights))[weights > 0].tolist():
                paths[place].append((branch, weight))
        return paths

    def load(self, branch: int, schedule: Stretches, flows: Stretches = NOTHING) -> Steps:
        times_us, loads_mw = self.branches[branch].base
        places = np.append(self.store_places, self.house_places)
        stored = flows.weighted(self.weights(branch, places))
        rows = schedule.weighted(self.weights(branch, self.places)).with_part(np.arange(len(places)), stored)
        end_us = int(rows.end_us.max(initial=self.problem.end_us))
        return replace(self.problem, base_times_us=times_us, base_mw=loads_mw, end_us=end_us).load(rows)

    def only(self, chosen: Ints, around: Stretches, flows: Stretches | None = None) -> "SiteProblem":
        """For some demands, with a schedule for others as base load; and the `flows` too, if given."""
        branches = tuple(
            branch._replace(base=self.load(index, around, flows or NOTHING))
            for index, branch in enumerate(self.branches)
        )
        times_us, loads_mw = branches[0].base
        problem = replace(self.problem.only(chosen, NOTHING), base_times_us=times_us, base_mw=loads_mw)
        own = (
            self.rules.only(chosen),
            branches,
            self.places[chosen],
            self.waits[chosen],
            self.ampere_mw[chosen],
        )
        stores, houses = (self.stores, self.houses) if flows is None else ((), ())
        return SiteProblem(
            problem, *own, self.tariff, stores, self.prices, self.export_limit, houses, self.lacking_kwh
        )

    def with_limits(self, limits: dict[int, Steps | None]) -> "SiteProblem":
        branches = (b._replace(limit=limits.get(index, b.limit)) for index, b in enumerate(self.branches))
        return replace(self, branches=tuple(branches))

    def allows(self, schedule: Stretches, flows: Stretches = NOTHING) -> bool:
        """Whether a limit is passed only by load that is beyond the plan's reach."""
        for index in self.limited:
            _, base, limit, _ = self.branches[index]
            assert limit is not None
            load = self.load(index, schedule, flows)
            times_us = np.unique(np.concatenate((load[0], base[0], limit[0])))
            helped = self.weights(index, self.store_places).any()
            most_mw = at(limit, times_us) if helped else np.maximum(at(limit, times_us), at(base, times_us))
            if (at(load, times_us) > most_mw).any():
                return False
        return True

    def unserved_kwh(self, schedule: Stretches) -> float:
        problem = self.problem
        drawn = (schedule.end_us - schedule.start_us) * schedule.power_mw.astype(float)
        needed = problem.power_mw.astype(float) * problem.duration_us
        lacks = needed - np.bincount(schedule.demand, drawn, len(problem))
        return float(lacks[lacks > 1e-13 * needed].sum()) / (MW_PER_KW * US_PER_H)

    def value_of(self, schedule: Stretches, flows: Stretches, aim: Aim) -> float:
        return self.worth(self.load(0, schedule, flows), aim) + self.stored(flows, aim)

    def stored(self, flows: Stretches, aim: Aim) -> float:
        """What it would cost to leave each battery as it began."""
        if aim not in self.prices:
            return 0.0
        flows = flows.of(np.arange(len(self.stores) + len(self.houses)) < len(self.stores))
        efficiencies = np.array([store.efficiency for store in self.stores])
        metered_kwh = (flows.end_us - flows.start_us) / US_PER_H * flows.power_mw / MW_PER_KW
        gains_kwh = metered_kwh * efficiencies[flows.demand] ** np.sign(metered_kwh)
        gained_kwh = np.bincount(flows.demand, gains_kwh, len(self.stores))
        return float(sum(map(self.prices[aim].stored, gained_kwh, efficiencies)))

    def worth(self, load: Steps, aim: Aim) -> float:
        if aim != "bill":
            load = curtailed(load, self.export_limit)
            end_us = self.end_us(load)
            return replace(self.problem, base_times_us=load[0], base_mw=load[1], end_us=end_us).value_of(
                NOTHING, aim
            )
        assert self.tariff is not None
        return self.bill(load, self.tariff).total(self.end_us(load))

    def bill(self, load: Steps, tariff: Tariff) -> Bill:
        bill = Bill(tariff)
        bill.extend(*curtailed(load, self.export_limit))
        return bill

    def end_us(self, load: Steps) -> int:
        """A late demand lengthens the run."""
        return max(self.problem.end_us, int(load[0][-1]))


def spans(firsts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every number of some ranges, and before that, the range that it is in."""
    counts = stops - firsts
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts + counts - counts.cumsum())[owners]
