"""What release 0.1.0 wrote still opens, and what was written for it still runs. Never edit its files."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from released.surface import surface

import peakshift
from peakshift.cli.main import main

HERE = Path(__file__).parent
RELEASE = HERE / "0.1.0"
PINNED = json.loads((RELEASE / "fingerprints.json").read_text())
PERFECT = [each for each in PINNED if not any(word.startswith("network=") for word in each["command"])]
SINGLE = {name: f"{name}.csv" for name in ("demands", "schedule", "load", "baseline")}
TABLES = {
    "run": SINGLE,
    "plan": SINGLE,
    "comparison": {"runs": "results.csv"},
    "sweep": {"runs": "results.csv"},
}


@pytest.fixture
def command(capfd):
    """The standard output of a command that succeeds."""

    def call(*words):
        with pytest.raises(SystemExit) as stop:
            main(words)
        out, err = capfd.readouterr()
        assert stop.value.code == 0, err
        return out

    return call


def stored(kind):
    """Copies a released folder into the working one, and gives its summary."""
    shutil.copytree(RELEASE / kind, kind)
    return json.loads(Path(kind, "summary.json").read_text())


@pytest.mark.parametrize("pinned", PINNED, ids=lambda pinned: " ".join(pinned["command"][1:-4]))
def test_a_command_gives_its_released_fingerprint_and_cost(command, pinned):
    summary = json.loads(command(*pinned["command"], "--json"))
    assert summary["fingerprint"] == pinned["fingerprint"]
    assert summary["cost"]["total"] == pytest.approx(pinned["cost_total"], rel=1e-12)


@pytest.mark.parametrize("pinned", PINNED, ids=lambda pinned: " ".join(pinned["command"][1:-4]))
def test_the_direct_path_gives_them_too_or_refuses_the_network(command, pinned):
    words = [*pinned["command"][:-1], "direct", "--json"]
    if any(word.startswith("network=") for word in words):
        with pytest.raises(AssertionError, match=r"A modelled network .* needs messages"):
            command(*words)
        return
    summary = json.loads(command(*words))
    assert (summary["broker"], summary["fingerprint"]) == ("direct", pinned["fingerprint"])
    assert summary["cost"]["total"] == pytest.approx(pinned["cost_total"], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("pinned", PERFECT, ids=lambda pinned: " ".join(pinned["command"][1:-4]))
def test_a_limit_that_is_never_reached_changes_no_released_fingerprint(command, pinned):
    limit = "limit={daily: {'00:00': 900MW, '17:00': 800MW}}"
    words = [*pinned["command"], "--set", limit, "--json"]
    if "optimal" in words:
        with pytest.raises(AssertionError, match=r"optimal needs the paper's Markov model, but limit"):
            command(*words)
        return
    summary = json.loads(command(*words))
    assert (summary["fingerprint"], summary["limit"]["over_h"]) == (pinned["fingerprint"], 0)


@pytest.mark.parametrize("kind", TABLES)
def test_a_released_folder_opens_with_every_cell(kind):
    summary = stored(kind)
    results = peakshift.load_results(kind)
    assert (results.kind, results.complete, results.summary) == (kind, True, summary)
    for name, file in TABLES[kind].items():
        table = getattr(results, name)
        with Path(kind, file).open(newline="", encoding="utf-8") as lines:
            header, *rows = csv.reader(lines)
        assert list(table.columns) == header
        for column, cells in zip(header, zip(*rows, strict=True), strict=True):
            assert list(table[column].isna()) == [cell == "" for cell in cells], column
            read, written = list(table[column].dropna()), [cell for cell in cells if cell]
            if table[column].dtype.kind in "bif":
                assert read == pytest.approx(list(map(json.loads, written)), rel=1e-12), column
            else:
                assert read == written, column


@pytest.mark.slow
@pytest.mark.parametrize("kind", TABLES)
def test_a_released_folder_gets_its_report(command, kind):
    summary = stored(kind)
    command("report", kind)
    page = Path(kind, "report.html").read_text(encoding="utf-8")
    assert summary["scenario"] in page and "<svg" in page
    assert summary.get("fingerprint", "") in page


def test_watch_shows_every_message_of_the_released_run(command):
    stored("run")
    recorded = Path("run/messages.jsonl").read_text().splitlines()
    shown = command("watch", "run", "--log-format", "json").splitlines()
    for line, message in zip(map(json.loads, shown), map(json.loads, recorded), strict=True):
        written = {key: message[key] for key in ("time_us", "from", "to")} | message["body"]
        assert written.items() <= line.items()


def test_the_released_run_is_repeated(command):
    summary = stored("run")
    assert json.loads(command("run", "run", "--json"))["fingerprint"] == summary["fingerprint"]


@pytest.mark.slow
def test_the_released_plan_runs_at_its_cost(command):
    summary = stored("plan")
    again = json.loads(command("run", "plan", "--json"))
    assert again["demands"]["completed"] == summary["demands"]["requested"]
    assert again["demands"]["missed_deadline"] == 0
    assert again["cost"]["total"] <= summary["cost"]["total"] * (1 + 1e-9)


@pytest.mark.slow
def test_a_program_written_for_the_release_runs():
    done = subprocess.run(
        [sys.executable, RELEASE / "program.py"], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr


def test_no_released_name_parameter_command_or_flag_is_gone():
    today = surface()
    released = json.loads((HERE / "surface-0.1.0.json").read_text())
    assert released.keys() - today.keys() == set()
    assert [
        (name, part) for name, parts in released.items() for part in parts if part not in today[name]
    ] == []
