"""`--broker direct` beside SimPy, memory and release 0.1.0. Each part prints its times and its targets.

A time is that of the whole command, with its tables written, less start-up: the time that the same build
takes to run three demands on the same broker. It is the median of interleaved runs, each in a new process.
The exit status is 1 if the sides of a ratio give different results. A missed target is only reported.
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

from command import COMPILED, ROOT, Measured, city, measure, python, release
from peers.workload import THRESHOLD_KW, draw, write_trace

DEMANDS = 100_000
PEERS = ROOT / "benchmarks" / "peers"
Case = tuple[Callable[[], Measured], Callable[[], Measured] | None]  # what is timed, and its start-up


class Bench:
    def __init__(self, folder: Path, repeats: int | None, cpu: bool) -> None:
        self._folder, self._repeats = folder, repeats
        self._seconds = "cpu_s" if cpu else "whole_s"
        self.tiny = self.trace(3)
        self.times_s: dict[str, float] = {}
        self.last: dict[str, Measured] = {}

    def trace(self, demands: int) -> list[str]:
        path = self._folder / f"trace-{demands}.csv"
        write_trace(path, draw(demands))
        return [str(path), f"--policy=cr,threshold={THRESHOLD_KW}kW"]

    def command(self, *words: str, broker: str = "", build: Path | None = None) -> Case:
        timed = partial(measure, *words, *[f"--broker={broker}"] * bool(broker), build=build)
        return timed, partial(measure, "run", *self.tiny, f"--broker={broker or 'memory'}", build=build)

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
            times_s = [whole_s - start_up_s for whole_s, _ in pairs]
            self.times_s[name] = median(times_s)
            rest = f"{start_up_s:.2f} | {self.last[name].memory_mb:,.0f}" if start_up_s else "|"
            print(f"| {name} | {median(times_s):.2f} | {min(times_s):.2f} to {max(times_s):.2f} | {rest} |")
        print()

    def faster(self, ours: str, theirs: str, target: float, same: str = "fingerprint") -> None:
        ratio = self.times_s[theirs] / self.times_s[ours]
        verdict(f"{ours}: {ratio:.2f} times as fast as {theirs}", f"at least {target}", ratio >= target)
        if same:
            first, second = (self.last[name].summary[same] for name in (ours, theirs))
            if not (math.isclose(first["total"], second["total"]) if same == "cost" else first == second):
                sys.exit(f"{ours} and {theirs} differ in their {same}.")


def verdict(finding: str, target: str, met: bool) -> None:
    print(f"- {finding}. Target: {target}: {'met' if met else 'MISSED'}.", flush=True)


def peer(system: str) -> Measured:
    trial = [sys.executable, str(PEERS / "trial.py"), system, str(DEMANDS)]
    outcome = json.loads(subprocess.check_output(trial))
    return Measured(outcome["whole_s"], outcome["cpu_s"], summary={"cost": {"total": outcome["cost"]}})


def peer_with_files(trace: str) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        return python(str(PEERS / "simpy_with_files.py"), trace, folder)


def builds() -> dict[str, Path | None]:
    return {"direct": None} | ({"direct, compiled": COMPILED} if COMPILED.is_dir() else {})


def beside_simpy(bench: Bench) -> None:
    trace = bench.trace(DEMANDS)
    cases = {
        name: bench.command("run", *trace, broker="direct", build=build) for name, build in builds().items()
    }
    peers: dict[str, Case] = {
        "plain SimPy": (partial(peer, "plain-simpy"), None),
        "plain SimPy with files": (
            partial(peer_with_files, trace[0]),
            partial(peer_with_files, bench.tiny[0]),
        ),
        "three-tier SimPy": (partial(peer, "simpy"), None),
    }
    bench.time(dict(reversed(cases.items())) | peers, 9)  # the closest rivals run one after the other
    for ours in cases:
        for theirs, target in zip(peers, (1, 1, 4), strict=True):
            bench.faster(ours, theirs, target, same="cost")


def beside_memory(bench: Bench) -> None:
    run = partial(bench.command, "run", "city")
    cases = {f"city, {name}": run(broker="direct", build=build) for name, build in builds().items()}
    bench.time(cases | {"city, memory": run(broker="memory")}, 5)
    for ours in cases:
        bench.faster(ours, "city, memory", 3)


def million_homes(bench: Bench) -> None:
    small, large = "100,000 homes", "1,000,000 homes"
    cases = {small: city(1), large: city(10)}
    bench.time({name: bench.command("run", *words, broker="direct") for name, words in cases.items()}, 7)
    ratio, memory_gb = bench.times_s[large] / bench.times_s[small], bench.last[large].memory_mb / 1000
    verdict(f"{large}: {ratio:.2f} times as long as {small}", "at most 12", ratio <= 12)
    verdict(f"{large}: {memory_gb:.2f} GB", "under 3", memory_gb < 3)


def comparison(bench: Bench) -> None:
    cases = {}
    for name, build in {"compare": None, "compare in 0.1.0": release()}.items():
        measure("compare", "neighbourhood", "--seeds=1", "--policy=balance", build=build)  # Numba compiles
        cases[name] = bench.command("compare", "neighbourhood", build=build)
    bench.time(cases, 3)
    bench.faster("compare", "compare in 0.1.0", 2, same="")  # `balance` has changed since


def with_messages(bench: Bench) -> None:
    cases, sizes = {}, {"memory": 50_000, "mosquitto": 3_000}
    for broker, demands in sizes.items():
        run = partial(bench.command, "run", *bench.trace(demands), broker=broker)
        cases |= {broker: run(), f"{broker} in 0.1.0": run(build=release())}
    bench.time(cases, 5)
    for broker in sizes:
        bench.faster(broker, f"{broker} in 0.1.0", 1)


PARTS = {
    "simpy": beside_simpy,
    "city": beside_memory,
    "million": million_homes,
    "compare": comparison,
    "messages": with_messages,
}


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
