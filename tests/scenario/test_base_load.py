import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from cases import markov, run

from peakshift.model.calendar import Calendar
from peakshift.model.errors import InputError
from peakshift.model.series import Recorded, Repeating, StepSeries, Week
from peakshift.model.units import US_PER_H
from peakshift.scenario.load import load_scenario

HOUR = 3_600_000_000
SERIES = "time,load_kw\n2025-01-08 00:00,10\n2025-01-08 01:00,\n2025-01-08 02:00,40\n2025-01-08 03:00,20\n"


def load(horizon=4, **settings):
    Path("load.csv").write_text(SERIES)
    return load_scenario(markov(horizon, **settings))


def steps(scenario, until_h):
    times_us, loads_mw = scenario.base.before(until_h * HOUR)
    return list(zip((times_us / HOUR).tolist(), (loads_mw / 1e6).tolist(), strict=True))


def test_with_neither_base_load_nor_solar_there_are_no_steps():
    assert steps(load(), 10) == []


def test_solar_is_taken_off_and_only_changes_are_steps():
    scenario = load(
        base_load={"daily": [2, 2, 5, 5], "weekly": {"tue": 2}}, solar={"daily": [0, 1, 1, 0], "peak": 3}
    )
    assert steps(scenario, 36) == [(0, 2), (6, -1), (12, 2), (18, 5), (24, 4), (30, 1)]
    assert steps(load(base_load="800W"), 9000) == [(0, 0.8)]


@pytest.mark.parametrize(("start", "hours"), [("2025-03-30", [0, 6, 22]), ("2025-10-26", [0, 8, 24])])
def test_a_shape_follows_the_clocks_when_they_change(start, hours):
    scenario = load(start=start, timezone="Europe/Oslo", base_load={"daily": {"07:00": 5, "23:00": 1}})
    assert steps(scenario, 25) == list(zip(hours, [1, 5, 1], strict=True))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [(0, 10), (2, 40), (3, 20)]),
        ({"scale": 0.5}, [(0, 5), (2, 20), (3, 10)]),
        ({"peak": "4kW"}, [(0, 1), (2, 4), (3, 2)]),
        ({"mean": 2}, [(0, 1), (2, 4), (3, 2)]),
        ({"gaps": "zero"}, [(0, 10), (1, 0), (2, 40), (3, 20), (4, 0)]),
        ({"gaps": "interpolate"}, [(0, 10), (1, 25), (2, 40), (3, 20)]),
        ({"start": "2025-01-08 02:30"}, [(0, 40), (0.5, 20)]),
    ],
)
def test_a_series_is_scaled_and_its_gaps_are_filled_and_reported(options, expected):
    scenario = load(base_load={"file": "load.csv", **options})
    assert steps(scenario, 9) == expected
    assert any(note.startswith("base_load: 1 gap with 1 h missing") for note in scenario.notes)
    assert any("of the run" in note and "beyond that" in note for note in scenario.notes)


def by_the_hour(values, first_h=0):
    rows = (f"{first_h + hour},{kw}\n" for hour, kw in enumerate(values))
    Path("hours.csv").write_text("time_h,load_kw\n" + "".join(rows))


def at_hours(series, *hours):
    return [int(series.between(hour * HOUR, hour * HOUR + 1)[1][0]) / 1e6 for hour in hours]


def test_a_file_that_ends_at_noon_does_not_keep_the_sun_shining():
    by_the_hour([0] * 9 + [4] * 6 + [0] * 18 + [5] * 3)
    scenario = load(horizon=96, solar="hours.csv")
    assert at_hours(scenario.base, 35, 36, 48, 57, 72, 83) == [-5, -4, 0, -5, 0, -5]
    assert any("its nearest day is repeated" in note for note in scenario.notes)
    assert at_hours(load(horizon=96, solar={"file": "hours.csv", "gaps": "hold"}).base, 48) == [-5]


def test_a_short_base_load_is_repeated_by_the_week_on_either_side():
    by_the_hour([day for day in range(1, 9) for _ in range(24)], first_h=48)
    base = load(horizon=500, base_load="hours.csv").base
    assert at_hours(base, *range(0, 13 * 24, 24)) == [6, 7, 1, 2, 3, 4, 5, 6, 7, 8, 2, 3, 4]


def test_a_limit_holds_until_it_changes():
    by_the_hour([3] * 12 + [9] * 12)
    assert at_hours(load(horizon=96, limit="hours.csv").limits.circuits[0].limit, 25) == [9]


def test_a_series_lines_up_with_the_start_across_zones():
    series = {"file": "load.csv", "timezone": "UTC"}
    assert steps(load(start="2025-01-08", timezone="Europe/Oslo", solar=series), 9) == [
        (0, -10),
        (3, -40),
        (4, -20),
    ]


def test_with_no_start_the_calendar_begins_with_the_series():
    scenario = load(base_load="load.csv", solar={"daily": 1, "weekly": {"wed": 7}})
    assert steps(scenario, 1) == [(0, 3)]
    assert "base_load: The scenario has no start, so it begins at 2025-01-08 00:00." in scenario.notes


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"base_load": "gone.csv"}, "base_load.file names"),
        ({"base_load": "1,5kW"}, "not a power"),
        ({"base_load": {"peak": 1}}, "needs either daily or file"),
        ({"base_load": {"daily": 1, "gaps": "zero"}}, "base_load.gaps goes only with file"),
        ({"solar": {"daily": 1, "scale": 2, "peak": 1}}, "both set the size"),
        ({"solar": {"daily": 0, "peak": 1}}, "solar.peak cannot be reached"),
        ({"solar": {"file": "load.csv", "scale": 1e9}}, "over the limit"),
        ({"solar": "load.csv", "start": "2024-01-01"}, "no values before the horizon.*start: 2025-01-08"),
        ({"solar": {"file": "load.csv", "gaps": "error"}}, "1 gap"),
        ({"solar": 5, "cost": lambda kw: kw**3}, "is not convex"),
    ],
)
def test_a_fault_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        load(**settings)


def test_a_saved_folder_holds_its_series():
    scenario = load(base_load="load.csv", solar={"file": "load.csv", "scale": 0.25})
    scenario.save(Path("run"))
    shutil.move("run", "moved")
    Path("load.csv").unlink()
    assert steps(load_scenario("moved"), 9) == [(0, 7.5), (2, 30), (3, 15)]


def test_memory_does_not_follow_the_horizon():
    def peak_bytes(weeks):
        scenario = load_scenario(
            {"horizon": 1, "homes": [{"name": "a", "outside": True}], "solar": [0, 1] * 48}
        )
        tracemalloc.start()
        count = sum(len(times_us) for times_us, _ in scenario.base.steps(weeks * 168 * HOUR))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == weeks * 7 * 96
        return peak

    assert peak_bytes(2000) < 2 * peak_bytes(20)


def test_the_smard_file_serves_as_a_scaled_base_load_with_its_gaps_reported(shared_data):
    path = shared_data / "as-published" / "smard-load.csv"
    text = path.read_text(encoding="utf-8-sig").replace(".", "").replace(",", ".")
    cells = [line.split(";") for line in text.splitlines()[1:]]
    most_mwh = max(float(row[2]) for row in cells if row[2] != "-")
    # The clocks go forward on this day, so it has 23 hours.
    day_mwh = [float(row[2]) for row in cells if row[0].startswith("30032025")]
    base = {"file": str(path), "peak": "40kW"}
    scenario = load(1, start="2025-03-30", timezone="Europe/Berlin", base_load=base)
    assert steps(scenario, 23) == [
        (n / 4, pytest.approx(40 * mwh / most_mwh, abs=1e-6))
        for n, mwh in enumerate(day_mwh)
        if not n or mwh != day_mwh[n - 1]
    ]
    notes = " ".join(scenario.notes)
    assert "3 gaps with 7.75 h missing" in notes and "2025-05-13 00:15" in notes
    results = run(scenario)
    assert results["load.peak_kw"] > 40 * day_mwh[0] / most_mwh and results.complete


def test_a_series_that_has_stopped_changing_is_not_searched_further(monkeypatch):
    windows, between = [], StepSeries.between
    monkeypatch.setattr(StepSeries, "between", lambda *window: windows.append(window) or between(*window))
    recorded = Recorded(np.array([0, 2 * US_PER_H]), np.array([1.0, 4.0]))
    series = StepSeries((Repeating(Week(None), 3, Calendar()), recorded))
    assert [np.array(chunk).tolist() for chunk in series.steps()] == [[[0, 2 * US_PER_H], [4e6, 7e6]]]
    assert len(windows) == 1


@pytest.mark.parametrize("night", ["{},\n", ""], ids=["empty cells", "no rows"])
def test_the_nights_that_an_inverter_does_not_log_are_dark(night):
    """It logs from 08:00 to 18:00, but for noon on the first day."""
    rows = [
        ("{},3\n" if 8 <= hour < 18 and (day, hour) != (1, 12) else night).format(f"2025-06-0{day} {hour}:00")
        for day in (1, 2)
        for hour in range(24)
    ]
    Path("solar.csv").write_text("time,kW\n" + "".join(rows))
    found = steps(load(48, start="2025-06-01", solar="solar.csv"), 48)
    assert [step for step in found if step[0]] == [(8, -3), (18, 0), (32, -3), (42, 0)]
    assert steps(load(48, start="2025-06-01", solar={"file": "solar.csv", "gaps": "hold"}), 48) == [(0, -3)]
