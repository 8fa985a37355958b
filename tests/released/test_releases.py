"""What each release wrote still opens, and what was written for it still runs. Never edit its files."""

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
RELEASES = ["0.1.0", "0.2.0"]

# A fingerprint may change only where a wrong result is corrected, and CHANGELOG.md must name the run.
# Each entry maps a released fingerprint to the right "fingerprint", "cost_total" and any "bill_total".
CORRECTED = {
    # garage under edf left 6.5 kWh unserved, nearly all of which the limits had room for.
    "61d1cfa3030e51b0e065f71fa4fd0790": {
        "fingerprint": "8ddcdf1771b7368dd5261b55ff6981ef",
        "cost_total": 72621.29742849518,
    },
}

SINGLE = {name: f"{name}.csv" for name in ("demands", "schedule", "load", "baseline", "prices", "homes")}
BATCH = {"runs": "results.csv"}
TABLES = {"run": SINGLE, "plan": SINGLE, "comparison": BATCH, "sweep": BATCH, "sizing": BATCH}
FOLDERS = [(release, kind) for release in RELEASES for kind in TABLES if (HERE / release / kind).is_dir()]


def pinned_runs():
    """The words of each command but for its broker, and its figures. Runs that releases share come once."""
    runs = {}
    for release in RELEASES:
        for pinned in json.loads((HERE / release / "fingerprints.json").read_text()):
            _, name, *options, _, _ = pinned["command"]
            words = ["run", str(HERE / release / "scenarios" / f"{name}.yaml"), *options, "--json"]
            right = pinned | CORRECTED.get(pinned["fingerprint"], {})
            label = " ".join([name, *options[:-2]])
            runs[label, pinned["fingerprint"]] = pytest.param(words, right, id=label)
    return list(runs.values())


def has_network(words):
    return any(word.startswith("network=") for word in words)


PINNED = pinned_runs()
UNLIMITED = [each for each in PINNED if not has_network(each.values[0]) and not each.id.startswith("garage")]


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


def stored(release, kind):
    """Copies a released folder into the working one, and gives its summary."""
    shutil.copytree(HERE / release / kind, kind)
    return json.loads(Path(kind, "summary.json").read_text())


def assert_figures(summary, right):
    assert summary["fingerprint"] == right["fingerprint"]
    assert summary["cost"]["total"] == pytest.approx(right["cost_total"], rel=1e-12)
    if right.get("bill_total") is not None:
        assert summary["bill"]["total"] == pytest.approx(right["bill_total"], rel=1e-12)


@pytest.mark.parametrize(("words", "right"), PINNED)
def test_a_command_gives_its_released_fingerprint_and_totals(command, words, right):
    assert_figures(json.loads(command(*words, "--broker", "memory")), right)


@pytest.mark.parametrize(("words", "right"), PINNED)
def test_the_direct_path_gives_them_too_or_refuses_the_network(command, words, right):
    if has_network(words):
        with pytest.raises(AssertionError, match=r"A modelled network .* needs messages"):
            command(*words, "--broker", "direct")
        return
    summary = json.loads(command(*words, "--broker", "direct"))
    assert summary["broker"] == "direct"
    assert_figures(summary, right)


@pytest.mark.slow
@pytest.mark.parametrize(("words", "right"), UNLIMITED)
def test_a_limit_that_is_never_reached_changes_no_released_fingerprint(command, words, right):
    words = [*words, "--broker", "memory", "--set", "limit={daily: {'00:00': 900MW, '17:00': 800MW}}"]
    if "optimal" in words:
        with pytest.raises(AssertionError, match=r"optimal needs the paper's Markov model, but limit"):
            command(*words)
        return
    summary = json.loads(command(*words))
    assert (summary["fingerprint"], summary["limit"]["over_h"]) == (right["fingerprint"], 0)


@pytest.mark.parametrize(("release", "kind"), FOLDERS)
def test_a_released_folder_opens_with_every_cell(release, kind):
    summary = stored(release, kind)
    results = peakshift.load_results(kind)
    assert (results.kind, results.complete, results.summary) == (kind, True, summary)
    written_tables = {name: file for name, file in TABLES[kind].items() if Path(kind, file).exists()}
    assert written_tables
    for name, file in written_tables.items():
        table = getattr(results, name)
        with Path(kind, file).open(newline="", encoding="utf-8") as lines:
            header, *rows = csv.reader(lines)
        assert list(table.columns) == header
        for column, cells in zip(header, zip(*rows, strict=True), strict=True):
            assert list(table[column].isna()) == [cell == "" for cell in cells], column
            read, written = list(table[column].dropna()), [cell for cell in cells if cell]
            if table[column].dtype.kind in "bif":
                numbers = [json.loads(cell.lower()) for cell in written]
                assert read == pytest.approx(numbers, rel=1e-12), column
            else:
                assert read == written, column


@pytest.mark.slow
@pytest.mark.parametrize(("release", "kind"), FOLDERS)
def test_a_released_folder_gets_its_report(command, release, kind):
    summary = stored(release, kind)
    command("report", kind)
    page = Path(kind, "report.html").read_text(encoding="utf-8")
    assert summary["scenario"] in page and "<svg" in page
    assert summary.get("fingerprint", "") in page


@pytest.mark.parametrize("release", RELEASES)
def test_watch_shows_every_message_of_the_released_run(command, release):
    stored(release, "run")
    recorded = Path("run/messages.jsonl").read_text().splitlines()
    shown = command("watch", "run", "--log-format", "json").splitlines()
    for line, message in zip(map(json.loads, shown), map(json.loads, recorded), strict=True):
        written = {key: message[key] for key in ("time_us", "from", "to")} | message["body"]
        assert written.items() <= line.items()


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_run_is_repeated(command, release):
    summary = stored(release, "run")
    right = CORRECTED.get(summary["fingerprint"], summary)
    assert json.loads(command("run", "run", "--json"))["fingerprint"] == right["fingerprint"]


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_the_released_plan_runs_at_its_cost_or_bill(command, release):
    summary = stored(release, "plan")
    again = json.loads(command("run", "plan", "--json"))
    assert again["demands"]["completed"] == summary["demands"]["requested"]
    assert again["demands"]["missed_deadline"] == 0
    aim = summary["objective"]
    assert again[aim]["total"] <= summary[aim]["total"] * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_a_program_written_for_the_release_runs(release):
    done = subprocess.run(
        [sys.executable, HERE / release / "program.py"], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("release", RELEASES)
def test_no_released_name_parameter_command_or_flag_is_gone(release):
    today = surface()
    released = json.loads((HERE / f"surface-{release}.json").read_text())
    assert released.keys() - today.keys() == set()
    assert [
        (name, part) for name, parts in released.items() for part in parts if part not in today[name]
    ] == []
