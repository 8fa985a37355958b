"""The Gymnasium environment beside EV2Gym's: 20 chargers, steps of 15 minutes, random actions.

Peakshift plays `depot`, with its prices and demand charge. EV2Gym plays its example PublicPST, whose
episodes last 28 hours; it is installed in build/ev2gym on first use.
"""

import argparse
import json
import subprocess
import sys
from statistics import median

from command import peer_python
from direct import PEERS, with_range

# Its own requirements would bring PyTorch and Gurobi, which the environment does not use.
NEEDS = [
    "gymnasium",
    "matplotlib",
    "multicopula",
    "networkx",
    "numba",
    "pandapower",
    "psutil",
    "pyyaml",
    "setuptools<81",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="passes (default: 3)")
    parser.add_argument("--cpu", action="store_true", help="count processor time, as on a busy machine")
    given = parser.parse_args()
    clock, script = "process_time" if given.cpu else "perf_counter", PEERS / "gym_steps.py"
    cases = {
        "EV2Gym": [
            peer_python("ev2gym", NEEDS, ["--no-deps", "ev2gym==2.0.0"]),
            script,
            "ev2gym",
            "1100",
            clock,
        ],
        "Peakshift, episodes of a day": [sys.executable, script, "peakshift", "8000", clock, "1d"],
        "Peakshift, episodes of 14 days": [sys.executable, script, "peakshift", "8000", clock, "14d"],
    }
    found: dict[str, list[dict[str, float]]] = {name: [] for name in cases}
    for _ in range(given.repeats):
        for name, words in cases.items():
            printed = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout
            found[name].append(json.loads(printed.splitlines()[-1]))
    for name, runs in found.items():
        for way in ("with resets", "steps alone"):
            ratios = [ours[way] / theirs[way] for ours, theirs in zip(runs, found["EV2Gym"], strict=True)]
            rate = median(run[way] for run in runs)
            print(f"- {name}, {way}: {rate:,.0f} steps a second, {with_range(ratios)} times EV2Gym's.")


if __name__ == "__main__":
    main()
