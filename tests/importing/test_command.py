"""The command, its files, and the published logs."""

import csv
import json
from pathlib import Path

import pytest
from cases import cli, run

from peakshift import InputError
from peakshift.importing.log import import_log

LOG = "user,start,end,kWh\na,2024-03-25 18:00,2024-03-26 07:00,14.4\nb,2024-03-25 18:00,,3\n"


@pytest.fixture
def log():
    Path("log.csv").write_text(LOG)
    return "log.csv"


def test_the_command_shows_its_mapping_and_the_next_step(log):
    done = cli("import", log, "--out", "new/my trace.csv", "--power", "7.2kW", "--column", "home=user")
    assert done.returncode == 0, done.stderr
    words = " ".join(done.stdout.split())
    assert "energy kWh, in kWh" in words and "rejected: no_end 1" in words
    assert words.endswith("run 'new/my trace.yaml'")


@pytest.mark.slow
def test_json_is_one_object_even_with_warnings(log):
    done = cli("import", log, "--power", "7.2", "--unit", "power=W", "--json")
    report = json.loads(done.stdout)
    assert (report["rows"], report["kept"], report["rejected"]) == (2, 1, {"no_end": 1})
    assert "--unit power is not used" in done.stderr
    again = cli("import", log, "--power", "7.2", "--json")
    assert (again.returncode, "--force" in json.loads(again.stdout)["error"]) == (2, True)


@pytest.mark.parametrize("timezone", [None, "Europe/Oslo"])
def test_the_scenario_runs_as_it_is(log, timezone):
    report = import_log(log, "no: #1.csv", power=7.2, timezone=timezone)
    assert run(report["scenario"]).summary["energy_kwh"] == pytest.approx(14.4)


@pytest.mark.parametrize("name", ["trace.csv", "trace.yaml", "trace.rejected.csv"])
def test_no_file_is_replaced_without_force(log, name):
    Path(name).write_text("mine")
    with pytest.raises(InputError, match="--force"):
        import_log(log, power=7.2)
    assert Path(name).read_text() == "mine"
    assert {path.name for path in Path().iterdir()} == {log, name}
    import_log(log, power=7.2, force=True)
    assert Path(name).read_text() != "mine"


@pytest.mark.parametrize("out", ["log.csv", "link.csv", "other.csv"])
def test_the_log_is_never_replaced(log, out):
    Path("link.csv").symlink_to(log)
    Path("other.rejected.csv").hardlink_to(log)
    with pytest.raises(InputError, match="the log itself"):
        import_log(log, out, power=7.2, force=True)
    assert Path(log).read_text() == LOG


@pytest.mark.parametrize(("out", "cause"), [(".", "folder"), ("t.yaml", "t.csv"), ("log.csv/t.csv", "write")])
def test_a_bad_place_to_write_is_named(log, out, cause):
    with pytest.raises(InputError, match=cause):
        import_log(log, out, power=7.2)


@pytest.mark.parametrize(
    ("name", "options", "rows", "rejected", "energy_kwh"),
    [
        (
            "norway-ev-charging.csv",
            {"power": "7.2kW", "timezone": "Europe/Oslo"},
            6878,
            {"no_end": 34, "empty_window": 17, "impossible": 91 - 29},  # 29 are short by a minute at most
            85_524.38,
        ),
        ("workplace-ev-charging.csv", {"power": "50kW"}, 3395, {"no_energy": 55}, 19_723.69),
        ("boulder-ev-charging.csv", {}, 3000, {"no_energy": 214, "empty_window": 1}, 20_368.830),
        ("epfl-fast-charging.xlsx", {"timezone": "Europe/Zurich"}, 1878, {}, 60_441.936),
    ],
)
@pytest.mark.slow
def test_the_published_logs_import_and_run(shared_data, name, options, rows, rejected, energy_kwh):
    report = import_log(shared_data / "as-published" / name, **options)
    assert (report["rows"], report["rejected"]) == (rows, rejected)
    assert any("0014" in note for note in report["notes"]) == name.startswith("workplace")
    summary = run(report["scenario"]).summary
    assert summary["energy_kwh"] == pytest.approx(energy_kwh, abs=0.005)
    assert (summary["demands"]["completed"], summary["demands"]["missed_deadline"]) == (report["kept"], 0)


def test_november_of_the_norway_log_is_the_published_trace(shared_data, imported):
    log = shared_data / "as-published" / "norway-ev-charging.csv"
    report = imported(log, power=7.2, timezone="Europe/Oslo", from_date="2019-11-01", to_date="2019-11-30")
    with (shared_data / "norway-november-2019.csv").open() as file:
        expected = {row["id"]: row for row in csv.DictReader(file)}
    rows = {f"s{row['id']}": row for row in report["table"]}
    # That trace lacks one session that just fits: 6.6 kWh at 7.2 kW in 55 minutes.
    # It also lacks those that fit only to the minute, and have no slack.
    gained = set(rows) - {*expected, "s3572"}
    assert len(gained) == report["adjusted"]["rounded_window"] == len(rows) - len(expected) - 1
    assert all(
        float(rows[key]["arrival_h"]) + float(rows[key]["duration_h"])
        == pytest.approx(float(rows[key]["deadline_h"]))
        for key in gained
    )
    for key, other in expected.items():
        row = rows[key]
        assert row["home"] == other["home"]
        for name in ("arrival_h", "duration_h", "deadline_h"):
            assert float(row[name]) == pytest.approx(float(other[name]), abs=2e-4)
