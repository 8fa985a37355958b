"""A scenario as an off-line problem: all its demands, known in advance, and what their kinds allow."""

import math
from collections import Counter
from dataclasses import replace
from numbers import Real

import numpy as np
from msgspec import structs

from peakshift.model.adjustment import EnergyPrices, bill_prices, cost_prices
from peakshift.model.cost import Ints
from peakshift.model.curve import Steps
from peakshift.model.demand import PAUSABLE, DemandSpec, Kind
from peakshift.model.errors import InputError, suggestion
from peakshift.model.site.export import curtailed
from peakshift.model.site.limits import Circuit, Limits, Row
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.problem import Problem
from peakshift.offline.rules import Freedom, Rules
from peakshift.offline.site.site import CONNECTIONS, Aim, Branch, Heated, SiteProblem, Storage, place_of
from peakshift.results.figures.thermals import Thermostats
from peakshift.results.ledger import unscheduled_load
from peakshift.scenario.load import with_default_kind
from peakshift.scenario.scenario import Scenario

MAX_DEMANDS = 2_000_000
SOLVERS = ("numba", "highspy")

# The kind that a mode assumes where none is stated, and the most freedom that it uses.
MODES: dict[str, tuple[Kind | None, Freedom]] = {
    "kinds": (None, Freedom.ADJUSTABLE),
    "relaxed": ("adjustable", Freedom.ADJUSTABLE),
    "preemptive": ("interruptible", Freedom.SWITCHED),
    "nonpreemptive": (None, Freedom.UNBROKEN),
}


def check_request(mode: object, objective: object, time_limit: object) -> None:
    for name, value, known in (
        ("mode", mode, list(MODES)),
        ("objective", objective, ["cost", "peak", "bill"]),
    ):
        if not isinstance(value, str) or value not in known:
            raise InputError(f'The {name} "{value}" is unknown. {suggestion(str(value), known)}')
    is_number = isinstance(time_limit, Real) and not isinstance(time_limit, bool)
    if time_limit is not None and not (is_number and 0 < time_limit < math.inf):  # type: ignore[operator]
        raise InputError(
            f"The time limit is {time_limit!r}. Give a positive number of seconds, or leave it out."
        )


def check_objective(scenario: Scenario, objective: str) -> None:
    if objective == "bill" and scenario.tariff is None:
        raise InputError(
            f'The objective is "bill", and {scenario.name} has no tariff. '
            "Add one, as in tariff: {price: prices.csv}."
        )


def check_followable(scenario: Scenario) -> None:
    """A run's comfort guard would overrule a plan's orders, and take room that the plan gives to others."""
    if scenario.thermals:
        raise InputError(
            f"{scenario.policy.place()}: planned cannot follow a plan for the thermal appliance "
            f'"{scenario.thermals[0].name}". Use peakshift plan for its figures, or run mpc or balance.'
        )


def check_size(scenario: Scenario) -> None:
    if (expected := scenario.expected_demands()) > MAX_DEMANDS:
        raise InputError(
            f"{scenario.name} has about {expected:,.0f} demands, and an off-line problem holds at most "
            f"{MAX_DEMANDS:,}. Shorten the horizon, as in --set horizon=7d."
        )


class KnownDemands:
    """`scenario` is the one given, with the mode's assumption written in."""

    def __init__(self, scenario: Scenario, mode: str) -> None:
        check_size(scenario)
        self._assumed, most = MODES[mode]
        self._mode = mode
        self.scenario = with_default_kind(scenario, self._assumed)
        self._assumes = self.scenario is not scenario
        self.demands = list(self.scenario.demands())
        self._planned = [_untapered(demand) if demand.taper_ppm else demand for demand in self.demands]
        arrival_us, duration_us, power_mw, deadline_us = map(
            self._column, ("arrival_us", "duration_us", "power_mw", "deadline_us")
        )
        end_us = int(deadline_us.max(initial=scenario.horizon_us))
        base, ids = scenario.base.before(end_us), [demand.id for demand in self.demands]
        self.problem = Problem(
            arrival_us, duration_us, power_mw, deadline_us, end_us, scenario.cost, *base, ids
        )
        freedom = np.array([min(_freedom(demand), most) for demand in self._planned], np.int64)
        self.has_all_freedom = all(_freedom(demand) <= most for demand in self._planned)  # as in a run
        self.rules = Rules(freedom, *map(self._column, ("min_power_mw", "min_on_us", "min_off_us")))
        limits = scenario.limits
        branches = (Branch(None, base, None),) if limits is None else _branches(limits, end_us)
        circuits = {} if limits is None else limits.places
        places = np.array(
            [place_of(circuits.get(each.home, 0), each.phases) for each in self.demands], np.int64
        )
        waits = np.array([not demand.pausable for demand in self._planned], np.bool_)
        stores = tuple(
            Storage(
                place_of(circuits.get(spec.home or "", 0), spec.phases),
                structs.replace(spec, name="", home=None),
            )
            for spec in scenario.batteries
        )
        houses = tuple(
            Heated(place_of(circuits.get(spec.home, 0), spec.phases), spec) for spec in scenario.thermals
        )
        own = self.rules, branches, places, waits, self._column("ampere_mw")
        export = None if scenario.export_limit is None else scenario.export_limit.before(end_us)
        tariff = scenario.tariff and scenario.tariff.with_tax
        self.site = SiteProblem(self.problem, *own, tariff, stores, self._prices(export), export, houses)

    def _prices(self, export_limit: Steps | None) -> dict[Aim, EnergyPrices]:
        scenario, problem = self.scenario, self.problem
        if not problem.end_us or not (scenario.standing or scenario.limits):
            return {}
        base, thermostats = scenario.base.before(problem.end_us), Thermostats(scenario.thermals)
        unscheduled = curtailed(
            unscheduled_load(self.demands, base, thermostats.until(problem.end_us)), export_limit
        )
        prices: dict[Aim, EnergyPrices] = {"cost": cost_prices(scenario.cost, *unscheduled, problem.end_us)}
        if scenario.tariff is not None:
            prices["bill"] = bill_prices(
                scenario.tariff, scenario.base, problem.end_us, scenario.export_limit
            )
        return prices

    @property
    def energy_kwh(self) -> float:
        return float(np.sum(self.problem.power_mw / MW_PER_KW * (self.problem.duration_us / US_PER_H)))

    def share_of(self, unserved_kwh: float) -> float:
        """The share of the energy that is then served."""
        return 1 - unserved_kwh / self.energy_kwh if unserved_kwh > 1e-9 else 1.0

    def notes(self) -> list[str]:
        """What the plan assumes, and where the demands' kinds kept it from the mode's freedom."""
        notes, most = [], MODES[self._mode][1]
        if self._assumes and any(demand.kind == self._assumed for demand in self.demands):
            notes.append(f"The {self._mode} mode takes every demand with no stated kind as {self._assumed}.")
        held = Counter(
            "refused" if demand.refused else demand.kind for demand in self.demands if _freedom(demand) < most
        )
        if held and self._mode != "kinds":
            counts = ", ".join(f"{count:,} {kind}" for kind, count in sorted(held.items()))
            notes.append(
                f"Some demands allow less than the {self._mode} mode, and keep their rules: {counts}."
            )
        if (self.site.ampere_mw * (self.site.least_mw < self.problem.power_mw)).any():
            notes.append("The plan's cars draw whole amperes. Its lower bound lets them draw any current.")
        if not all(spec.modulating for spec in self.scenario.thermals):
            notes.append("The plan's on/off houses take turns. Its lower bound lets them modulate.")
        if any(demand.hidden for demand in self.demands):
            notes.append("The plan uses durations that are hidden from the controller.")
        if any(demand.taper_ppm for demand in self.demands):
            notes.append(
                "The plan lets a car that tapers draw any power up to its full one, so it is only a bound."
            )
        if self.scenario.home_policies:
            notes.append(
                "The plan is for every home, though those that decide for themselves do not follow it."
            )
        if self.scenario.outside_homes():
            notes.append("Requests from outside devices cannot be foreseen, and are not in the plan.")
        return notes

    def _column(self, field: str) -> Ints:
        return np.array([getattr(demand, field) for demand in self._planned], np.int64)


def branch_limits(limits: Limits) -> list[Circuit | Row]:
    """What each of a site's branches stands for."""
    circuits = (replace(each, base=each.sure_base()) for each in limits.circuits)
    return [*circuits, *(row for row in limits.rows if row.phase)]


def _branches(limits: Limits, end_us: int) -> tuple[Branch, ...]:
    branches = []
    for each in branch_limits(limits):
        steps = each.base.before(end_us), each.limit.before(end_us) if each.limit else None
        if isinstance(each, Circuit):
            branches.append(Branch(each.parent, *steps))
        else:
            assert limits.supply is not None and each.phase is not None
            weights = np.array([limits.supply.weight_on(each.phase, phases) for phases in CONNECTIONS])
            branches.append(Branch(each.place, *steps, weights))
    return tuple(branches)


def _untapered(car: DemandSpec) -> DemandSpec:
    """Free enough to draw whatever the car would. With less freedom, a run's taper could beat the plan."""
    free = {"min_power_mw": 0, "min_on_us": 0, "min_off_us": 0, "ampere_mw": 0}
    return structs.replace(car, kind="adjustable", refused=False, **free)


def _freedom(demand: DemandSpec) -> Freedom:
    if demand.refused or demand.kind == "fixed":
        return Freedom.PINNED
    if demand.kind == "adjustable":
        return Freedom.ADJUSTABLE if demand.min_power_mw < demand.power_mw else Freedom.SWITCHED
    return Freedom.SWITCHED if demand.kind in PAUSABLE else Freedom.UNBROKEN
