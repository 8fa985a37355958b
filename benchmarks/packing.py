"""Non-preemptive planning on public data: Falkenauer's bin-packing instances, and the Norway trace.

    python benchmarks/packing.py FOLDER_OR_FILE... [--every N] [--time-limit S]

A folder is searched for falkenauer-*.txt (in the OR-Library's format) and norway-november-2019.csv.
"""

import argparse
import csv
import sys
import time
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np

from peakshift.model.units import MW_PER_KW, US_PER_H, to_mw, to_us
from peakshift.offline.nonpreemptive import solve
from peakshift.offline.problem import Problem

NORWAY_TARGET = 264_500
NORWAY_LIMIT_S = 20


def instances(path: Path) -> Iterator[tuple[str, Problem, int]]:
    """Name, shuffled peak problem with 1 kW an item, and ⌈sum / capacity⌉, which is optimal in these sets."""
    words = iter(path.read_text(encoding="utf-8").split())
    for seed in range(int(next(words))):
        name, capacity, count, _ = (next(words) for _ in range(4))
        window_us = int(Decimal(capacity) * US_PER_H)
        sizes_us = [int(Decimal(next(words)) * US_PER_H) for _ in range(int(count))]
        ones = np.ones(int(count), dtype=np.int64)
        shuffled_us = np.random.default_rng(seed).permutation(sizes_us)
        problem = Problem(0 * ones, shuffled_us, MW_PER_KW * ones, window_us * ones, window_us)
        yield name, problem, -(-sum(sizes_us) // window_us)


def trace(path: Path) -> Problem:
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    arrival, duration, deadline = (
        np.array([to_us(float(row[name])) for row in rows])
        for name in ("arrival_h", "duration_h", "deadline_h")
    )
    power = np.array([to_mw(float(row["power_kw"])) for row in rows])
    return Problem(arrival, duration, power, deadline, int(deadline.max()))


def timed(problem: Problem, objective: str, limit_s: float | None) -> tuple[float, bool, float]:
    """The value, whether it is proven, and the seconds taken. The solver is given no bound."""
    began = time.perf_counter()
    found = solve(problem, objective, limit_s, 0.0)
    seconds = time.perf_counter() - began
    starts_us = found.starts_us
    assert np.all(
        (problem.arrival_us <= starts_us) & (starts_us + problem.duration_us <= problem.deadline_us)
    )
    return problem.value_of(problem.unbroken(starts_us), objective), found.proven, seconds


def pack(paths: list[Path], every: int, limit_s: float) -> None:
    overs, proofs, slowest_s = [], 0, 0.0
    print(f"{'instance':10}{'optimum':>8}{'found':>7}{'proven':>8}{'seconds':>9}")
    for name, problem, optimum in [each for path in paths for each in instances(path)][::every]:
        bins, proven, seconds = timed(problem, "peak", limit_s)
        print(f"{name:10}{optimum:8}{bins:7g}{'yes' if proven else 'no':>8}{seconds:9.2f}", flush=True)
        overs.append(bins - optimum)
        proofs, slowest_s = proofs + proven, max(slowest_s, seconds)
    print(
        f"Optimal on {overs.count(0)} of {len(overs)}, {proofs} proven, at most {max(overs):g} over. "
        f"The slowest took {slowest_s:.2f} s, {slowest_s / limit_s:.1%} of the limit."
    )


def plan(path: Path) -> None:
    problem = trace(path)
    print(f"{path.name}: compiling or loading the search took {timed(problem, 'cost', 1e-3)[2]:.1f} s")
    for limit_s in (None, 1, NORWAY_LIMIT_S):
        cost, _, seconds = timed(problem, "cost", limit_s)
        limit = "no limit" if limit_s is None else f"limit {limit_s} s"
        print(f"{limit:>12}: {cost:,.2f} in {seconds:.1f} s, {cost / NORWAY_TARGET:.4f} of {NORWAY_TARGET:,}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="+", type=Path, help="folders or files")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth instance")
    parser.add_argument("--time-limit", type=float, default=60, metavar="S", help="for each instance")
    options = parser.parse_args()
    files = []
    for path in options.data:
        found = [*sorted(path.rglob("falkenauer-*.txt")), *path.rglob("norway-november-2019.csv")]
        if not found and not path.is_file():
            sys.exit(f"{path} is not a file, nor a folder with falkenauer-*.txt or norway-november-2019.csv.")
        files += found or [path]
    if packings := [path for path in files if path.suffix != ".csv"]:
        pack(packings, options.every, options.time_limit)
    for path in files:
        if path.suffix == ".csv":
            plan(path)


if __name__ == "__main__":
    main()
