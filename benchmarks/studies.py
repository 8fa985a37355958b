"""How a sweep gains from more cores, and how large a long run's report is.

python benchmarks/studies.py [--runs 40] [--demands 100000]
"""

import argparse
import tempfile
from pathlib import Path
from time import perf_counter

import peakshift
from peakshift.studies.sweep import sweep
from peakshift.studies.workers.pool import usable_cores
from peakshift.web.report.writer import report

DEMANDS_PER_H = 8  # in the markov scenario


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--demands", type=int, default=100_000)
    given = parser.parse_args()

    def timed(jobs: int, runs: int) -> tuple[float, str]:
        began = perf_counter()
        results = sweep("markov", seeds=runs, set={"horizon": 1000}, jobs=jobs)
        return perf_counter() - began, results.fingerprint

    timed(1, 1)  # loads matplotlib, which only the first would pay for
    (serial_s, first), (parallel_s, second) = timed(1, given.runs), timed(usable_cores(), given.runs)
    print(
        f"{given.runs} runs: {serial_s:.1f} s in one process, {serial_s / parallel_s:.2f} times as fast in "
        f"{usable_cores()}; the results are {'the same' if first == second else 'DIFFERENT'}."
    )

    results = peakshift.run("markov", set={"horizon": given.demands / DEMANDS_PER_H}, broker="memory")
    with tempfile.TemporaryDirectory() as folder:
        began = perf_counter()
        size = report(results, Path(folder)).stat().st_size
    print(
        f"The report of {results['demands.requested']:,} demands: {size / 1e6:.2f} MB, in "
        f"{(perf_counter() - began) / results['timing.wall_s']:.2f} of the run's time."
    )


if __name__ == "__main__":
    main()
