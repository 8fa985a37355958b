"""The best constant threshold of each policy, and the best policy of a whole class."""

import math
from dataclasses import dataclass

import numpy as np

from peakshift.model.cost import Floats
from peakshift.queueing.chain import Box, Chain, Choices, Solution
from peakshift.queueing.model import NEVER, Family, Model, Rule, Steps, enhanced_rule, family_rule
from peakshift.queueing.poisson import compound_poisson, likely_range

_TIE = 1e-8  # of the cost's spread: far above rounding and truncation, so that machines choose alike
_RARE = 1e-6  # a curve stops at queues this rare, well before the box's edge can bend it
_MAX_ROUNDS = 100


@dataclass(frozen=True)
class Best:
    steps: Steps  # in whole demands
    solution: Solution


def best_constant(chain: Chain, family: Family) -> Best:
    """Walks downhill from the mean load in shrinking strides. A tie is no reason to move."""
    tie = _tie(chain.model)
    solved: dict[int, Solution] = {}

    def cost(limit: int) -> float:
        if limit not in solved:
            solved[limit] = chain.solve(family_rule(family, ((0, limit),)))
        return solved[limit].mean_cost

    best = math.ceil(chain.model.mean_running)
    stride, direction = max(1, math.isqrt(best) // 4), 1
    while stride:
        for step in (direction * stride, -direction * stride):
            if best + step >= 0 and cost(best + step) < cost(best) - tie:
                best, direction = best + step, 1 if step > 0 else -1
                break
        else:
            stride //= 2
    never_waits = likely_range(chain.model.mean_running, 28)[1]
    if _unscheduled_cost(chain.model) <= cost(best) + tie:  # as with a linear cost: waiting gains nothing
        best = never_waits
        cost(best)
    return Best(((0, best),), solved[best])


def best_curve(chain: Chain, start: Best, *, releases: bool) -> Best:
    """Policy iteration over every rule that decides on a request and, if it `releases`, on a completion.

    Both events offer one choice: with Q others waiting, to run one more demand or to hold it.
    The iteration may choose freely in each state. The curve is read from its answer, and solved afresh.
    """
    rule_of = enhanced_rule if releases else Rule
    tie = _tie(chain.model)
    steps = start.steps
    while True:
        solution, starts = _iterate(chain, chain.box.choices(steps), releases, tie * chain.model.duration_h)
        steps = _read_curve(solution, starts)
        if not chain.grow(solution):
            break
    found, plain = (Best(each, chain.solve(rule_of(each))) for each in (steps, start.steps))
    return found if found.solution.mean_cost < plain.solution.mean_cost - tie else plain


def _iterate(chain: Chain, starts: Choices, releases: bool, tie: float) -> tuple[Solution, Choices]:
    last_cost = math.inf
    for _ in range(_MAX_ROUNDS):
        on_completion = np.roll(starts, 1, axis=0) if releases else chain.box.choices(NEVER)
        solution, values = chain.appraise(starts, on_completion)
        better = _improve(starts, values, tie)
        # States that are never visited can go on changing long after the others have settled.
        likely = solution.chances.sum(axis=1) > _RARE / 1000
        settled = last_cost - solution.mean_cost <= tie / chain.model.duration_h
        if (better == starts).all() or (settled and (better == starts)[likely].all()):
            break
        starts, last_cost = better, solution.mean_cost
    return solution, starts


def _improve(starts: Choices, values: Floats, tie: float) -> Choices:
    gain = values[1:, :-1] - values[:-1, 1:]  # of starting the demand over holding it
    better = starts.copy()
    better[:-1, :-1] = np.where(np.abs(gain) <= tie, starts[:-1, :-1], gain > 0)
    return better


def _read_curve(solution: Solution, starts: Choices) -> Steps:
    """For each queue, the limit that best fits the choices. Where queues are rare, the nearest one holds."""
    box: Box = solution.box
    by_queue = solution.chances.sum(axis=1)
    common = np.flatnonzero(by_queue[:-1] >= min(_RARE, by_queue[:-1].max()))
    # Weighted by how often each load occurs, so that choices bent by the box's edges do not count.
    votes = np.where(starts, 1.0, -1.0) * (solution.chances.sum(axis=0) + 1e-12)
    limits = box.low + np.pad(votes.cumsum(axis=1), ((0, 0), (1, 0))).argmax(axis=1)
    steps = [(0, int(limits[common[0]]))]
    for queue in common.tolist():
        if limits[queue] != steps[-1][1]:
            steps.append((queue, int(limits[queue])))
    return tuple(steps)


def _unscheduled_cost(model: Model) -> float:
    found = compound_poisson({1: model.mean_running})
    return math.inf if found is None else float(model.cost.of(found[0] * model.power_kw) @ found[1])


def _tie(model: Model) -> float:
    reach = 3 * math.sqrt(model.mean_running) + 1
    loads = np.maximum(model.mean_running + reach * np.array([-1.0, 0.0, 1.0]), 0) * model.power_kw
    costs = model.cost.of(loads)
    return _TIE * float(np.ptp(costs) + 1e-4 * np.abs(costs).max()) or 1e-12
