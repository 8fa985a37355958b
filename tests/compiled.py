"""The compiled build gives what the source gives. `make test-compiled` runs this file."""

import json
import os
from pathlib import Path

import pytest
from cases import ROOT, cli

from peakshift.runtime import host

SOURCE = os.environ | {"PYTHONPATH": str(ROOT / "src")}
DAYS = ["--set", "horizon=48h", "--set", "warmup=0"]
RUNS = {
    "markov": ["markov", *DAYS],
    "etp": ["markov-etp", *DAYS],
    "paused and slowed": ["solar-street", "--policy", "balance", *DAYS],
    "cycling": ["heat-wave", *DAYS],
    "planned": ["evening-charging", "--policy", "planned,mode=relaxed", *DAYS],
    "a lossy network": ["markov", "--set", "network={delay: 30s, loss: 0.3}", *DAYS],
    "quotes, batteries and a limit": ["solar-homes", "--policy", "quote", "--set", "limit=20kW", *DAYS],
    "energy beyond 64 bits": ["markov", "--set", "homes.0.appliances.0.power=50MW", *DAYS],
}
CASES = {f"{name}, in memory": [*words, "--broker=memory", "--record"] for name, words in RUNS.items()} | {
    f"{name}, direct": [*words, "--broker=direct"] for name, words in RUNS.items() if "network" not in name
}


def test_these_tests_run_on_the_compiled_build_and_it_says_so():
    assert not host.__file__.endswith(".py")
    assert cli("--version").stdout == cli("--version", env=SOURCE).stdout.replace("\n", " (compiled)\n")


@pytest.mark.parametrize("words", CASES.values(), ids=CASES)
def test_both_builds_write_the_same_bytes(words):
    def written(folder, env):
        done = cli("run", *words, "--run-id=r", f"--out={folder}", env=env)
        assert done.returncode == 0, done.stderr
        files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
        summary = json.loads(files["summary.json"])
        assert summary["demands"]["completed"] > 0
        assert summary["versions"].pop("build") == ("plain" if env else "compiled")
        return files | {"summary.json": summary | {"timing": None}}

    assert written("compiled", None) == written("source", SOURCE)
