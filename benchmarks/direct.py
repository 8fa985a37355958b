"""`--broker direct` beside SimPy, beside the brokers, in a million homes, and in heated houses.

A time is that of the whole command, with its tables written, less start-up: the time of a run of three
demands on the same broker. It is the median of interleaved runs, each in a new process. The exit status is 1
if the sides of a ratio give different results.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from command import ROOT, Measured, measure, python, settings
from peers.workload import THRESHOLD_KW, draw, write_trace

DEMANDS = 100_000
PEERS = ROOT / "benchmarks" / "peers"
Case = tuple[Callable[[], Measured], Callable[[], Measured] | None]  # what is timed, and its start-up


class Bench:
    def __init__(self, folder: Path, repeats: int | None, cpu: bool) -> None:
        self._folder, self._repeats = folder, repeats
        self._seconds = "cpu_s" if cpu else "whole_s"
        self.tiny = self.trace(3)
        self.times_s: dict[str, list[float]] = {}
        self.last: dict[str, Measured] = {}

    def trace(self, demands: int) -> list[str]:
        path = self._folder / f"trace-{demands}.csv"
        write_trace(path, draw(demands))
        return [str(path), f"--policy=cr,threshold={THRESHOLD_KW}kW"]

    def command(self, *words: str, broker: str) -> Case:
        run = partial(measure, "run", f"--broker={broker}")
        return partial(run, *words), partial(run, *self.tiny)

    def time(self, cases: dict[str, Case], repeats: int) -> None:
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in cases}
        for _, start_up in cases.values():
            if start_up is not None:
                start_up()  # leaves its bytecode for the next
        for _ in range(self._repeats or repeats):
            for name, (timed, start_up) in cases.items():
                start_up_s = 0.0 if start_up is None else getattr(start_up(), self._seconds)
                self.last[name] = timed()
                runs[name].append((getattr(self.last[name], self._seconds), start_up_s))
        title = "Less start-up" if any(start_up for _, start_up in cases.values()) else "Whole command"
        print(f"\n| Run | {title}, s | Range | Start-up, s | Memory, MB |\n|---|--:|--:|--:|--:|")
        for name, pairs in runs.items():
            start_up_s = median(start_up_s for _, start_up_s in pairs)
            times_s = self.times_s[name] = [whole_s - start_up_s for whole_s, _ in pairs]
            rest = f"{start_up_s:.2f} | {self.last[name].memory_mb:,.0f}" if start_up_s else "|"
            print(f"| {name} | {median(times_s):.2f} | {min(times_s):.2f} to {max(times_s):.2f} | {rest} |")
        print()

    def faster(self, ours: str, theirs: str, same: str = "fingerprint") -> None:
        ratios = [
            their_s / our_s for our_s, their_s in zip(self.times_s[ours], self.times_s[theirs], strict=True)
        ]
        print(f"- {ours}: {with_range(ratios)} times as fast as {theirs}.", flush=True)
        if same:
            first, second = (self.last[name].summary[same] for name in (ours, theirs))
            if not (math.isclose(first["total"], second["total"]) if same == "cost" else first == second):
                sys.exit(f"{ours} and {theirs} differ in their {same}.")


def with_range(ratios: list[float]) -> str:
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def peer(system: str) -> Measured:
    trial = [sys.executable, str(PEERS / "trial.py"), system, str(DEMANDS)]
    outcome = json.loads(subprocess.check_output(trial))
    return Measured(outcome["whole_s"], outcome["cpu_s"], summary={"cost": {"total": outcome["cost"]}})


def peer_with_files(trace: str) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        return python(str(PEERS / "simpy_with_files.py"), trace, folder)


def beside_simpy(bench: Bench) -> None:
    trace = bench.trace(DEMANDS)
    peers: dict[str, Case] = {
        "plain SimPy": (partial(peer, "plain-simpy"), None),
        "plain SimPy with files": (
            partial(peer_with_files, trace[0]),
            partial(peer_with_files, bench.tiny[0]),
        ),
        "three-tier SimPy": (partial(peer, "simpy"), None),
    }
    # The closest rivals run one after the other.
    bench.time({"direct": bench.command(*trace, broker="direct")} | peers, 9)
    for theirs in peers:
        bench.faster("direct", theirs, same="cost")


def beside_brokers(bench: Bench) -> None:
    cases = {broker: bench.command("city", broker=broker) for broker in ("direct", "memory")}
    bench.time(cases | {"Mosquitto": bench.command("city", "--wire=bundled", broker="mosquitto")}, 5)
    bench.faster("direct", "memory")
    bench.faster("memory", "Mosquitto")


def million_homes(bench: Bench) -> None:
    """Ten times the city's homes, with its threshold and a constant base load in proportion."""
    counts = {"homes__0__count": 400_000, "homes__1__count": 600_000}
    larger = settings(base_load="300MW", policy__threshold="700MW", **counts)
    bench.time({"1,000,000 homes": bench.command("city", *larger, broker="direct")}, 3)


def many_houses(bench: Bench) -> None:
    """A day of cold-snap under controlled release, whose threshold is the houses' mean load."""
    cases = {
        f"{count:,} houses": bench.command(
            "cold-snap",
            f"--policy=cr,threshold={1.37 * count}kW",
            *settings(horizon="1d", calls="[]", homes__0__count=count),
            broker="direct",
        )
        for count in (1_000, 10_000)
    }
    bench.time(cases, 3)
    bench.faster(*cases, same="")


PARTS = {"simpy": beside_simpy, "city": beside_brokers, "million": million_homes, "houses": many_houses}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    parser.add_argument("--repeats", type=int, metavar="N", help="passes (default: 3 to 9, by the part)")
    parser.add_argument("--cpu", action="store_true", help="count processor time, as on a busy machine")
    given = parser.parse_args()
    if unknown := set(given.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}: choose from {', '.join(PARTS)}")
    if given.repeats is not None and given.repeats < 1:
        parser.error("--repeats must be 1 or more")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.repeats, given.cpu)
        for part in given.parts or PARTS:
            PARTS[part](bench)


if __name__ == "__main__":
    main()
