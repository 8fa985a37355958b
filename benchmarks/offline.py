"""The relaxed solver against CVXPY with Clarabel, and its time and memory as the demands grow.

    python benchmarks/offline.py [--trace FILE] [--against 5000] [--sizes 10000 100000]

Times are CPU seconds. Both solvers get the same intervals, and each error is the distance from the proven
bound. Peakshift's time includes making the schedule in whole µs and mW; CVXPY's includes building its model.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np

from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.allowance import Allowance
from peakshift.offline.planner import solve
from peakshift.offline.problem import Problem
from peakshift.offline.relaxed import Relaxation
from peakshift.offline.rules import Freedom, Rules
from peakshift.offline.windows import Windows
from peakshift.scenario.load import load_scenario
from peakshift.study.foresight import Foresight

NORWAY = Path(__file__).resolve().parents[2] / "shared" / "data" / "norway-november-2019.csv"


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

    windows = Windows(problem)
    cells = np.arange(windows.cells)
    owners = np.repeat(np.arange(len(problem)), np.diff(windows.offsets))
    intervals = cells + (windows.first - windows.offsets[:-1])[owners]
    hours, power_kw = windows.widths_us / US_PER_H, problem.power_mw / MW_PER_KW
    shares = cp.Variable(len(cells))
    load = csr_array((power_kw[owners], (intervals, cells)), (len(hours), len(cells))) @ shares
    on_h = csr_array((hours[intervals], (owners, cells))) @ shares
    needs = [shares >= 0, shares <= 1, on_h == problem.duration_us / US_PER_H]
    return cp.Problem(cp.Minimize(hours @ cp.square(load)), needs).solve(cp.CLARABEL)


def compare(name, problem):
    solution, our_s = min((timed(lambda: ours(problem)) for _ in range(3)), key=lambda pair: pair[1])
    value, their_s = min((timed(lambda: theirs(problem)) for _ in range(2)), key=lambda pair: pair[1])
    unrounded = Relaxation(problem, "cost", Allowance(None)).value
    print(f"{name}, {len(problem):,} demands: {their_s / our_s:.0f} times faster")
    print(
        f"  Peakshift {our_s:8.3f} s, error {unrounded / solution.bound - 1:.1e} ({solution.gap:.1e} rounded)"
    )
    print(f"  CVXPY     {their_s:8.3f} s, error {value / solution.bound - 1:.1e}", flush=True)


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
    parser.add_argument("--trace", type=Path, default=NORWAY)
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
    if given.trace.exists():
        compare(given.trace.name, Foresight(load_scenario(given.trace), "relaxed").problem)
    else:
        print(f"{given.trace} is absent, so only drawn demands are compared.")
    compare("Drawn", drawn(given.against))


if __name__ == "__main__":
    main()
