"""Peakshift beside mango, mosaik and SimPy, on one trace under Controlled Release.

Every figure is the median of interleaved runs, each in a fresh process after a tiny untimed run. The time is
wall time, from the clock's first step until the cost is known. Imports, loading the trace, building the world
and connecting are left out for all; "with set-up" leaves out only imports. Peakshift's time also covers its
result files, fingerprint and baseline. The peers write no files, and work out only the cost.

The exit status is 1 if a run fails or Peakshift's cost is not exact.
"""

import argparse
import asyncio
import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from exact import exact_cost
from report import Runs, print_machine, print_ratios, print_table
from systems import SYSTEMS
from workload import draw

from peakshift.model.errors import PeakshiftError
from peakshift.transport.address import BrokerAddress
from peakshift.transport.brokers import open_broker

TIMEOUT_S = 60  # a lost message would leave mango waiting for ever
QUICK_DIVISOR = 4


def measure(name: str, runs: Runs, broker: BrokerAddress) -> None:
    trial = [
        sys.executable,
        Path(__file__).with_name("trial.py"),
        name,
        runs.demands,
        broker.host,
        broker.port,
    ]
    try:
        done = subprocess.run(
            list(map(str, trial)), capture_output=True, text=True, timeout=TIMEOUT_S, check=True
        )
    except subprocess.TimeoutExpired:
        runs.failures.append(f"it did not finish in {TIMEOUT_S} s")
    except subprocess.CalledProcessError as error:
        runs.failures.append(error.stderr.strip().rpartition("\n")[2] or f"exit status {error.returncode}")
    else:
        runs.trials.append(json.loads(done.stdout))


async def measure_all(results: dict[str, Runs], repeats: int) -> None:
    async with open_broker("mosquitto") as broker:
        for repeat in range(repeats):
            print(f"Pass {repeat + 1} of {repeats}", file=sys.stderr)
            for name, runs in results.items():
                await asyncio.to_thread(measure, name, runs, broker.address)


def main() -> int | str:
    parser = argparse.ArgumentParser(
        "python benchmarks/peers", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="one pass, on a quarter of the demands")
    parser.add_argument("--repeats", type=int, metavar="N", help="the number of passes (default: 5)")
    parser.add_argument("--only", nargs="+", choices=SYSTEMS, metavar="SYSTEM", help=", ".join(SYSTEMS))
    given = parser.parse_args()
    if given.repeats is not None and given.repeats < 1:
        parser.error("--repeats must be 1 or more")
    if missing := [peer for peer in ("mango", "mosaik", "simpy") if find_spec(peer) is None]:
        return f"Not installed: {', '.join(missing)}. Run make bench, or pip install -e '.[bench]'."

    results = {}
    for name in given.only or SYSTEMS:
        count = SYSTEMS[name].demands // (QUICK_DIVISOR if given.quick else 1)
        results[name] = Runs(SYSTEMS[name].title, count, exact_cost(draw(count)))
    try:
        asyncio.run(measure_all(results, given.repeats or (1 if given.quick else 5)))
    except PeakshiftError as error:
        return f"The benchmark needs Mosquitto. {error}"
    print_table(results)
    print_ratios(results)
    print_machine()
    ours = [runs for name, runs in results.items() if SYSTEMS[name].module == "with_peakshift"]
    return int(any(runs.failures for runs in results.values()) or not all(runs.exact for runs in ours))


if __name__ == "__main__":
    sys.exit(main())
