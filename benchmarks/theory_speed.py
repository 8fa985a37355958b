"""The time that the whole `peakshift theory` command takes, against its targets."""

import argparse
import json
import os
import subprocess
import sys
from time import perf_counter

CASES = {  # each has its target in seconds, and its changes to the markov scenario
    "λ/s = 8, d = 0.5": (3, []),
    "λ/s = 100, d = 0.25": (30, ["homes.0.count=250", "homes.0.appliances.0.slack.mean=4h"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="leave out the large case")
    for name, (target_s, changes) in list(CASES.items())[: 1 if parser.parse_args().small else None]:
        command = [sys.executable, "-m", "peakshift", "theory", "markov", "--policy", "cr", "--json"]
        began, before = perf_counter(), os.times()
        done = subprocess.run(
            [*command, *(f"--set={each}" for each in changes)], stdout=subprocess.PIPE, check=True
        )
        wall_s, after = perf_counter() - began, os.times()
        cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
        states = json.loads(done.stdout)["chain"]["states"]
        print(
            f"{name}: {states:,} states in {wall_s:.1f} s ({cpu_s:.1f} s of CPU), "
            f"{wall_s / target_s:.2f} of the target of {target_s} s"
        )


if __name__ == "__main__":
    main()
