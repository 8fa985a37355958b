"""What homes that decide cost in time and memory: `city` on a night rate, and many homes with batteries.

A time is the median of interleaved runs of the whole command, less start-up, each in a new process.
A missed target is only reported.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from command import settings
from direct import Bench, verdict

NIGHT_RATE = '{price: {daily: {"06:00": 0.3, "22:00": 0.15}}}'


def deciding_city(bench: Bench, broker: str) -> None:
    run = partial(bench.command, "run", "city", broker=broker)
    plain, deciding = f"city, {broker}", f"city on `cheapest`, {broker}"
    bench.time({plain: run(), deciding: run(*settings(tariff=NIGHT_RATE, home_policy="cheapest"))}, 3)
    ratio = bench.times_s[deciding] / bench.times_s[plain]
    verdict(f"{deciding}: {ratio:.2f} times as long", "at most 3", ratio <= 3)
    ratio = bench.last[deciding].memory_mb / bench.last[plain].memory_mb
    verdict(f"{deciding}: {ratio:.2f} times the memory", "at most 2", ratio <= 2)


def solar_homes(bench: Bench, broker: str) -> None:
    run = partial(bench.command, "run", "solar-homes", broker=broker)
    cases = {
        f"{count:,} solar homes, {broker}": run(*settings(horizon="1d", homes__0__count=count))
        for count in (1_000, 10_000)
    }
    bench.time(cases, 3)
    few, many = cases
    ratio = bench.times_s[many] / bench.times_s[few]
    verdict(f"{many}: {ratio:.2f} times as long as {few}", "at most 12", ratio <= 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, metavar="N", help="passes (default: 3)")
    parser.add_argument("--cpu", action="store_true", help="count processor time, as on a busy machine")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.repeats, given.cpu)
        for broker in ("direct", "memory"):
            deciding_city(bench, broker)
            solar_homes(bench, broker)


if __name__ == "__main__":
    main()
