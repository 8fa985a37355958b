"""The relaxed solver against CVXPY with Clarabel, and its time and memory as the demands grow.

    python benchmarks/offline.py [--trace FILE] [--against 5000] [--sizes 10000 100000]

Times are CPU seconds. Both solvers get the same intervals, and each error is the distance from the proven
optimum. Clarabel keeps its default tolerance, and Peakshift's is tightened until it lands at least as close.
Each time includes cutting the intervals, and CVXPY's includes building its model. "A whole plan" is what
`plan` does: its usual tolerance, and then a schedule with few changes, in whole µs and mW.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np

from peakshift.analysis.planning.known_demands import KnownDemands
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.balancing import balance
from peakshift.offline.problem import Problem
from peakshift.offline.rules import Freedom, Rules
from peakshift.offline.solver import solve
from peakshift.offline.time_limit import TimeLimit
from peakshift.offline.windows import Windows
from peakshift.scenario.load import load_scenario

TOLERANCES = [10.0**-digits for digits in range(8, 15)]


def drawn(count):
    """The paper's model: 8 requests an hour of 1 kW, with mean duration 1 h and mean slack 2 h."""
    random = np.random.default_rng(1)
    gaps, duration, slack = (
        np.ceil(random.exponential(h * US_PER_H, count)).astype(np.int64) for h in (1 / 8, 1, 2)
    )
    arrival = gaps.cumsum()
    deadline = arrival + duration + slack
    return Problem(arrival, duration, np.full(count, MW_PER_KW), deadline, int(deadline.max()))


def timed(work):
    began = process_time()
    return work(), process_time() - began


def ours(problem):
    return solve(problem, Rules.alike(len(problem), Freedom.ADJUSTABLE), "cost")


def theirs(problem):
    import cvxpy as cp
    from scipy.sparse import csr_array

    windows = Windows(problem, TimeLimit(None))
    cells = np.arange(windows.cells)
    owners = np.repeat(np.arange(len(problem)), np.diff(windows.offsets))
    intervals = cells + (windows.first - windows.offsets[:-1])[owners]
    hours, power_kw = windows.widths_us / US_PER_H, problem.power_mw / MW_PER_KW
    shares = cp.Variable(len(cells))
    load = csr_array((power_kw[owners], (intervals, cells)), (len(hours), len(cells))) @ shares
    on_h = csr_array((hours[intervals], (owners, cells))) @ shares
    needs = [shares >= 0, shares <= 1, on_h == problem.duration_us / US_PER_H]
    return cp.Problem(cp.Minimize(hours @ cp.square(load)), needs).solve(cp.CLARABEL)


def balanced(problem, tolerance):
    """What CVXPY gives too: each demand's share of each interval. Returns its cost, and the proven bound."""
    windows, power = Windows(problem, TimeLimit(None)), problem.power_mw.astype(float)
    given = (windows.widths_us.astype(float), windows.base_mw, windows.first, windows.last, power)
    found = balance(*given, power * windows.duration_us, tolerance)
    return [problem.integral(windows.widths_us, mw / MW_PER_KW) for mw in (found.load, found.floor)]


def fastest(work, tries):
    return min((timed(work) for _ in range(tries)), key=lambda pair: pair[1])


def compare(name, problem):
    optimum = balanced(problem, TOLERANCES[-1])[1]
    value, their_s = fastest(lambda: theirs(problem), 2)
    their_error = abs(value / optimum - 1)
    for tolerance in TOLERANCES:
        (value, _), our_s = fastest(partial(balanced, problem, tolerance), 3)
        if (our_error := abs(value / optimum - 1)) <= their_error:
            break
    solution, whole_s = fastest(lambda: ours(problem), 3)
    verdict = "at least as accurate" if our_error <= their_error else "LESS ACCURATE"
    print(f"{name}, {len(problem):,} demands: {their_s / our_s:.0f} times faster, and {verdict}")
    print(f"  CVXPY        {their_s:8.3f} s, error {their_error:.1e}")
    print(f"  Peakshift    {our_s:8.3f} s, error {our_error:.1e}")
    print(
        f"  A whole plan {whole_s:8.3f} s, error {solution.value / optimum - 1:.1e}, "
        f"{their_s / whole_s:.0f} times faster",
        flush=True,
    )


def alone(count):
    """In a process of its own, so that the peak memory is this problem's."""
    _, first_s = timed(lambda: ours(drawn(20)))
    if not count:
        print(f"{first_s:.2f} s")
        return
    before_mb = peak_mb()
    problem = drawn(count)
    solution, seconds = timed(lambda: ours(problem))
    print(
        f"{seconds:.2f} s, gap {solution.gap:.1e}, peak memory {peak_mb():.0f} MB ({before_mb:.0f} MB before)"
    )


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trace", type=Path, help="a trace to compare on, beside drawn demands")
    parser.add_argument("--against", type=int, default=5_000, help="drawn demands to give both solvers")
    parser.add_argument("--sizes", type=int, nargs="*", default=[10_000, 100_000])
    parser.add_argument("--alone", type=int, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.alone is not None:
        return alone(given.alone)
    steps = [("First use, compiling", 0), ("First use, from the cache", 0)]
    with tempfile.TemporaryDirectory() as cache:
        for label, count in steps + [(f"{size:,} drawn demands", size) for size in given.sizes]:
            print(f"{label}: ", end="", flush=True)
            command = [sys.executable, __file__, "--alone", str(count)]
            subprocess.run(command, env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True)
    for warm_up in (ours, theirs):
        warm_up(drawn(20))
    if given.trace:
        compare(given.trace.name, KnownDemands(load_scenario(given.trace), "relaxed").problem)
    compare("Drawn", drawn(given.against))


if __name__ == "__main__":
    main()
