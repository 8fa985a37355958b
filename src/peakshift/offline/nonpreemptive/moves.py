"""The local search's inner loop: take a few neighbouring runs out, and put each back where it costs least.

The load is a linked list of steps in time order, so a move costs only as much as the windows that it touches.
Demand n starts at row 2n and ends at row 2n + 1. The other rows never move: arrivals, steps of the base load,
and a guard at either end. Only +, −, × and ÷ are used, so every machine makes the same moves.
"""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.compiled import compiled

TIME, LOAD, NEXT, PREVIOUS = range(4)  # columns of `steps`; LOAD holds from TIME until the next step
ARRIVAL, DURATION, POWER, DEADLINE, ANCHOR = range(5)  # columns of `demands`; ANCHOR is the arrival's step
RANDOM, CURSOR = range(2)  # places in `memory`

_MOVE_WORK = 20  # what a move costs beside the steps that it visits
_OVERLOOK = 0.03  # the chance of passing over a good start, so that one ruin has many repairs
_REACH = 40  # how many steps to search for neighbours


@compiled
def draw(memory: Ints) -> float:
    """Uniform in [0, 1), by Lehmer's generator."""
    memory[RANDOM] = memory[RANDOM] * 48_271 % 2_147_483_647
    return float(memory[RANDOM] * (1 / 2_147_483_647))


@compiled
def _extra(prices: Floats, load: int, power: int) -> float:
    """The cost of adding a power to a load. `prices` is a lowest load, knots per mW, and each knot's cost."""
    low = max(load - prices[0], 0.0) * prices[1]  # a step that lasts no time may lie under every true load
    high = low + power * prices[1]
    i, j = min(int(low), len(prices) - 4), min(int(high), len(prices) - 4)
    before = prices[i + 2] + (low - i) * (prices[i + 3] - prices[i + 2])
    return float(prices[j + 2] + (high - j) * (prices[j + 3] - prices[j + 2]) - before)


@compiled
def _lift(steps: Ints, demands: Ints, prices: Floats, n: int) -> float:
    """Take a run out, and return what that saves."""
    saved, power, at = 0.0, demands[n, POWER], 2 * n
    while at != 2 * n + 1:
        steps[at, LOAD] -= power
        following = steps[at, NEXT]
        saved += _extra(prices, steps[at, LOAD], power) * (steps[following, TIME] - steps[at, TIME])
        at = following
    for at in range(2 * n, 2 * n + 2):
        steps[steps[at, PREVIOUS], NEXT] = steps[at, NEXT]
        steps[steps[at, NEXT], PREVIOUS] = steps[at, PREVIOUS]
    return saved


@compiled
def _place(steps: Ints, demands: Ints, n: int, start: int) -> None:
    at, power = demands[n, ANCHOR], demands[n, POWER]
    for is_end in range(2):
        time, new = start + is_end * demands[n, DURATION], 2 * n + is_end
        while steps[steps[at, NEXT], TIME] <= time:
            at = steps[at, NEXT]
            steps[at, LOAD] += is_end * power
        steps[new, TIME] = time
        steps[new, LOAD] = steps[at, LOAD] + (1 - 2 * is_end) * power
        steps[new, NEXT] = steps[at, NEXT]
        steps[new, PREVIOUS] = at
        steps[steps[at, NEXT], PREVIOUS] = new
        steps[at, NEXT] = new
        at = new


@compiled
def _cheapest(
    steps: Ints, demands: Ints, prices: Floats, n: int, ends: Ints, rates: Floats, memory: Ints, noise: float
) -> tuple[int, float, int]:
    """The best start of a lifted run, its cost, and how many steps were visited. `ends`, `rates`: scratch."""
    start, duration, deadline = demands[n, ARRIVAL], demands[n, DURATION], demands[n, DEADLINE]
    at, time, count, visited, level = demands[n, ANCHOR], start, 0, 0, 0
    while time < deadline:
        load, at = steps[at, LOAD], steps[at, NEXT]
        visited += 1
        if steps[at, TIME] > time:
            time = steps[at, TIME]
            if count == 0 or load != level:
                rates[count], level = _extra(prices, load, demands[n, POWER]), load
                count += 1
            ends[count - 1] = time
    ends[count - 1] = deadline + 1

    tail, head, time, cost = 0, 0, start, 0.0
    while ends[head] <= start + duration:
        cost += rates[head] * (ends[head] - time)
        time = ends[head]
        head += 1
    cost += rates[head] * (start + duration - time)

    # The cost is linear in the start until either end of the run meets a step: only upward bends matter.
    best, best_cost, best_score = start, cost, cost + noise * draw(memory)
    if noise > 0 and draw(memory) < _OVERLOOK:
        best_score = np.inf
    latest, slope = deadline - duration, rates[head] - rates[tail]
    while start < latest:
        reached = min(ends[tail], ends[head] - duration)
        reached = min(reached, latest)
        cost += slope * (reached - start)
        start = reached
        tail += ends[tail] == start
        head += ends[head] == start + duration
        before, slope = slope, rates[head] - rates[tail]
        if cost < best_score and (slope > before or start == latest):
            score = cost + noise * draw(memory)
            if score < best_score and (noise == 0 or draw(memory) >= _OVERLOOK):
                best, best_cost, best_score = start, cost, score
    return best, best_cost, visited


@compiled
def _neighbours(steps: Ints, demands: Ints, taken: Ints, wanted: int, memory: Ints) -> int:
    """Add to `taken[0]` some runs near it, or near a place where it could go. Return how many are taken."""
    n, count = taken[0], 1
    at = 2 * n + int(2 * draw(memory))
    if draw(memory) < 0.5:
        time = demands[n, ARRIVAL] + int(draw(memory) * (demands[n, DEADLINE] - demands[n, ARRIVAL]))
        at = demands[n, ANCHOR]
        while steps[at, TIME] < time:
            at = steps[at, NEXT]
    left = right = at
    for _ in range(_REACH):
        if count == wanted:
            break
        if draw(memory) < 0.5:
            at, left = left, steps[left, PREVIOUS]
        else:
            at = right = steps[right, NEXT]
        if at < 2 * len(demands) and draw(memory) < 0.6:
            new = True
            for k in range(count):
                new = new and taken[k] != at // 2
            if new:
                taken[count] = at // 2
                count += 1
    return count


@compiled
def rearrange(
    steps: Ints,
    demands: Ints,
    prices: Floats,
    focus: Ints,
    ends: Ints,
    rates: Floats,
    taken: Ints,
    starts: Ints,
    memory: Ints,
    heat: float,
    typical: float,
    work: int,
) -> tuple[int, float]:
    """Make moves of up to `len(taken)` runs, around each demand of `focus` in turn, until `work` is spent.

    `typical` follows the median loss of the moves that lose, so `heat` has no unit: a move may lose up to
    `heat × typical`. Returns the work done and the new `typical`.
    """
    done = 0
    while done < work:
        memory[CURSOR] = (memory[CURSOR] + 1) % len(focus)
        taken[0] = focus[memory[CURSOR]]
        count = _neighbours(steps, demands, taken, 1 + int(draw(memory) * len(taken)), memory)
        longest_first = draw(memory) < 0.5
        for k in range(1, count):
            if longest_first:
                while k and demands[taken[k], DURATION] > demands[taken[k - 1], DURATION]:
                    taken[k], taken[k - 1] = taken[k - 1], taken[k]
                    k -= 1
            else:
                other = int(draw(memory) * (k + 1))
                taken[k], taken[other] = taken[other], taken[k]

        saved = spent = 0.0
        for k in range(count):
            starts[k] = steps[2 * taken[k], TIME]
            saved += _lift(steps, demands, prices, taken[k])
        for k in range(count):
            start, cost, visited = _cheapest(
                steps, demands, prices, taken[k], ends, rates, memory, 0.3 * heat * typical
            )
            _place(steps, demands, taken[k], start)
            spent += cost
            done += visited + _MOVE_WORK

        loss, rounding = spent - saved, 1e-12 * abs(saved)
        if loss > 1000 * rounding:
            typical = loss if typical == 0 else typical * (1.02 if loss > typical else 1 / 1.02)
        if loss > rounding + heat * typical * draw(memory):
            for k in range(count):
                _lift(steps, demands, prices, taken[k])
                _place(steps, demands, taken[k], starts[k])
    return done, typical
