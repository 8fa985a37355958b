"""The figures, their ratios and the machine, as Markdown."""

import os
import platform
import re
import subprocess
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from statistics import median

from peakshift.transport.private.mosquitto import find_mosquitto

ROUNDING = 1e-12  # of a cost that is summed in floats
PAIRS = {"single": ("mango", "mango-nodelay", "mango-by-hand"), "memory": ("simpy", "mosaik")}


@dataclass
class Runs:
    title: str
    demands: int
    exact_cost: float
    trials: list[dict] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def rates(self, span: str = "seconds") -> list[float]:
        return [self.demands / trial[span] for trial in self.trials]

    @property
    def rate(self) -> float:
        return median(self.rates())

    @property
    def errors(self) -> list[float]:
        return [trial["cost"] / self.exact_cost - 1 for trial in self.trials]

    @property
    def exact(self) -> bool:
        return all(abs(error) < ROUNDING for error in self.errors)


def print_table(results: dict[str, Runs]) -> None:
    print("| System | Demands | Demands/s | Range | With set-up | Cost | Between runs |")
    print("|---|--:|--:|--:|--:|---|---|")
    for name, runs in results.items():
        if name == "socket" or not runs.trials:
            continue
        errors = runs.errors
        cost = "exact" if runs.exact else f"off by up to {100 * max(errors, key=abs):+.2g}%"
        between = "one run" if len(errors) == 1 else "the same" if len(set(errors)) == 1 else "differs"
        print(
            f"| {runs.title} | {runs.demands:,} | {runs.rate:,.0f} | {_range(runs)} "
            f"| {median(runs.rates('whole_s')):,.0f} | {cost} | {between} |"
        )
    print()
    for runs in results.values():
        for failure in runs.failures:
            print(f"- FAILED: {runs.title}: {failure}")


def print_ratios(results: dict[str, Runs]) -> None:
    done = {name: runs for name, runs in results.items() if runs.trials}
    for ours, peers in PAIRS.items():
        for theirs in peers:
            if ours in done and theirs in done:
                ratio = done[ours].rate / done[theirs].rate
                print(f"- {done[ours].title}: {ratio:.2f} times {done[theirs].title}.")
    if bare := done.get("socket"):
        print(f"- A bare socket makes {bare.rate:,.0f} round trips a second ({_range(bare)}).")
        for runs in (done[name] for name in ("single", "bundled") if name in done):
            rounds = runs.trials[0]["rounds"] / runs.demands
            limit = bare.rate / rounds
            print(
                f"- {runs.title}: {runs.rate / limit:.0%} of the limit, which is {limit:,.0f} demands/s "
                f"at {rounds:.2f} rounds a demand."
            )


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    usage = subprocess.run([find_mosquitto(), "-h"], capture_output=True, text=True, check=False).stdout
    libraries = ("peakshift", "mango-agents", "mosaik", "simpy", "paho-mqtt")
    print(
        f"\n{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {platform.system()}. "
        f"Python {platform.python_version()}, {usage.splitlines()[0].replace(' version', '')}, "
        f"{', '.join(f'{library} {version(library)}' for library in libraries)}."
    )


def _range(runs: Runs) -> str:
    return f"{min(runs.rates()):,.0f} to {max(runs.rates()):,.0f}"
