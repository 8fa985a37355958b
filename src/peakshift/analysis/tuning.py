"""Finds a constant threshold by trial.

The work is fixed by counts, the thresholds are whole milliwatts, and near-ties are settled by rule.
So every machine finds the same one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from hashlib import blake2b
from itertools import pairwise
from operator import itemgetter

import msgspec
import numpy as np

from peakshift.analysis.prepared import Tell
from peakshift.analysis.samples import STEPS_PER_DEMAND, Sample, draws_demands, may_be_sampled, samples
from peakshift.analysis.trial import measure
from peakshift.devices.house import House
from peakshift.devices.thermostat import LeftAlone
from peakshift.model.cost import FunctionCost, Ints
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import MW_PER_KW
from peakshift.runtime.tasks import run_to_end
from peakshift.scenario.policy import PolicyChoice
from peakshift.scenario.scenario import Scenario

_DEMANDS_IN_ALL = 60_000  # played over all trials, unless the fewest trials need more
_FEWEST_TRIALS, _MOST_TRIALS = 12, 48
_EXPORT_LOOKS = 3  # thresholds below zero, tried where solar takes the load there
_TIE = 1e-9  # of the cost: far above rounding, far below anything that matters


@dataclass(frozen=True)
class Tuned:
    threshold_kw: float
    seeds: int  # how many other seeds it was tried on; 0 if nothing is drawn
    on_sample: bool


TUNED: dict[str, Tuned] = {}  # a comparison asks again for each of its seeds, and its workers share these


def tune(scenario: Scenario, tell: Tell) -> Tuned:
    """The threshold with the least total cost. The mean would reward waiting until after the horizon."""
    stand_ins = cache(partial(samples, scenario))
    key = _key(scenario, stand_ins)
    # A user's function can change its answers between two runs.
    if key not in TUNED or isinstance(scenario.cost, FunctionCost):
        tell(f"Tuning the threshold of {scenario.policy.name}.")
        threshold_mw = run_to_end(partial(_search, scenario.policy, stand_ins()))
        seeds = len(stand_ins()) if draws_demands(scenario) else 0
        TUNED[key] = Tuned(threshold_mw / MW_PER_KW, seeds, stand_ins()[0].is_partial)
    return TUNED[key]


def _key(scenario: Scenario, stand_ins: Callable[[], Sequence[Sample]]) -> str:
    """From the settings if they say all. Files may have changed, so with them it is from what they hold."""
    digest = blake2b(ascii((scenario.policy, scenario.cost)).encode())
    if not (scenario.files or scenario.trace or may_be_sampled(scenario.seed)):
        digest.update(ascii(scenario.settings.model_copy(update={"seed": 0})).encode())
        return digest.hexdigest()
    digest.update(bytes([draws_demands(scenario), stand_ins()[0].is_partial]))
    if scenario.homes:  # which of them decide, and how, is in no demand
        digest.update(ascii(scenario.settings).encode())
    if scenario.outdoors is not None:
        digest.update(np.concatenate(scenario.outdoors.series.before(scenario.horizon_us)).tobytes())
    for each in stand_ins():
        digest.update(msgspec.json.encode((each.horizon_us, each.network, each.chosen)))
        digest.update(np.concatenate(each.base.before(_end_us(each))).tobytes())
    return digest.hexdigest()


async def _search(choice: PolicyChoice, stand_ins: Sequence[Sample]) -> int:
    """A coarse look over the loads that requests meet, then halving of the gaps beside the best."""
    met_mw = np.sort(np.concatenate([_loads_met_mw(each) for each in stand_ins]))
    if not met_mw.size:
        return 0
    base_mw = np.concatenate([each.base.before(_end_us(each))[1] for each in stand_ins])
    work = met_mw.size + base_mw.size // STEPS_PER_DEMAND
    trials = min(max(_DEMANDS_IN_ALL // work, _FEWEST_TRIALS), _MOST_TRIALS)
    least_mw = max(0, int(base_mw.min())) if base_mw.size else 0
    most_mw = max(int(met_mw[-1]), least_mw)
    powers_mw = {demand.power_mw for each in stand_ins for demand in each.chosen}
    powers_mw |= {1 if house.modulating else house.power_mw for each in stand_ins for house in each.thermals}
    # Loads are multiples of the powers' common divisor, so thresholds in between act alike.
    round_mw = 10 ** max(0, len(str((most_mw - least_mw) // 200)) - 1)
    step_mw = max(math.gcd(*powers_mw, *base_mw.tolist()), round_mw)
    coarse = trials // 2 - 2
    quantiles = (int(met_mw[(2 * index + 1) * met_mw.size // (2 * coarse)]) for index in range(coarse))
    wanted = {max(level, least_mw) // step_mw for level in (least_mw, *quantiles)} | {most_mw // step_mw + 1}

    costs: dict[int, float] = {}
    best = await _narrow(choice, stand_ins, step_mw, wanted, costs, trials)
    if (lowest_mw := int(base_mw.min(initial=0))) < 0:
        # Requests may all come at night, so the loads that they meet say nothing of the hollow at noon.
        wanted = {lowest_mw * part // _EXPORT_LOOKS // step_mw for part in range(1, _EXPORT_LOOKS + 1)}
        most = len(costs) + _EXPORT_LOOKS + trials // 2
        best = await _narrow(choice, stand_ins, step_mw, wanted, costs, most, unless=best or None)
    # Scaled powers have an odd divisor, whose digits would mean nothing.
    return best * step_mw // round_mw * round_mw if stand_ins[0].is_scaled else best * step_mw


async def _narrow(
    choice: PolicyChoice,
    stand_ins: Sequence[Sample],
    step_mw: int,
    wanted: set[int],
    costs: dict[int, float],
    trials: int,
    unless: int | None = None,
) -> int:
    """Add the wanted thresholds to `costs`, in steps, and close in on the best unless it is that one."""
    while True:
        for steps in sorted(wanted):
            costs[steps] = math.fsum([await _cost(choice, each, steps * step_mw) for each in stand_ins])
        least = min(costs.values())
        # Of equals, the highest makes demands wait least.
        best = max(steps for steps, cost in costs.items() if cost <= least + _TIE * abs(least))
        below = max((steps for steps in costs if steps < best), default=best)
        above = min((steps for steps in costs if steps > best), default=best)
        far = below if best - below > above - best else above
        if abs(far - best) <= 1 or len(costs) >= trials or best == unless:
            return best
        wanted = {(best + far) // 2}


async def _cost(choice: PolicyChoice, sample: Sample, threshold_mw: int) -> float:
    return float(
        (await measure(sample, choice.build(threshold=threshold_mw / MW_PER_KW)))["cost"]["adjusted"]
    )


def _loads_met_mw(sample: Sample) -> Ints:
    """The load that each request finds with no scheduling."""
    rows = [(each.arrival_us, each.duration_us, each.power_mw) for each in sample.chosen]
    for house in sample.thermals:
        rows += _runs(house, _end_us(sample))
    rows.sort(key=itemgetter(0))
    arrival_us, duration_us, power_mw = np.array(rows, np.int64).reshape(-1, 3).T
    finish_us = arrival_us + duration_us
    order = np.argsort(finish_us)
    finished_mw = np.append(0, power_mw[order].cumsum())[finish_us[order].searchsorted(arrival_us, "right")]
    times_us, base_mw = sample.base.before(_end_us(sample))
    base_met_mw = np.append(0, base_mw)[times_us.searchsorted(arrival_us, "right")]
    loads_mw: Ints = power_mw.cumsum() - power_mw - finished_mw + base_met_mw
    return loads_mw


def _runs(spec: ThermalSpec, end_us: int) -> list[tuple[int, int, int]]:
    """On its thermostat: the start, length and power of each."""
    house = LeftAlone(House(spec))
    house.run(end_us)
    spans = zip(pairwise([*house.changes[::2], end_us]), house.changes[1::2], strict=True)
    return [(start_us, stop_us - start_us, power_mw) for (start_us, stop_us), power_mw in spans if power_mw]


def _end_us(sample: Sample) -> int:
    return max([sample.horizon_us, *(demand.deadline_us for demand in sample.chosen)])
