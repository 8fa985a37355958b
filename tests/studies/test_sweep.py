import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from cases import cli, markov, run, trace

import peakshift
from peakshift.studies.sweep import sweep

FICKLE = """\
import os
from peakshift import Policy

class Fickle(Policy):
    def __init__(self, mood: str) -> None:
        self.mood = mood

    def on_request(self, demand, grid):
        print("a policy may print")
        if self.mood == "=raise":
            raise ValueError("no, thank you")
        if self.mood == "exit":
            os._exit(7)
        if self.mood == "once" and not os.path.exists("died"):
            open("died", "w").close()
            os._exit(7)
        grid.start(demand)
"""
SCRIPT = """\
from cases import markov
from peakshift import Policy
from peakshift.studies.sweep import sweep

print("top")

class Cap(Policy):
    def __init__(self, limit: float = 1) -> None:
        self.limit = limit

    def on_request(self, demand, grid):
        if grid.load_kw < self.limit:
            grid.start(demand)

scenario = markov(horizon=5, cost=lambda kw: kw**2)
runs = sweep(scenario, {"policy.limit": [2, 4]}, policy=Cap, out="out", jobs=1).runs
print(*runs.fingerprint)
"""


@pytest.mark.slow
def test_each_row_is_the_run_that_its_values_and_seed_give():
    vary = {"policy.threshold": ["6kW", [7, 8]], "policy": ["tp", "cr"], "cost.b": [-1]}
    results = sweep(markov(horizon=10), vary, seeds=2, seed=4, out="out")
    runs = peakshift.load_results("out").runs
    assert list(runs.columns[:5]) == [*vary, "seed", "cost.total"]
    assert list(runs["cost.b"]) == [-1] * 8
    wanted = [
        run(markov(horizon=10), policy=name, set={"policy.threshold": kw, "cost.b": -1}, seed=seed)
        for kw in vary["policy.threshold"]
        for name in vary["policy"]
        for seed in (4, 5)
    ]
    assert list(runs.fingerprint) == [each.fingerprint for each in wanted]
    assert list(runs["cost.total"]) == [each["cost.total"] for each in wanted]
    assert (results["format"], results.kind, results.complete) == (1, "sweep", True)
    assert Path("out/plot.png").read_bytes().startswith(b"\x89PNG")
    assert "policy.threshold" in Path("out/plot.svg").read_text(encoding="utf-8")
    with pytest.raises(peakshift.InputError, match=r"Use \.runs"):
        _ = results.demands


@pytest.mark.slow
def test_a_failed_run_is_a_row_with_its_error():
    Path("fickle.py").write_text(FICKLE)
    Path("one.yaml").write_text(json.dumps(trace(("a", "h", 0, 1, 2, 4))))
    vary = "policy.mood==raise,exit,once,[1],007x"
    done = cli("sweep", "one.yaml", "--policy", "fickle.py", "--vary", vary, "--jobs", 1, "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["runs"] == {"planned": 5, "completed": 2, "failed": 3}
    assert "3 of 5 runs failed" in done.stderr
    [folder] = Path("runs").iterdir()
    runs = peakshift.load_results(folder).runs.set_index("policy.mood")
    assert "fickle.py:11" in runs.error["=raise"] and "no, thank you" in runs.error["=raise"]
    assert "ended with status 7" in runs.error["exit"]
    assert runs.error["[1]"].startswith("--vary policy.mood=[1]")
    assert runs["cost.total"].dropna().to_dict() == {"once": 4, "007x": 4}
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))]


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_define_its_policy_and_cost():
    Path("script.py").write_text(f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n{SCRIPT}")
    wanted = [run(markov(horizon=5), policy=f"tp,threshold={kw}").fingerprint for kw in (2, 4)]
    for _ in range(2):  # the second time, it knows the class and the function for the same
        done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
        assert done.stdout.split() == ["top", *wanted], done.stderr


async def test_a_notebook_can_sweep_listed_seeds():
    runs = sweep(markov(horizon=2), ["seed=9,3"], jobs=1).runs
    assert list(runs.seed) == [9, 3]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "nothing to sweep"),
        ({"vary": "horizn=1,2"}, '--vary horizn=1.*Did you mean "horizon"'),
        ({"vary": "policy.limit=1,2"}, "not an option"),
        ({"vary": "seed=1,2", "seeds": 2}, "lists the seeds itself"),
        ({"vary": "seed=1,x"}, "not a seed"),
        ({"seeds": [1, 1]}, "listed twice"),
        ({"seeds": 10**9}, "over the limit"),
        ({"seeds": 2, "jobs": 0}, "--jobs"),
        ({"seeds": 2, "jobs": 2, "scheduler": "x"}, "Leave one out"),
        ({"seeds": 2, "scheduler": ""}, "not an address|needs Dask"),
        ({"seeds": 2, "scheduler": "no such thing"}, "not an address|needs Dask"),
        ({"seeds": 2, "policy": "remote"}, "needs a broker"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, words):
    with pytest.raises(peakshift.InputError, match=words):
        sweep(markov(), out="out", **options)
    assert not Path("out").exists()


def test_a_folder_that_holds_something_else_is_left_alone():
    run(markov(horizon=1), out="out")
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    with pytest.raises(peakshift.InputError, match="never overwritten"):
        sweep(markov(), seeds=2, out="out")
    assert {file: file.read_bytes() for file in Path("out").iterdir()} == before
