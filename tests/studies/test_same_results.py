"""One sweep, whose policy, trace and solar series are all files, run in every way that there is."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from cases import command

import peakshift
from peakshift.studies.sweep import sweep

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")

FILES = {
    "street.yaml": """\
horizon: 12h
policy: {name: gated.py, limit: 1}
demands: {file: trace.csv}
solar: {file: solar.csv}
homes:
  - {name: home, count: 3, appliances: [{name: load, arrivals: 1/h, power: 1, duration: 1h, slack: 3h}]}
""",
    "trace.csv": "id,home,arrival_h,duration_h,power_kw,deadline_h\na,x,0,2,3,9\nb,y,1,2,3,9\n",
    "solar.csv": "time_h,load_kw\n0,0\n4,9\n8,0\n12,0\n16,0\n20,0\n",
    "rule.py": "def fits(load_kw, limit):\n    return load_kw < limit\n",
    # While the file that GATE names exists, the runs with a limit of 4 stand still, and say where they are.
    "gated.py": """\
import os, pathlib, time
from peakshift import Policy
from rule import fits

class Gated(Policy):
    def __init__(self, limit: float) -> None:
        self.limit = limit

    def on_request(self, demand, grid):
        while self.limit == 4 and os.path.exists(os.environ.get("GATE", "")):
            pathlib.Path(f"{os.environ['GATE']}-{os.getpid()}").touch()
            time.sleep(0.02)
        if self.limit == 3:
            raise ValueError("three")
        if fits(grid.load_kw, self.limit):
            grid.start(demand)
""",
}
VARY = "policy.limit=1,2,3,4,5"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("project")


@pytest.fixture
def scenario(home):
    for name, text in FILES.items():
        (home / name).write_text(text)
    return home / "street.yaml"


@pytest.fixture(scope="module")
def serial():
    return {}


@pytest.fixture
def wanted(scenario, serial):
    """results.csv from one process."""
    if not serial:
        results = sweep(scenario, VARY, seeds=2, jobs=1)
        assert results["runs"] == {"planned": 10, "completed": 8, "failed": 2}
        assert results.runs.fingerprint.nunique() == 8
        assert results.runs["base_energy_kwh"].abs().max() == 36
        serial["table"] = (results.folder / "results.csv").read_bytes()
    return serial["table"]


@pytest.fixture
def start(tmp_path):
    """Starts a process behind the closed gate."""
    (tmp_path / "gate").touch()
    with ExitStack() as stack:

        def launch(words, **options):
            environment = {**os.environ, "GATE": str(tmp_path / "gate")}
            process = stack.enter_context(subprocess.Popen(words, env=environment, text=True, **options))
            stack.callback(process.kill)
            return process

        yield launch


def sweeping(scenario, *more):
    return command("sweep", scenario, "--vary", VARY, "--seeds", 2, *more)


def until(found):
    deadline = time.monotonic() + 90
    while not (value := found()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def held():
    return [int(file.name.partition("-")[2]) for file in Path().glob("gate-*")]


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_all_cores_give_the_same(scenario, wanted):
    sweep(scenario, VARY, seeds=2, out="out")
    assert Path("out/results.csv").read_bytes() == wanted


@pytest.mark.slow
def test_ctrl_c_leaves_no_child_and_the_same_command_resumes(scenario, wanted, start):
    process = start(sweeping(scenario, "--jobs", 1, "--json"), stdout=subprocess.PIPE)
    [child] = until(held)
    [folder] = Path("runs").iterdir()
    until(lambda: (folder / "runs.jsonl").read_text().count("\n") == 3)
    with pytest.raises(peakshift.InputError, match="in use"):
        sweep(scenario, VARY, seeds=2, out=folder)
    process.send_signal(signal.SIGINT)
    summary = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, summary["complete"], summary["runs"]["completed"]) == (130, False, 2)
    assert gone(child)
    assert len(peakshift.load_results(folder).runs) == 3
    Path("gate").unlink()
    again = start(sweeping(scenario, "--jobs", 1), stderr=subprocess.PIPE)
    assert "Resuming, with 2 done: 8 runs" in again.communicate(timeout=60)[1]
    assert (folder / "results.csv").read_bytes() == wanted


@pytest.mark.slow
def test_a_killed_sweep_resumes_past_a_torn_line_but_not_past_a_change(scenario, wanted, start):
    process = start(sweeping(scenario, "--jobs", 1, "--out", "out"))
    [child] = until(held)
    journal = Path("out/runs.jsonl")
    until(lambda: journal.read_text().count("\n") == 3)
    process.kill()
    process.wait()
    until(lambda: gone(child))
    torn = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(torn[0] + torn[1][:100])

    with pytest.raises(peakshift.InputError, match="other values, policies or seeds"):
        sweep(scenario, VARY, seeds=3, out="out")
    for name, old, new, words in [
        ("street.yaml", "12h", "13h", "a different scenario"),
        ("trace.csv", "a,x", "a,z", "a different trace or data file"),
        ("solar.csv", "4,9", "4,8", "a different trace or data file"),
        ("gated.py", "three", "drei", "a different policy"),
        ("rule.py", "<", "<=", "a different policy"),
    ]:
        scenario.with_name(name).write_text(FILES[name].replace(old, new))
        with pytest.raises(peakshift.InputError, match=words):
            sweep(scenario, VARY, seeds=2, out="out")
        scenario.with_name(name).write_text(FILES[name])

    sweep(scenario, VARY, seeds=2, out="out", jobs=1)
    assert Path("out/results.csv").read_bytes() == wanted
    assert len(journal.read_bytes().splitlines()) == 2 + 9  # the first run was not done again


@pytest.mark.slow
def test_dask_workers_without_the_files_give_the_same_even_if_one_is_killed(scenario, wanted, start):
    pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    dask = [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start([*dask, "scheduler", *loopback, "--port", "0", "--scheduler-file", "scheduler.json"], **quiet)
    card = Path("scheduler.json")
    address = json.loads(
        until(lambda: card.exists() and card.read_text().strip().endswith("}") and card.read_text())
    )["address"]

    first = start(sweeping(scenario, "--scheduler", address, "--out", "killed"), stderr=subprocess.PIPE)
    assert any("Waiting for a worker" in line for line in first.stderr)
    aside = shutil.move(scenario.parent, "aside")
    Path("elsewhere").mkdir()
    worker = [*dask, "worker", address, *loopback, "--no-nanny", "--nthreads", "1"]
    workers = {each.pid: each for each in (start(worker, cwd="elsewhere", **quiet) for _ in range(2))}
    child = until(held)[0]
    workers[psutil.Process(child).ppid()].kill()
    until(lambda: gone(child))
    Path("gate").unlink()
    assert first.wait(90) == 0, first.stderr.read()
    shutil.move(aside, scenario.parent)
    assert Path("killed/results.csv").read_bytes() == wanted

    start(worker, cwd="elsewhere", **quiet)
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
    sweep(scenario, VARY, seeds=2, out="whole", scheduler=address)
    assert Path("whole/results.csv").read_bytes() == wanted
