"""How time and memory grow, the city on Mosquitto against memory, and how quickly the command answers.

    python benchmarks/scale.py [REPEATS]

Each figure is the median of interleaved runs of the whole `peakshift` command, each in a new process.
"""

import sys
from collections import defaultdict
from statistics import median
from typing import NamedTuple

from command import city, measure, python, settings


def markov(horizon_h: int, homes: int = 20, load: int = 8) -> list[str]:
    rate = {"homes__0__appliances__0__arrivals__rate": load / homes}
    changes = settings(horizon=horizon_h, homes__0__count=homes, policy__threshold=load, **rate)
    return ["markov", "--broker=memory", *changes]


CASES = {
    "markov, 80,000 demands": markov(10_000),
    "10 times the horizon": markov(100_000),
    "10 times the rate": markov(10_000, load=80),
    "10,000 homes": city(0.1, "--broker=memory"),
    "100,000 homes": city(1, "--broker=memory"),
    "city in memory": ["city", "--broker=memory"],
    "city on Mosquitto, bundled": ["city", "--broker=mosquitto", "--wire=bundled"],
}


class Figures(NamedTuple):
    whole_s: float
    memory_mb: float
    clock_s: float
    demands: int
    fingerprint: str


def run(words: list[str]) -> Figures:
    whole_s, _, memory_mb, summary = measure("run", *words)
    clock_s, demands = summary["timing"]["wall_s"], summary["demands"]["completed"]
    return Figures(whole_s, memory_mb, clock_s, demands, summary["fingerprint"])


def main(repeats: int) -> None:
    runs: dict[str, list[Figures]] = defaultdict(list)
    for _ in range(repeats):
        for name, words in CASES.items():
            runs[name].append(run(words))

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
    print(f"peakshift --help: {median(python('-m', 'peakshift', '--help').whole_s for _ in range(9)):.2f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
