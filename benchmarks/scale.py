"""How time and memory grow, the city on Mosquitto against memory, and how quickly the command answers.

    python benchmarks/scale.py [REPEATS]

Each figure is the median of interleaved runs of the whole `peakshift` command, each in a new process.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from statistics import median
from typing import NamedTuple


def settings(**values: object) -> list[str]:
    return [f"--set={key.replace('__', '.')}={value}" for key, value in values.items()]


def markov(horizon_h: int, homes: int = 20, load: int = 8) -> list[str]:
    rate = {"homes__0__appliances__0__arrivals__rate": load / homes}
    changes = settings(horizon=horizon_h, homes__0__count=homes, policy__threshold=load, **rate)
    return ["markov", "--broker=memory", *changes]


def city(share: float, *more: str) -> list[str]:
    counts = {"homes__0__count": round(40_000 * share), "homes__1__count": round(60_000 * share)}
    return [
        "city",
        *settings(base_load=f"{30 * share}MW", policy__threshold=f"{70 * share}MW", **counts),
        *more,
    ]


CASES = {
    "markov, 80,000 demands": markov(10_000),
    "10 times the horizon": markov(100_000),
    "10 times the rate": markov(10_000, load=80),
    "10,000 homes": city(0.1, "--broker=memory"),
    "100,000 homes": city(1, "--broker=memory"),
    "city in memory": ["city", "--broker=memory"],
    "city on Mosquitto, bundled": ["city", "--broker=mosquitto", "--wire=bundled"],
}


class Measured(NamedTuple):
    whole_s: float
    memory_mb: float
    clock_s: float
    demands: int
    fingerprint: str


def peakshift(*words: str) -> tuple[float, float, bytes]:
    """Seconds, the largest resident memory of the command or any child in MB, and what it printed."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "peakshift", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"peakshift {' '.join(words)} failed: {output.decode()}")
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return time.perf_counter() - began, usage.ru_maxrss / unit, output


def measure(words: list[str]) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        whole_s, memory_mb, output = peakshift("run", *words, "--json", "--out", folder)
    summary = json.loads(output)
    clock_s, demands = summary["timing"]["wall_s"], summary["demands"]["completed"]
    return Measured(whole_s, memory_mb, clock_s, demands, summary["fingerprint"])


def main(repeats: int) -> None:
    runs: dict[str, list[Measured]] = defaultdict(list)
    for _ in range(repeats):
        for name, words in CASES.items():
            runs[name].append(measure(words))

    def typical(name: str, field: str) -> float:
        return float(median(getattr(run, field) for run in runs[name]))

    def compare(what: str, name: str, other: str, fields: list[str], target: float) -> None:
        ratios = ", ".join(f"{field} {typical(name, field) / typical(other, field):.2f}" for field in fields)
        print(f"{what}: {ratios} (target: at most {target})")

    print(f"{'':28}{'demands':>9}{'whole_s':>9}{'clock_s':>9}{'memory_mb':>11}")
    for name in CASES:
        demands, whole_s, clock_s, memory_mb = (
            typical(name, field) for field in ("demands", "whole_s", "clock_s", "memory_mb")
        )
        print(f"{name:28}{demands:9,.0f}{whole_s:9.1f}{clock_s:9.1f}{memory_mb:11.0f}")
    base, longer, denser, town, large, in_memory, bundled = CASES
    times = ["whole_s", "clock_s"]
    compare("Ten times the demands, by the horizon", longer, base, times, 12)
    compare("Ten times the demands, by the rate", denser, base, times, 12)
    compare("Ten times the homes and their demands", large, town, times, 12)
    compare("Ten times the horizon", longer, base, ["memory_mb"], 1.5)
    compare("The city on Mosquitto against memory", bundled, in_memory, times, 2.5)
    print("The city's fingerprints:", *{run.fingerprint for run in runs[in_memory] + runs[bundled]})
    print(f"peakshift --help: {median(peakshift('--help')[0] for _ in range(9)):.2f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
