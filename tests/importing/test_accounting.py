"""Every row is kept or rejected, and every adjustment is told."""

from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from peakshift.scenario.demands.trace import read_trace

HEADER = "id,user,start,end,kWh\n"
WINDOW = "2024-03-25 18:00,2024-03-25 22:00"
GOOD = "".join(f"g{n},u{n},{WINDOW},7.5\n" for n in range(8))


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"x,Smith, J,{WINDOW},7", "malformed"),
        (f'x,"open,{WINDOW},7', "malformed"),
        ("Total,,,,60", "not_a_session"),
        (",,Summe,,60", "not_a_session"),
        ("End of report", "not_a_session"),
        ("x,u,,2024-03-25 22:00,7", "no_start"),
        ("x,u,2024-03-25 18:00,NA,7", "no_end"),
        ("x,u,2024-02-30 18:00,2024-03-25 22:00,7", "bad_time"),
        ("x,u,1970-01-01 00:00,2024-03-25 22:00,7", "bad_time"),
        ("x,u,2024-03-25 18:00,2124-03-25 22:00,7", "bad_time"),
        ("x,u,2024-03-31 02:30,2024-03-31 09:00,7", "skipped_time"),
        ("x,u,2024-03-25 18:00,2024-03-25 18:00,7", "empty_window"),
        ("x,u,2024-03-25 18:00,2024-03-25 17:00,7", "empty_window"),
        (f"x,u,{WINDOW},lots", "bad_number"),
        (f"x,u,{WINDOW},1e999", "bad_number"),
        (f"x,u,{WINDOW},0", "no_energy"),
        (f"x,u,{WINDOW},-2", "no_energy"),
        (f"x,u,{WINDOW},", "no_energy"),
        (f"x,u,{WINDOW},28.93", "impossible"),
        (f"x,u,{WINDOW},1e300", "out_of_bounds"),
        (f"x,{'u' * 201},{WINDOW},7", "out_of_bounds"),
        (f"g1,u1,{WINDOW},7.5", "duplicate"),
    ],
)
def test_one_bad_row_costs_only_itself(imported, row, reason):
    log = f"{HEADER}{GOOD}\n{row}\nlast,u,{WINDOW},28.8\n"
    report = imported(log, power=7.2, timezone="Europe/Oslo")
    assert (report["kept"], report["rejected"], report["warnings"]) == (9, {reason: 1}, [])
    assert [(one["line"], one["row"], one["reason"]) for one in report["left_out"]] == [("11", "9", reason)]


@pytest.mark.parametrize(("damage", "encoding"), [(b"\xeb", "utf-8"), (b"\x81", None), (b"\0", None)])
def test_a_damaged_byte_costs_only_its_row(imported, damage, encoding):
    good = f"{HEADER}{GOOD}".replace("u1", "Søren").encode()
    Path("damaged.csv").write_bytes(good + b"x,u" + damage + f",{WINDOW},7\n".encode())
    report = imported(Path("damaged.csv"), power=7.2, encoding=encoding)
    assert (report["kept"], report["rejected"], report["left_out"][0]["line"]) == (8, {"malformed": 1}, "10")


def test_a_broken_line_of_json_costs_only_its_row(imported):
    line = '{"start": "2024-03-25 18:00", "kWh": 1}\n'
    report = imported(line * 2 + line[:20] + "\n" + line, power=1, slack=1)
    assert (report["kept"], report["rejected"], report["left_out"][0]["line"]) == (3, {"malformed": 1}, "3")


def test_a_full_width_number_can_show_the_decimal_mark(imported):
    assert imported("start;kWh\n2024-03-25 18:00;１，５\n", power=1, slack=0)["numbers"] == [
        (18, 1.5, 1, 19.5)
    ]


def test_a_rejected_row_keeps_its_cells(imported):
    (row,) = imported(f'{HEADER}{GOOD}x,"Smith, J",{WINDOW},0\n', power=7.2)["left_out"]
    assert (row["user"], row["start"], row["kWh"]) == ("Smith, J", "2024-03-25 18:00", "0")


def test_many_rejections_name_the_likely_cause(imported):
    report = imported(f"{HEADER}{GOOD}a,u,{WINDOW},40\nb,u,{WINDOW},44\n", power=7.2)
    (warning,) = report["warnings"]
    assert "2 of 10 rows" in warning and "--power" in warning and "11 kW" in warning


def test_adjustments_are_counted(imported):
    rows = f"g1,other,{WINDOW},1\n,u,{WINDOW},2\nx,,{WINDOW},3\ny,u,2024-03-25 18:00,,7.2\n"
    report = imported(HEADER + GOOD + rows, power=7.2, slack="30min")
    assert report["adjusted"] == {"new_id": 2, "no_home": 1, "default_slack": 1}
    demands = {row["id"]: row for row in report["table"]}
    assert {"g1", "g1#9", "#10"} < set(demands)
    assert (demands["x"]["home"], demands["y"]["deadline_h"]) == ("unknown", "19.5")
    assert "first on line 13" in report["said"]


def test_a_measured_run_may_outlast_a_rounded_window_by_a_minute(imported):
    report = imported(f"start,end,kWh,Charging time\n{WINDOW},8.02,4:00:36\n{WINDOW},8,4:01:01\n")
    assert report["numbers"] == [(18, 4.01, 2, 22.01)]
    assert (report["adjusted"], report["rejected"]) == ({"rounded_window": 1}, {"impossible": 1})


def test_a_range_includes_its_last_day_and_starts_the_clock(imported):
    days = ("01 23:59", "03 00:00", "04 23:59", "05 00:00")
    log = "start,kWh\n" + "".join(f"2024-03-{day},1\n" for day in days)
    report = imported(log, power=1, slack=0, from_date="2024-03-02", to_date="2024-03-04")
    assert [row[0] for row in report["numbers"]] == [24, 71.983333]
    assert (report["rejected"], report["start"]) == ({"outside_range": 2}, "2024-03-02T00:00:00")


@pytest.mark.parametrize(
    ("window", "arrival_h", "deadline_h"),
    [
        ("2024-03-30 22:00,2024-03-31 07:00", 22, 30),
        ("2024-10-26 22:00,2024-10-27 07:00", 22, 32),
        ("2024-10-26 22:00,07:00", 22, 32),
        ("2024-10-27 02:40,2024-10-27 02:10", 2.666667, 3.166667),
        ("2024-07-01T22:30Z,2024-07-02T05:00Z", 0.5, 7),
    ],
)
def test_hours_are_real_hours_across_clock_changes(imported, window, arrival_h, deadline_h):
    report = imported(f"start,end,kWh\n{window},1\n", power=4, timezone="Europe/Oslo")
    assert report["numbers"] == [(arrival_h, 0.25, 4, deadline_h)]


def test_zones_may_stand_in_titles_or_in_columns(imported):
    log = "Start (UTC),End (UTC),kWh\n2024-07-01 10:00,2024-07-01 12:00,1\n"
    assert imported(log, power=1, timezone="Europe/Oslo")["numbers"] == [(12, 1, 1, 14)]
    log = "Start,Start Time Zone,End,End Time Zone,kWh\n2024-03-09 22:00,MST,2024-03-10 07:00,MDT,1\n"
    assert imported(log, power=1)["numbers"] == [(22, 1, 1, 30)]


@pytest.mark.parametrize(
    ("log", "options", "warning"),
    [
        (f"start,end,kWh,kW\n{WINDOW},7,7", {"power": 3}, "--column power="),
        (f"start,end,kWh\n{WINDOW},7", {"power": 3, "slack": 1}, "--slack is not used"),
        (f"start,end,kW\n{WINDOW},7", {}, "No demand has time to wait"),
        (f"start,end,energy\n{WINDOW},7", {"power": 3}, "read in kWh"),
        (f"start,end,kWh\n{WINDOW},7\n{WINDOW},7", {"power": 3}, "check for repeats"),
        (f"start,end,kWh\n{WINDOW},7\n{WINDOW.replace('2024', '2042')},7", {"power": 3}, "Over a year"),
        (f"start,end,kWh,kW\n{WINDOW},7,7\n{WINDOW},8,7\n{WINDOW},7,7000", {}, "7,000 kW"),
        (f"start,end,units\n{WINDOW},7", {"power": 3}, "--column energy="),
        ("date,kWh\n2024-03-25,7", {"power": 3, "slack": 1}, "no times of day"),
    ],
)
def test_an_unlikely_result_gets_a_warning(imported, log, options, warning):
    assert warning in " ".join(imported(log, **options)["warnings"])


_CELLS = st.sampled_from(
    [
        "",
        "NA",
        "0",
        "-1",
        "1e308",
        "1e-300",
        "7",
        "2:30",
        "9" * 400,
        "x",
        "=1",
        '"',
        "a,b",
        "45376.5",
        "2024-03-25 19:00",
        "2024-03-26 19:00Z",
        "9999-12-31 23:59",
        "0001-01-01 00:00",
        "P",
        "5 kWh",
        "h",
    ]
) | st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6)


@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0, 6), _CELLS), min_size=1, max_size=6))
@pytest.mark.slow
def test_any_damage_leaves_the_sound_rows_and_a_valid_trace(imported, damage):
    rows = [[f"s{n}", "u", *WINDOW.split(","), "7.5", "" if n % 2 else "5", "1:30:00"] for n in range(26)]
    for row, (at, cell) in zip(rows[3:], damage, strict=False):
        row[at] = cell
    report = imported("id,user,start,end,kWh,kW,Charging time\n" + "\n".join(map(",".join, rows)))
    assert len(read_trace(Path("trace.csv"))) == report["kept"] >= 26 - len(damage)
