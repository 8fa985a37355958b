import json
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from cases import cli

RUN = "run pair.yaml --broker memory"
STORY = [
    "request",
    "request",
    "schedule",
    "schedule",
    "activation",
    "activation",
    "status",
    "reading",
    "status",
    "completion",
    "reading",
]


def write_policy(folder, line):
    (folder / "mine.py").write_text(
        "import os\nfrom peakshift import Policy\nclass Mine(Policy):\n"
        f"    def on_request(self, demand, grid):\n        {line}\n"
    )


def row(output, label):
    return next(line for line in output.splitlines() if line.startswith(label)).removeprefix(label).split()


def test_help_imports_nothing_heavy():
    code = "import sys, peakshift.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pydantic", "asyncio", "structlog", "msgspec", "rich"} & set(loaded.split())


def test_a_run_with_no_broker_and_no_log_imports_nothing_for_them():
    words = ["-X", "importtime", "-m", "peakshift", "run", "neighbourhood", "--broker=direct", "--json"]
    report = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "numpy" in loaded
    assert "peakshift.runtime.exchange" not in loaded
    assert not {"aiohttp", "structlog", "pandas", "matplotlib", "scipy", "numba"} & loaded


def test_no_arguments_show_the_commands(peakshift):
    status, out, _ = peakshift("")
    assert status == 0
    assert {"run", "watch", "check", "list", "init"} <= set(out.split())


def test_run_shows_the_saving_beside_no_scheduling(peakshift):
    status, out, err = peakshift(f"{RUN} --run-id one")
    assert status == 0
    assert row(out, "Operator's convex cost") == ["8.000", "16.00", "50.0%"]
    assert row(out, "Peak load, kW") == ["2.000", "4.000", "50.0%"]
    assert row(out, "Results") == ["runs/one"]
    assert "[bold]pair" in out
    assert "[bold]pair in memory" in err


def test_a_repeated_run_id_gets_a_new_folder_but_out_is_never_reused(peakshift):
    peakshift(f"{RUN} --run-id one")
    assert row(peakshift(f"{RUN} --run-id one")[1], "Results") == ["runs/one-2"]
    assert peakshift(f"{RUN} --out runs/one")[0] == 2


def test_json_is_alone_on_standard_output_when_a_policy_prints(folder, launch):
    write_policy(folder, "print('chatter'); os.write(1, b'clatter')")
    out, err = launch(f"{RUN} --policy mine.py:Mine --json --out o").communicate(timeout=60)
    assert json.loads(out) == json.loads((folder / "o/summary.json").read_text())
    assert "chatter" in err
    assert "clatter" in err


def test_a_failing_policy_gives_status_1_and_the_incomplete_summary(folder, peakshift):
    write_policy(folder, "1 / 0")
    status, out, err = peakshift(f"{RUN} --policy mine.py:Mine --json")
    assert (status, json.loads(out)["complete"]) == (1, False)
    assert "mine.py:5" in err


def test_a_run_cut_short_claims_no_saving(folder, peakshift):
    write_policy(folder, "1 / 0")
    out = peakshift(f"{RUN} --policy mine.py:Mine")[1]
    assert "Incomplete" in out
    assert "Saving" not in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run missing.yaml", "missing.yaml"),
        (f"{RUN} --seed x", "--seed"),
        (f"{RUN} --speed 0", "positive"),
        (f"{RUN} --speed nan", "positive"),
        (f"{RUN} --type requets", '"request"'),
        (f"{RUN} --home nort", '"north"'),
        (f"{RUN} --run-id ../up", "../up"),
        (f"{RUN} --colour", "--colour"),
        ("check pair.yaml --policy nothing", "nothing"),
    ],
)
def test_bad_input_gives_status_2_and_its_cause_in_json(folder, peakshift, words, cause):
    status, out, err = peakshift(f"{words} --json")
    assert status == 2
    assert cause in json.loads(out)["error"]
    assert cause in err
    assert not (folder / "runs").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_gives_status_130_and_keeps_the_results_so_far(folder, launch, number):
    process = launch(f"{RUN} --speed 1 --type reading --json --out o")
    assert any("reading" in line for line in process.stderr)
    process.send_signal(number)
    out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["complete"]) == (130, False)
    assert (folder / "o/summary.json").exists()
    assert "Traceback" not in err


def test_a_recording_replays_the_log_of_one_demand(peakshift):
    _, _, err = peakshift(f"{RUN} --record --out o --demand b --log-format json")
    live = [json.loads(line) for line in err.splitlines() if line.startswith("{")]
    status, out, _ = peakshift("watch o --demand b --log-format json")
    assert status == 0
    assert [json.loads(line) for line in out.splitlines()] == live
    assert sorted(line["type"] for line in live) == sorted(STORY)


def test_watch_is_quiet_when_its_reader_leaves(peakshift, launch):
    peakshift(f"{RUN} --record --out o")
    process = launch("watch o")
    process.stdout.close()
    assert (process.stderr.read(), process.wait(60)) == ("", 0)


def test_output_is_plain_ascii_where_the_encoding_is(launch):
    process = launch(f"{RUN} --log", PYTHONIOENCODING="ascii")
    out, err = process.communicate(timeout=60)
    assert process.returncode == 0
    assert "####" in out
    assert "\\" not in out + err


def test_check_reports_what_it_understood(peakshift):
    understood = json.loads(peakshift("check pair.yaml --json")[1])
    assert (understood["homes"], understood["expected_demands"], understood["horizon_h"]) == (2, 2, 4)
    assert "pair.yaml is valid" in peakshift("check pair.yaml")[1]


def test_check_shows_limits_and_circuits(peakshift):
    understood = json.loads(peakshift("check garage --json")[1])
    assert understood["limit"] == pytest.approx({"min_kw": 17.25, "max_kw": 43.47, "min_a": 25, "max_a": 63})
    upper = {"name": "upper-deck", "parent": "site", "min_kw": 27.6, "max_kw": 27.6, "homes": 12}
    assert understood["circuits"][0] == upper | {"min_a": 40, "max_a": 40}
    shown = " ".join(peakshift("check garage")[1].split())
    assert "Limit 25 A to 63 A on each phase, and 17.25 kW to 43.47 kW in all" in shown
    assert "Circuit upper-deck 40 A on each phase, and 27.6 kW in all, 12 homes" in shown


def test_list_names_the_first_scenario_and_the_built_in_policies(peakshift):
    found = json.loads(peakshift("list --json")[1])
    assert "neighbourhood" in [entry["name"] for entry in found["scenarios"]]
    assert {"default", "tp", "cr", "etp"} <= {entry["name"] for entry in found["policies"]}


def test_init_prints_a_command_that_runs_and_saves(folder, peakshift):
    out = peakshift(["init", "my street"])[1]
    words = shlex.split(out.partition("Next:")[2])
    summary = json.loads(peakshift([*words[words.index("run") :], "--broker", "memory", "--json"])[1])
    assert summary["cost"]["total"] < summary["baseline"]["cost_total"]
    jsonschema.validate(
        yaml.safe_load((folder / "my street/scenario.yaml").read_text()),
        json.loads((folder / "my street/scenario.schema.json").read_text()),
    )


def test_init_writes_nothing_beside_a_file_that_it_would_overwrite(folder, peakshift):
    (folder / "policy.py").write_text("mine")
    assert peakshift("init .")[0] == 2
    assert (folder / "policy.py").read_text() == "mine"
    assert not (folder / "scenario.yaml").exists()


def test_init_writes_the_examples_again_but_never_over_an_edited_one(folder, peakshift):
    assert peakshift("init . --examples")[0] == 0
    assert peakshift("init . --examples")[0] == 0
    (folder / "agents/cap.py").write_text("mine")
    (folder / "agents/preheat.py").unlink()
    status, _, error = peakshift("init . --examples")
    assert status == 2
    assert "cap.py exists and differs" in error
    assert (folder / "agents/cap.py").read_text() == "mine"
    assert not (folder / "agents/preheat.py").exists()


def test_serve_says_how_to_install_its_extra(peakshift, monkeypatch):
    monkeypatch.setitem(sys.modules, "ocpp", None)
    status, _, error = peakshift("serve garage")
    assert status == 2
    assert "pip install ocpp" in error


@pytest.mark.slow
def test_a_large_run_on_a_broker_suggests_the_bundled_wire():
    Path("stop.py").write_text("import peakshift\nclass Stop(peakshift.Policy):\n    on_request = None\n")
    words = ["run", "markov", "--set", "horizon=10000h", "--policy", "stop.py"]
    assert "--wire bundled" in cli(*words).stderr
    assert "--wire bundled" not in cli(*words, "--broker", "memory").stderr


@pytest.mark.slow
def test_check_refuses_a_policy_that_a_run_would_refuse():
    assert cli("check", "neighbourhood", "--policy", "optimal").returncode == 2
    assert cli("check", "markov", "--policy", "optimal").returncode == 0
