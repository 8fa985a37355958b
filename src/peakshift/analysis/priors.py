"""Tells a planning policy what an operator would know before the run, and never the run's own future."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from peakshift.analysis.prepared import Prepared
from peakshift.analysis.samples import fewer_homes, other_seeds, scaled, with_seed
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Floats
from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.errors import InputError
from peakshift.model.text import counted
from peakshift.model.units import MW_PER_KW, US_PER_DAY, US_PER_H
from peakshift.policies.forecast.prior import Prior, Sampled, hourly_means, stated_shapes
from peakshift.policies.planner import Planner
from peakshift.scenario.demands.draws import draw_demands, rate_per_h
from peakshift.scenario.demands.history import holds_most
from peakshift.scenario.demands.trace import read_trace
from peakshift.scenario.policy import HISTORY
from peakshift.scenario.scenario import Scenario

_ENOUGH_DEMANDS = 20_000
_MOST_DEMANDS = 200_000
_MOST_DAYS = 728
_SAMPLE = 200  # demands, from which it learns how large one may be
_STATED_DAYS = 3.0  # what the stated rates are worth, where they are not the only source of demands


def prepare(scenario: Scenario, policy: Planner) -> Prepared:
    prior, given = Prior(), {}
    if policy.history is not None:
        prior, given["history"] = _from_history(scenario, policy.memory)
    if policy.forecast == "stated" and policy.memory:
        if policy.history is None and rate_per_h(scenario.settings):
            prior, given["rates"] = (
                _from_rates(scenario),
                "the appliances' stated rates, drawn with another seed",
            )
        if shapes := stated_shapes(scenario.base):
            prior, given["shapes"] = replace(prior, base=shapes), "the stated daily shape of the base load"
        if scenario.limits is not None:
            rows = [row for row in scenario.limits.rows if row.place or row.phase]
            bases = {row.name: stated_shapes(row.base).times(1 / row.even_weight) for row in rows}
            prior = replace(prior, circuit_bases=bases)
    # With no stated horizon a run ends at its last deadline, which a car may not have told.
    is_told = scenario.settings.horizon or scenario.told == {"all"}
    horizon_h = scenario.horizon_us / US_PER_H if is_told else math.inf
    policy.start_from(replace(prior, horizon_h=horizon_h, export_limit=scenario.export_limit))
    note = f"The operator's forecast started from {', and '.join(given.values()) or 'nothing'}."
    if "rates" not in given or prior.worth_days < math.inf:
        note += " It learned from the run's past." if policy.memory else " It expected no demands."
    return Prepared(scenario, policy, {"given": list(given)}, (note,), ("numba",))


def _circuits(scenario: Scenario, home: str | None, phases: Phases) -> dict[str, float]:
    """Those whose limits bind a load in a home, or at the site itself, and its weight as policies see it."""
    if (limits := scenario.limits) is None:
        return {}
    weights = limits.weights(limits.places.get(home or "", 0), phases)
    return {row.name: weight / row.even_weight for row, weight in weights}


def _sample(scenario: Scenario, demands: Iterable[DemandSpec]) -> list[Sampled]:
    return [
        Sampled(
            each.power_mw / MW_PER_KW,
            each.duration_us / US_PER_H,
            (each.latest_start_us() - each.arrival_us) / US_PER_H,
            _circuits(scenario, each.home, each.phases),
        )
        for each in islice(demands, _SAMPLE)
    ]


def _from_rates(scenario: Scenario) -> Prior:
    other = with_seed(scenario, next(other_seeds(scenario)))
    # The same scenario must give the same prior when outside demands have joined its trace, to be replayed.
    worth_days = _STATED_DAYS if scenario.trace or scenario.outside_homes() else math.inf
    sample = []
    if scenario.limits is not None:
        days = math.ceil(min(_SAMPLE / 24 / rate_per_h(other.settings), _MOST_DAYS))
        sample = _sample(scenario, draw_demands(other.settings, other.calendar, days * US_PER_DAY))
    return Prior(_draw_hourly_means(other), worth_days, scenario.calendar, sample=sample)


def _draw_hourly_means(scenario: Scenario) -> Floats:
    settings = scenario.settings
    laws = [each.arrivals for group in settings.homes for each in group.sources.values() if each.arrivals]
    cycle = 7 if any(law.weekend or law.weekly for law in laws) else 1
    per_cycle = rate_per_h(settings) * 24 * cycle
    days = cycle * min(math.ceil(_ENOUGH_DEMANDS / per_cycle), _MOST_DAYS // cycle)
    fewer, weights = fewer_homes(scenario, _ENOUGH_DEMANDS / per_cycle)
    drawn = list(islice(draw_demands(fewer.settings, scenario.calendar, days * US_PER_DAY), _MOST_DEMANDS))
    until_us = drawn[-1].arrival_us + 1 if len(drawn) == _MOST_DEMANDS else days * US_PER_DAY
    if weights:
        drawn = [scaled(each, weights[each.home]) for each in drawn]
    return hourly_means(drawn, 0, until_us, scenario.calendar, cycle)


def _from_history(scenario: Scenario, memory_h: float) -> tuple[Prior, str]:
    """Its hour 0 is the time of day at which the run starts. Days long forgotten are left out."""
    demands = read_history(scenario)
    end = demands[-1].arrival_us // US_PER_DAY + 1
    days = min(end - demands[0].arrival_us // US_PER_DAY, math.ceil(min(2 * memory_h / 24, end)))
    from_us = (end - days) * US_PER_DAY
    recent = [each for each in demands if each.arrival_us >= from_us]
    per_h = hourly_means(recent, from_us, end * US_PER_DAY, Calendar(), 1)
    words = f"a history of {counted(len(recent), 'demand')} in {counted(days, 'day')}"
    sample = [] if scenario.limits is None else _sample(scenario, reversed(recent))
    return Prior(per_h, min(days, memory_h / 24), sample=sample), words


def read_history(scenario: Scenario) -> list[DemandSpec]:
    _, path = scenario.document.file_at(HISTORY)
    demands = read_trace(path, default_kind=scenario.settings.default_kind or "shiftable")
    if holds_most(demands, scenario.demands()):
        raise InputError(
            f"{scenario.policy.place('history')} holds this run's own demands, so the policy would know the "
            "future. Give only earlier ones."
        )
    return demands
