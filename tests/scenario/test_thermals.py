"""The settings of houses and the weather, and what is said of bad ones."""

import json
from pathlib import Path

import pytest
from cases import ROOT, heated, house, run, street_of_houses

from peakshift import InputError
from peakshift.cli.main import main
from peakshift.model.units import US_PER_H
from peakshift.scenario.load import load_scenario


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (
            heated(outdoor_temperature=None),
            r"appliances\[0\] needs the outdoor temperature. Add outdoor_temp",
        ),
        (heated(house(setpoint=24)), "setpoint is 24 °C, outside the comfort band of 19 to 23 °C"),
        (heated(house(heat_loss=200)), "heat_loss is 200, which has no unit. Write it like 200W/K"),
        (heated(house(heat_capacity="5kWh")), "heat_capacity is '5kWh', whose unit does not fit"),
        (
            heated(house(heat_loss={"kind": "uniform", "low": "1W/K", "high": 2})),
            "high is 2, which has no unit",
        ),
        (heated(house(heat_loss="0W/K")), "heat_loss is 0"),
        (heated(house(comfort=[23, 19])), "Give the lowest first"),
        (heated(house(comfort=[20.49, 20.51])), "Make it at least 0.05 K wide"),
        (heated(house(setpoint={"06:00": 21})), "setpoint holds settings, but must be one temperature"),
        (heated(house(cop={"kind": "uniform", "low": 2, "high": 4})), "cop cannot be a distribution"),
        (heated(outdoor_temperature=95), "reaches 95, which cannot be in °C. Write Fahrenheit as in"),
        (heated(house(comfort=None)), "comfort is missing. Give the lowest and the highest"),
        (heated(house(deadband=0)), "would switch without end"),
        (heated(house(cop={0: 0})), r"cop\S* is 0. Give from 0.1 to 20"),
        (heated(house(initial=293)), "must be from -100 to 200 °C"),
        (heated(house(power=3000)), "Check the units of power"),
        (heated(house(kind=None)), "needs kind: thermal"),
        (heated(house(arrivals=1)), "arrivals is not a setting"),
        (heated(house(phases=3)), "phases is given, but"),
        (heated(outdoor_temperature="5kW"), "which is not a temperature"),
        (heated(count=1_000_000, horizon="365d"), "switches of thermostats, over the limit"),
        (heated(calls=[{"start": 1, "duration": 0, "limit": 0}]), "duration is 0"),
        (heated(calls=[{"start": 1, "duration": 1}]), "limit is missing"),
        (
            heated(calls=[{"start": "2025-01-06 17:00", "duration": 1, "limit": 0}]),
            "the scenario has no start",
        ),
    ],
)
def test_bad_input_is_named(scenario, words):
    with pytest.raises(InputError, match=words):
        load_scenario(scenario)


def test_other_units_give_the_same_house():
    other = house(
        heat_loss="0.2 kW/°C", heat_capacity="18MJ/K", initial="68°F", setpoint="20.5 °C", deadband="1K"
    )
    assert run(heated(other, outdoor_temperature="32°F")).fingerprint == run(heated()).fingerprint


def test_a_heater_too_small_for_the_weather_is_named_and_the_run_reports_the_discomfort():
    results = run(heated(house(power=1), outdoor_temperature={"00:00": 5, "06:00": -11}))
    [note] = [each for each in results["notes"] if "too small" in each]
    assert (
        '"house/heat-pump" is too small for the weather: to hold 19 °C at -11 °C it needs 2 kW, and has 1'
        in note
    )
    assert results["comfort.outside_kh"] == results["baseline.comfort.outside_kh"] > 10


def test_adding_a_home_changes_no_other():
    few, more = (load_scenario(street_of_houses(count)).thermals for count in (3, 4))
    assert [(each.loss_kw_per_k, each.initial_c) for each in few] == [
        (each.loss_kw_per_k, each.initial_c) for each in more[:3]
    ]


def test_a_street_starts_at_its_usual_load():
    load = run(street_of_houses(1000, horizon=3), broker="direct").load.load_kw
    assert load.min() > 0.85 * 1367 and load.max() < 1.15 * 1367


def outdoors(given, hours=3):
    weather = load_scenario(heated(horizon=hours, outdoor_temperature=given)).outdoors
    return [weather.step(weather.index_at(hour * US_PER_H))[1] for hour in range(hours)]


@pytest.mark.parametrize(
    "text",
    [
        "time_h,temperature\n0,-5\n1,0\n2,10\n",
        "time_h;Wind;Indoor temp (°C);Outdoor temp (°C)\n0;3;20;-5,0\n1;3;20;0,0\n2;3;20;10,0\n",
        "time,rh,Temperature (°F)\n2025-01-06 00:00,8,23\n2025-01-06 01:00,8,32\n2025-01-06 02:00,8,50\n",
        "time_h,temp_f\n0,23\n1,32\n2,50\n",
    ],
)
def test_a_file_of_temperatures_is_read_as_it_is_saved(text):
    Path("weather.csv").write_text(text, encoding="utf-8")
    assert outdoors("weather.csv") == [-5, 0, 10]


def test_an_epw_gives_its_dry_bulb_temperature():
    path = ROOT / "tests/field/files/weather.epw"
    rows = [line.split(",") for line in path.read_text(encoding="utf-8").splitlines()[8:]]
    assert set(outdoors({"file": str(path)})) <= {float(row[6]) for row in rows[:5]}


@pytest.mark.slow
def test_a_run_on_a_weather_file_runs_again_from_its_folder(shared_data):
    scenario = heated(
        start="2025-02-01", outdoor_temperature=str(shared_data / "as-published/pvgis-piedmont.epw")
    )
    results = run(scenario)
    assert run(results.folder).fingerprint == results.fingerprint != run(heated()).fingerprint


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (heated(house(setpoint=69, comfort=[66, 73], initial=None)), "If that is Fahrenheit, write 69°F"),
        (heated(outdoor_temperature=40), "heats to 20.5 °C, but the air around it is never under 40 °C"),
        (heated(house(mode="cool"), count=2), "cools to 20.5 °C, but the air around it is never over 0 °C"),
    ],
)
def test_a_likely_slip_in_a_unit_or_the_mode_is_noted_once(scenario, words):
    assert sum(words in note for note in load_scenario(scenario).notes) == 1


def test_a_house_and_a_tank_that_are_plainly_stated_get_no_note():
    tank = house(name="tank", setpoint=60, comfort=[50, 75], initial=None, ambient=18)
    assert not load_scenario(heated(house(), tank)).notes


def test_check_says_how_it_read_a_house(capsys):
    given = house(setpoint="68°F", heat_capacity="1.8e7 J/K")
    Path("street.json").write_text(json.dumps(heated(given, count=2)))
    with pytest.raises(SystemExit, match="0"):
        main(["check", "street.json"])
    shown = " ".join(capsys.readouterr().out.split())
    assert "2 × heat-pump, heating to 20 °C, within 19 to 23 °C; time constant 25.0 h" in shown
