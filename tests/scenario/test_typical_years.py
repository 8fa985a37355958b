"""A typical year on a run's dates, and solar output from its weather."""

import csv
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from cases import markov

from peakshift.model.errors import InputError
from peakshift.scenario.load import load_scenario
from peakshift.tables.series import read_series

HOUR_US = 3_600_000_000
EPW = str(Path(__file__).parents[1] / "field/files/weather.epw")


def scenario(hours, start, timezone, solar):
    return load_scenario(markov(hours, start=start, timezone=timezone, solar=solar))


def solar_kw(hours, start, timezone, **solar):
    """In each hour of the run."""
    times_us, loads_mw = scenario(hours, start, timezone, solar).base.before(hours * HOUR_US)
    return loads_mw[times_us.searchsorted(np.arange(hours) * HOUR_US, "right") - 1] / -1e6


def noon_h(start, timezone, **solar):
    """The middle of the day's output on the wall clock, over 30 days."""
    times_us, loads_mw = scenario(720, start, timezone, solar).base.before(720 * HOUR_US)
    hours = np.arange(720 * 12) / 12 + 1 / 24
    return np.average(hours % 24, weights=loads_mw[times_us.searchsorted(hours * HOUR_US) - 1])


def write_year(header, cells, year=2001):
    """Each day has two rows, whose value is its month and day: 2.28 for 28 February."""
    days = (date(year, 1, 1) + timedelta(at) for at in range(366))
    rows = [f"{cells(day, hour)},{day:%m.%d}\n" for day in days if day.year == year for hour in (0, 12)]
    Path("year.csv").write_text(f"{header},kW\n{''.join(rows)}")


FORMS = {
    "parts": ("Month,Day,Hour", lambda day, hour: f"{day.month},{day.day},{hour}"),
    "floats": ("Month,Day,Hour", lambda day, hour: f"{day.month}.0,{day.day}.0,{hour}.0"),
    "named": ("Time stamp", lambda day, hour: f'"{day:%b} {day.day}, {hour:02}:00"'),
    "numbers": ("Date/Time", lambda day, hour: f"{day:%m/%d}  {hour:02}:00:00"),
    "mixed years": ("time", lambda day, hour: f"{2010 + day.month * 5 % 7}-{day:%m-%d} {hour:02}:00"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("start", "days"),
    [
        ("2024-02-28", [2.28, 2.28, 3.01]),
        ("2025-02-28", [2.28, 3.01, 3.02]),
        ("2024-12-30", [12.3, 12.31, 1.01]),
    ],
)
def test_a_typical_year_runs_through_leap_days_and_the_new_year(form, start, days):
    write_year(*FORMS[form])
    assert solar_kw(72, start, "Asia/Tokyo", file="year.csv").tolist() == np.repeat(days, 24).tolist()


def test_a_typical_years_own_leap_day_is_used_only_in_a_leap_year():
    write_year(*FORMS["parts"], year=2020)
    assert solar_kw(72, "2024-02-28", "UTC", file="year.csv")[::24].tolist() == [2.28, 2.29, 3.01]
    assert solar_kw(72, "2025-02-28", "UTC", file="year.csv")[::24].tolist() == [2.28, 3.01, 3.02]


@pytest.mark.parametrize(
    ("timezone", "start"), [("Europe/Dublin", "2025-07-02"), ("Australia/Sydney", "2025-01-02")]
)
def test_a_typical_year_has_no_summer_time(timezone, start):
    write_year(*FORMS["parts"])
    month = int(start[5:7])
    assert solar_kw(2, start, timezone, file="year.csv").tolist() == [month + 0.01, month + 0.02]


def test_a_real_year_from_july_to_june_is_not_typical():
    write_year("time", lambda day, hour: f"{2022 + (day.month < 7)}-{day:%m-%d} {hour:02}:00")
    assert read_series(Path("year.csv")).typical is None


def test_a_file_with_dates_sets_the_start_before_a_typical_year_does():
    write_year(*FORMS["parts"])
    Path("prices.csv").write_text("time,EUR/kWh\n2025-05-04 00:00Z,1\n2025-05-05 00:00Z,1\n")
    loaded = load_scenario(
        markov(2, solar="year.csv", tariff={"price": {"file": "prices.csv", "gaps": "hold"}})
    )
    assert loaded.base.before(HOUR_US)[1].tolist() == [-5_040_000]
    assert load_scenario(markov(2, solar="year.csv")).base.before(HOUR_US)[1].tolist() == [-1_010_000]


@pytest.mark.parametrize("start", ["2025-01-01", "2022-08-17 13:00"])
def test_pvwatts_gives_its_own_total_over_a_year(shared_data, start):
    file = str(shared_data / "as-published/pvwatts-denver.csv")
    assert solar_kw(8760, start, "America/Denver", file=file).sum() == pytest.approx(5938.0526, abs=5e-5)


def test_the_weather_of_pvgis_reads_whole(shared_data):
    series = read_series(shared_data / "as-published/pvgis-piedmont.epw", quantity="temperature")
    assert (len(series.values), series.end_us, series.holes) == (8760, 8760 * HOUR_US, ())
    assert series.values.mean() == pytest.approx(13.5641, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "name", "timezone", "winter_h", "summer_h", "within_h"),
    [
        # By the longitude and the equation of time, in mid-January and mid-June.
        (
            "file",
            "pvwatts-denver.csv",
            "America/Denver",
            12.17,
            13.02,
            0.4,
        ),  # with clouds on summer afternoons
        ("file", "pvgis-piedmont.epw", "Europe/Rome", 12.62, 13.47, 0.15),
        ("weather", "pvgis-piedmont.epw", "Europe/Rome", 12.62, 13.47, 0.15),
    ],
)
def test_solar_noon_falls_where_it_should(shared_data, key, name, timezone, winter_h, summer_h, within_h):
    if key == "weather":
        pytest.importorskip("pvlib")
    solar = {key: str(shared_data / "as-published" / name), "peak": "4kW"}
    assert noon_h("2025-01-01", timezone, **solar) == pytest.approx(winter_h, abs=within_h)
    assert noon_h("2025-06-01", timezone, **solar) == pytest.approx(summer_h, abs=within_h)


@pytest.mark.slow
def test_output_from_the_weather_is_close_to_that_of_pvwatts(shared_data):
    """Its file for Denver has the weather that it used, but for the global irradiance."""
    pvlib, pandas = pytest.importorskip("pvlib"), pytest.importorskip("pandas")
    rows = list(csv.reader((shared_data / "as-published/pvwatts-denver.csv").read_text().splitlines()))[18:-1]
    moments = pandas.date_range("2001-01-01 07:30Z", periods=8760, freq="h")
    heights = np.cos(np.radians(pvlib.solarposition.get_solarposition(moments, 39.73, -105.18)["zenith"]))
    lines = [
        f"2001,{month},{day},{int(hour) + 1},60,?,{air},0,0,0,0,0,0,{int(beam) * height + int(sky):.0f},"
        f"{beam},{sky},0,0,0,0,0,{wind}"
        for (month, day, hour, beam, sky, air, wind, *_), height in zip(rows, heights.clip(0), strict=True)
    ]
    Path("denver.epw").write_text("\n".join(["LOCATION,,,,,,39.73,-105.18,-7,0", "DATA PERIODS,1,1", *lines]))
    ours = solar_kw(8760, "2025-01-01", "Etc/GMT+7", weather="denver.epw", peak="4kW", tilt=20)
    theirs = np.array([float(row[-1]) for row in rows]) / 1000
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.05)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.995


def test_in_the_morning_panels_that_face_east_give_more_than_those_that_face_west():
    pytest.importorskip("pvlib")
    east, south, west = (
        solar_kw(4, "2025-01-01 09:00", "Europe/Berlin", weather=EPW, peak="10kW", tilt=60, azimuth=azimuth)
        for azimuth in (90, 180, 270)
    )
    assert (east[:3] > west[:3]).all() and (south > east).all()  # noon is at 12:31
    assert south.tolist() == south.round(3).tolist()  # so no last bit of a sine reaches the fingerprint


def test_a_saved_scenario_takes_its_weather_along():
    pytest.importorskip("pvlib")
    loaded = scenario(4, "2025-01-01 09:00", "Europe/Berlin", {"weather": EPW, "peak": "10kW"})
    loaded.save(Path("saved"))
    assert "weather: solar-weather.epw" in Path("saved/scenario.yaml").read_text()
    again = load_scenario("saved/scenario.yaml")
    assert again.base.before(4 * HOUR_US)[1].tolist() == loaded.base.before(4 * HOUR_US)[1].tolist()


@pytest.mark.parametrize(
    ("solar", "cause"),
    [
        ({"weather": EPW}, "peak is missing"),
        ({"weather": EPW, "peak": 4, "tilt": 120}, "tilt is 120"),
        ({"weather": EPW, "peak": 4, "azimuth": -90}, "east is 90"),
        ({"weather": EPW, "peak": 4, "file": EPW}, "file does not go with weather"),
        ({"file": EPW, "peak": 4, "tilt": 10}, "tilt goes only with weather"),
        ({"file": EPW}, "not a power. Scale its shape, as in peak: 4kW"),
    ],
)
def test_solar_that_makes_no_sense_is_refused(solar, cause):
    with pytest.raises(InputError, match=cause):
        scenario(4, "2025-01-01 09:00", "Europe/Berlin", solar)


def test_without_pvlib_only_the_model_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "pvlib", None)
    assert solar_kw(4, "2025-01-01 09:00", "Europe/Berlin", file=EPW, peak=4).max() == 4
    with pytest.raises(InputError, match=r"weather needs the extra peakshift\[solar\]"):
        solar_kw(4, "2025-01-01 09:00", "Europe/Berlin", weather=EPW, peak=4)
