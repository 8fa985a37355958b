import numpy as np
import pytest

from peakshift import InputError


def hourly(title, values):
    rows = (f"2021-09-{14 + at // 24} {at % 24}:00,{value}\n" for at, value in enumerate(values))
    return f"Time,{title}\n" + "".join(rows)


@pytest.mark.parametrize(
    "title",
    [
        "Zählerstand (kWh)",
        "Index (kWh)",
        "Meterstand kWh",
        "Mätarställning kWh",
        "cumulative_kwh",
        "1.8.0 [kWh]",
    ],
)
def test_a_title_shows_a_running_total(read, title):
    assert read(hourly(title, [10, 11, 13, 13, 16])).values.tolist() == [1, 2, 0, 3]


def test_values_that_never_fall_are_a_running_total_under_any_title(read):
    assert read(hourly("kWh", range(0, 60, 2))).values.tolist() == [2] * 29


def test_readings_that_go_up_and_down_are_each_intervals_energy(read):
    assert read(hourly("Reading (kWh)", [1, 3, 2, 4, 1])).values.tolist() == [1, 3, 2, 4, 1]


def test_a_few_large_rising_values_are_asked_about(read):
    text = hourly("kWh", [5000, 5001, 5003])
    with pytest.raises(InputError, match="running_total: true"):
        read(text)
    assert read(text, running_total=True).values.tolist() == [1, 2]
    assert read(text, running_total=False).values.tolist() == [5000, 5001, 5003]


@pytest.mark.parametrize("lost", ["", 0])
def test_the_energy_of_lost_readings_is_spread_over_their_time(read, lost):
    found = read(hourly("kWh", [100, 101, lost, lost, 107, 108]), running_total=True, gaps="error")
    assert found.values.tolist() == [1, 2, 1]


def test_a_new_meter_leaves_a_gap_and_no_negative_load(read):
    found = read(hourly("Meter reading (kWh)", [900, 901, 903, 0, 3, 7]), gaps="zero")
    assert found.values.tolist() == [1, 2, 0, 3, 4]
    assert "reset" in " ".join(found.notes)


def test_a_power_cannot_be_a_running_total(read):
    with pytest.raises(InputError, match="needs energies"):
        read(hourly("kW", [1, 2]), running_total=True)


def test_a_yield_that_starts_again_each_day_is_asked_about(read):
    output = [0] * 7 + [1, 2, 3, 4, 4, 3, 2, 1] + [0] * 9
    text = hourly("Today (kWh)", [sum(output[:hour]) for hour in range(24)] * 3)
    with pytest.raises(InputError, match="running_total: true"):
        read(text, quantity="solar")
    found = read(text, quantity="solar", running_total=True)
    assert found.at(np.arange(71) * 3_600_000_000).tolist() == (output * 3)[:71]
    assert read(hourly("Today (kWh)", output * 3), quantity="solar").values.tolist() == output * 3
