from datetime import datetime
from pathlib import Path

import pytest

from peakshift import InputError
from peakshift.tables.series import read_series

HOUR_US = 3_600_000_000


def series(text, **options):
    Path("load.csv").write_text(text, encoding="utf-8")
    return read_series(Path("load.csv"), **options)


def steps(found):
    return list(zip((found.times_us / HOUR_US).tolist(), found.values.round(9).tolist(), strict=True))


def hourly(*values, day="2024-03-25", hours=None):
    rows = zip(hours or range(len(values)), values, strict=True)
    return "time,load_kw\n" + "".join(f"{day} {hour:02}:00,{value}\n" for hour, value in rows)


@pytest.mark.parametrize(
    "text",
    [
        "time_h,load_kw\n0,2\n0.5,-4\n",
        "Time (min),Power (W)\n0,2000\n30,-4000\n",
        "time,kWh\n2024-03-25 00:00,1\n2024-03-25 00:30,-2\n",
        "time,kWh\n2024-03-25 00:30,-2\n2024-03-25 00:00,1\n",
        "Interval end,kWh\n2024-03-25 00:30,1\n2024-03-25 01:00,-2\n",
        "Zähler 7\n\nDatum;Uhrzeit;Last [MW]\n25.03.2024;00:00;0,002\n25.03.2024;00:30;-0,004\nSumme;;0\n",
        "Date,Start,End,Load\n,,,kW\n3/25/2024,12:00 AM,12:30 AM,2\n3/25/2024,12:30 AM,1:00 AM,-4\n",
        "MTU,Load [kW]\n25.03.2024 00:00 - 25.03.2024 00:30,2\n25.03.2024 00:30 - 25.03.2024 01:00,-4\n",
        "timestamp,value\n1711324800,2 kW\n1711326600,-4000 W\n",
        '[{"time": "2024-03-25T00:00Z", "kw": 2}, {"time": "2024-03-25T01:30+01:00", "kw": -4}]',
    ],
)
def test_forms_of_one_series_agree(text):
    found = series(text)
    assert (steps(found), found.end_us) == ([(0, 2), (0.5, -4)], HOUR_US)


def test_times_count_from_the_start_given():
    assert steps(series(hourly(1, 2), start=datetime(2024, 3, 25, 1))) == [(-1, 1), (0, 2)]


@pytest.mark.parametrize("text", [hourly(1, 2, "NA", 6, 7), hourly(1, 2, 6, 7, hours=[0, 1, 3, 4])])
@pytest.mark.parametrize(("gaps", "filled"), [("hold", []), ("zero", [(2, 0)]), ("interpolate", [(2, 4)])])
def test_a_gap_is_filled_as_asked_and_reported(text, gaps, filled):
    found = series(text, gaps=gaps)
    assert steps(found) == [(0, 1), (1, 2), *filled, (3, 6), (4, 7)]
    assert "1 gap with 1 h missing from 2024-03-25 02:00" in " ".join(found.notes)


def test_clock_changes_leave_neither_gap_nor_overlap():
    for day, hours in (("2024-10-27", [1, 2, 2, 3]), ("2024-03-31", [0, 1, 3, 4])):
        found = series(hourly(1, 2, 3, 4, day=day, hours=hours), timezone="Europe/Berlin", gaps="error")
        assert steps(found) == [(0, 1), (1, 2), (2, 3), (3, 4)]


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        (hourly(1, 2, 3, day="2024-10-27", hours=[1, 2, 2]), {}, "timezone: Europe/Berlin"),
        (hourly(1, "", 3), {"gaps": "error"}, "gaps: hold"),
        (hourly(1, "high", 3), {}, "load.csv:3"),
        ("time,load\n2024-03-25 00:00,1\n", {}, "unit: kW"),
        ("time,load_kw,solar_kw\n2024-03-25 00:00,1,2\n", {}, "setting column"),
        ("time,kw\n01/02/2024 00:00,1\n", {}, "date_order"),
        ("2024-03-25 00:00,1\n2024-03-25 01:00,1\n", {}, "no header"),
    ],
)
def test_a_doubt_names_what_settles_it(text, options, advice):
    with pytest.raises(InputError, match=advice):
        series(text, **options)


def test_the_german_load_reads_with_its_clock_change_and_its_gap(shared_data):
    path = shared_data / "as-published" / "smard-load.csv"
    cells = [line.split(";")[2] for line in path.read_text("utf-8-sig").splitlines()[1:]]
    known = [float(cell.replace(".", "").replace(",", ".")) for cell in cells if cell != "-"]
    found = read_series(path, timezone="Europe/Berlin")
    assert found.values.tolist() == pytest.approx([mwh * 4000 for mwh in known])
    assert found.times_us.tolist() == [row * HOUR_US // 4 for row, cell in enumerate(cells) if cell != "-"]
    notes = " ".join(found.notes)
    assert "last 1,823 rows are missing" in notes and "forward on 2025-03-30" in notes
    assert f"3 gaps with {(cells.count('-') - 1823) / 4} h missing" in notes


@pytest.mark.parametrize(
    ("derived", "measured"),
    [
        ("Day-ahead Total Load Forecast [kW]", "Actual Total Load [kW]"),
        ("Residuallast [kW]", "Netzlast [kW]"),
        ("Netzlast inkl. Pumpspeicher [kW]", "Netzlast [kW]"),
    ],
)
def test_the_measured_load_is_chosen_wherever_its_column_stands(derived, measured):
    for text in (f"time_h,{derived},{measured}\n0,9,2\n", f"time_h,{measured},{derived}\n0,2,9\n"):
        assert steps(series(text)) == [(0, 2)]
