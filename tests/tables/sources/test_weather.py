"""Weather in other layouts, and the zone that a user gives a file of a known source."""

from pathlib import Path

import pytest

from peakshift.tables.series import read_series

SAM = """Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation
TMY2,1,Town,AZ,USA,33.4,-112,-7,339
Year,Month,Day,Hour,GHI,DNI,DHI,Tdry,Tdew,Wspd
1988,1,1,10,300,0,300,5,1,2
1988,1,1,11,400,0,400,6,1,3
"""
NEM12 = f"100,NEM12,202311302114,A,B\n200,4102,E1,1,E1,,9,KWH,30,\n300,20230318,{'1,' * 48}A,,,\n900\n"


def read(text, **options):
    Path("file.csv").write_text(text, encoding="utf-8")
    return read_series(Path("file.csv"), **options)


def test_a_files_own_timezone_outranks_its_sources_usual_clock():
    own = read(NEM12, timezone="Australia/Perth")
    assert own.first.isoformat() == "2023-03-18T00:00:00+08:00"
    assert any("though NEM12 keeps them in UTC+10:00" in note for note in own.notes)
    assumed = read(NEM12, timezone="Australia/Perth", is_zone_assumed=True)
    assert assumed.first.isoformat() == "2023-03-17T22:00:00+08:00"


def test_a_zone_that_the_file_states_stands_and_a_note_says_so():
    series = read(SAM, quantity="solar", timezone="America/Chicago")
    assert series.first.isoformat() == "1988-01-01T11:00:00-06:00"
    assert any("its timezone, America/Chicago, does not move them" in note for note in series.notes)


def test_a_typical_year_with_no_zone_at_all_says_that_it_has_no_summer_time():
    series = read("Month,Day,Hour,kW\n7,1,10,1\n7,1,11,2", quantity="solar")
    assert any("no summer time" in note for note in series.notes)


def test_sams_titles_give_the_temperature_and_the_wind():
    assert read(SAM, quantity="temperature").values.tolist() == [5, 6]
    assert read(SAM, quantity="wind").values.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("title", "unit", "celsius"),
    [
        ("Temperature (°F)", None, [10, -40]),
        ("temp_f", None, [10, -40]),
        ("Temp degF", None, [10, -40]),
        ("Temperature in Fahrenheit", None, [10, -40]),
        ("Temperature", "F", [10, -40]),
        ("Temperature (°C)", None, [50, -40]),
        ("Temperature of floor", None, [50, -40]),
    ],
)
def test_temperatures_come_out_in_celsius(title, unit, celsius):
    text = f"time,Humidity,{title}\n2024-07-21 00:00,70,50\n2024-07-21 01:00,70,-40"
    assert read(text, quantity="temperature", unit=unit).values.tolist() == pytest.approx(celsius)


@pytest.mark.parametrize("title", ["shortwave_radiation (W/m²)", "GHI [Wh/m^2]", "Sun (W m-2)"])
def test_sunshine_on_a_square_metre_is_no_power_in_any_file(title):
    series = read(f"time,{title}\n2024-07-21 10:00,500\n2024-07-21 11:00,600", quantity="solar")
    assert series.is_irradiance


def test_nasas_marker_is_a_gap_and_its_header_gives_the_zone():
    text = """-BEGIN HEADER-
Dates (month/day/year): 01/01/2020 through 01/02/2020 in UTC
-END HEADER-
YEAR,MO,DY,HR,T2M,ALLSKY_SFC_SW_DWN
2020,1,1,10,4,100
2020,1,1,11,4,-999.0
2020,1,1,12,4,300"""
    series = read(text, quantity="solar", gaps="zero", timezone="Europe/Rome", is_zone_assumed=True)
    assert series.values.tolist() == pytest.approx([0.1, 0, 0.3])
    assert series.first.hour == 11
    assert series.is_irradiance


def test_the_radiation_components_of_pvgis_are_added_up():
    text = "time,Gb(i),Gd(i),Gr(i),T2m\n20160101:1010,100,50,2,3\n20160101:1110,0,30,1,3\n\nPVGIS (c) EU"
    assert read(text, quantity="solar").values.tolist() == pytest.approx([0.152, 0.031])
