"""Short stand-ins for a scenario, on which a threshold can be tried many times.

However large the scenario, they hold a bounded number of demands.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from operator import attrgetter

from msgspec.structs import replace as replace_in

from peakshift.model.demand import DemandSpec, Told
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import US_PER_H
from peakshift.scenario.demands.cars import moved
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.root import MAX_SEED
from peakshift.scenario.thermals import draw_thermals

STEPS_PER_DEMAND = 3  # changes of the base load that take as long to play as one demand
_ENOUGH_DEMANDS = 5_000  # a scenario with fewer is drawn with several seeds
_MOST_DEMANDS = 20_000
_SAMPLE_DEMANDS = 15_000  # what more than the most are cut down to
_MOST_DRAWN = 200_000
_MOST_SEEDS = 24
_ENOUGH_HOMES = 1_000
_CYCLE_US = US_PER_H  # a house takes about as long to play for this time as one demand does
_FEWEST_HOUSES = 16
_WEEK_US = 168 * US_PER_H


@dataclass(frozen=True)
class Sample(Inputs):
    """A scenario's inputs, with these demands in place of its own."""

    chosen: list[DemandSpec]
    is_partial: bool
    is_scaled: bool  # each demand stands for several, and has their power


def draws_demands(scenario: Scenario) -> bool:
    """Or draws houses, whose thermostats' calls are much like demands."""
    draws_houses = any(each.follows_seed for _, _, each in scenario.settings.thermals())
    return draws_houses or scenario.expected_demands() > len(scenario.trace)


def follows_seed(scenario: Scenario) -> bool:
    """Whether another seed may give other demands, other draws for a trace's, or other adopters."""
    trace, adoption = scenario.settings.demands, scenario.settings.adoption
    return draws_demands(scenario) or 0 < adoption < 1 or (trace is not None and trace.follows_seed)


def may_be_sampled(seed: int) -> bool:
    """Whether a scenario with this seed may have other samples than with the rest."""
    return seed > MAX_SEED - _MOST_SEEDS


def samples(scenario: Scenario) -> list[Sample]:
    """They are the same for every seed of the scenario, and never use that seed itself."""
    work = scenario.expected_demands() + len(scenario.base.before(scenario.horizon_us)[0]) / STEPS_PER_DEMAND
    work += len(scenario.thermals) * scenario.horizon_us / _CYCLE_US
    wanted = math.ceil(_ENOUGH_DEMANDS / max(work, 1))
    count = min(wanted, _MOST_SEEDS) if draws_demands(scenario) else 1
    return [_sample(scenario, seed) for seed in islice(other_seeds(scenario), count)]


def before_the_run(scenario: Scenario) -> Scenario:
    """What is known in advance: the history takes the place of the trace, moved on by whole weeks."""
    shift_us = -(min((each.arrival_us for each in scenario.history), default=0) // _WEEK_US) * _WEEK_US
    told: Told = "stated" if "stated" in scenario.told else "nothing"
    moved_on = (replace_in(moved(each, shift_us), told=told).with_device() for each in scenario.history)
    trace = tuple(sorted(moved_on, key=attrgetter("arrival_us", "id")))
    horizon_us = max((each.deadline_us for each in trace), default=scenario.horizon_us)
    return replace(scenario, trace=trace, history=(), horizon_us=horizon_us, tariff=None)


def other_seeds(scenario: Scenario) -> Iterator[int]:
    return (seed for seed in range(MAX_SEED, 0, -1) if seed != scenario.seed)


def with_seed(scenario: Scenario, seed: int) -> Scenario:
    return replace(scenario, seed=seed, settings=scenario.settings.model_copy(update={"seed": seed}))


def _sample(scenario: Scenario, seed: int) -> Sample:
    scenario = with_seed(scenario, seed)
    fewer, weights = fewer_homes(scenario, _MOST_DRAWN / 2 / max(scenario.expected_demands(), 1))
    drawn = list(islice(fewer.demands(), _MOST_DRAWN))
    horizon_us = drawn[-1].arrival_us + 1 if len(drawn) == _MOST_DRAWN else scenario.horizon_us
    chosen = _some_weeks(drawn)
    if weights:
        traced = {demand.id for demand in scenario.trace}
        chosen = [each if each.id in traced else scaled(each, weights[each.home]) for each in chosen]
    is_scaled = bool(weights) or len(chosen) > _MOST_DEMANDS
    chosen = _thinned(chosen)
    inputs = replace(scenario.inputs(), horizon_us=horizon_us, warmup_us=0, demands=chosen.__iter__)
    # Limits slow a trial tenfold, and scaled demands would not fit under them.
    inputs = replace(inputs, limits=None, calls=())
    houses = _some_houses(draw_thermals(scenario.settings, scenario.outdoors), horizon_us)
    inputs, is_scaled = replace(inputs, thermals=houses), is_scaled or len(houses) < len(scenario.thermals)
    is_partial = is_scaled or len(chosen) < len(drawn)
    return Sample(chosen, is_partial, is_scaled, **vars(inputs))


def fewer_homes(scenario: Scenario, share: float) -> tuple[Scenario, dict[str, float]]:
    """A share of the homes, to draw quickly, and how many each stands for; no weights if all are kept."""
    groups = scenario.settings.homes
    homes = sum(group.size for group in groups)
    share = max(share, _ENOUGH_HOMES / max(homes, 1))
    if share >= 1:
        return scenario, {}
    fewer = tuple(
        group.model_copy(update={"count": math.ceil(group.size * share)}) if group.size > 1 else group
        for group in groups
    )
    weights = {
        name: group.size / few.size for group, few in zip(groups, fewer, strict=True) for name in few.names()
    }
    return replace(scenario, settings=scenario.settings.model_copy(update={"homes": fewer})), weights


def _some_weeks(demands: list[DemandSpec]) -> list[DemandSpec]:
    """Evenly spaced stretches, which take in the seasons. Each is a week or more, and many windows long."""
    if len(demands) <= _MOST_DEMANDS:
        return demands
    first_us = demands[0].arrival_us
    span_us = demands[-1].arrival_us - first_us + 1
    window_us = sum(demand.deadline_us - demand.arrival_us for demand in demands) // len(demands)
    stretches = max(1, span_us // max(_WEEK_US, 50 * window_us))
    count = max(1, stretches * _SAMPLE_DEMANDS // len(demands))
    kept = {(2 * index + 1) * stretches // (2 * count) for index in range(count)}
    return [
        each for each in demands if (each.arrival_us - first_us) * stretches // span_us in kept
    ] or demands


def _thinned(demands: list[DemandSpec]) -> list[DemandSpec]:
    """Fewer and larger demands with the same energy. Steps of the golden ratio fall in with no pattern."""
    if len(demands) <= _MOST_DEMANDS:
        return demands
    limit = 2**32 * _SAMPLE_DEMANDS // len(demands)
    kept = [each for index, each in enumerate(demands) if index * 0x9E3779B9 % 2**32 < limit]
    before, after = (sum(each.power_mw * each.duration_us for each in some) for some in (demands, kept))
    return [scaled(each, before / after) for each in kept]


def _some_houses(houses: tuple[ThermalSpec, ...], horizon_us: int) -> tuple[ThermalSpec, ...]:
    """Evenly spaced ones, each made larger so that it stands for several at the same temperature."""
    most = max(_FEWEST_HOUSES, _ENOUGH_DEMANDS * _CYCLE_US // horizon_us)
    if len(houses) <= most:
        return houses
    kept = [houses[(2 * index + 1) * len(houses) // (2 * most)] for index in range(most)]
    factor = sum(each.power_mw for each in houses) / sum(each.power_mw for each in kept)
    return tuple(
        replace_in(
            each,
            power_mw=round(each.power_mw * factor),
            loss_kw_per_k=each.loss_kw_per_k * factor,
            capacity_kwh_per_k=each.capacity_kwh_per_k * factor,
        )
        for each in kept
    )


def scaled(demand: DemandSpec, factor: float) -> DemandSpec:
    power_mw = max(1, round(demand.power_mw * factor))
    return replace_in(
        demand,
        power_mw=power_mw,
        min_power_mw=min(demand.min_power_mw, power_mw),
        ampere_mw=demand.ampere_mw * (factor == 1),
        charger_mw=round(demand.charger_mw * factor),
        stated_mwh=demand.stated_mwh and round(demand.stated_mwh * factor),
    )
