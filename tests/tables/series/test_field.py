"""Made-up rows in the forms of public files, as a scenario's base load."""

from pathlib import Path

import pytest
from cases import markov

from peakshift.scenario.load import load_scenario

FIELD = Path(__file__).parents[2] / "field"
HOUR_US = 3_600_000_000


def first_hours(**base_load):
    scenario = load_scenario(markov(4, start="2021-09-14", timezone="Europe/Oslo", base_load=base_load))
    times_us, loads_mw = scenario.base.before(4 * HOUR_US)
    assert times_us.tolist() == [hour * HOUR_US for hour in range(4)]
    return (loads_mw / 1e6).tolist()


@pytest.mark.parametrize(
    ("name", "loads_kw"),
    [
        ("utc-in-title", [5, 10, 20, 30]),
        ("date-and-hours", [5, 10, 20, 30]),
        ("meter-register", [0.5, 1, 2, 3]),
    ],
)
def test_a_field_file_gives_its_right_values(name, loads_kw):
    assert first_hours(file=str(FIELD / f"{name}.csv")) == loads_kw


def test_a_scenario_passes_its_options_on():
    rows = (f"{area},2021-09-14 {hour + 1}:00,{area * hour}\n" for area in (1, 2) for hour in range(1, 4))
    Path("long.csv").write_text("Meter,Time,kWh\n2,2021-09-14 1:00,0\n" + "".join(rows))
    options = {"where": {"Meter": 2}, "time_marks": "end", "running_total": False, "swapped_dates": "keep"}
    assert first_hours(file="long.csv", **options) == [0, 2, 4, 6]
