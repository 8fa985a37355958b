"""Made-up output and weather in the forms of their publishers."""

import json

import pytest

from peakshift.model.errors import InputError

BERLIN = "Europe/Berlin"
PVGIS_TMY = """Latitude (decimal degrees): 52.5
Longitude (decimal degrees): 13.4
Elevation (m): 40
Irradiance Time Offset (h): 0.18
month,year
6,2011
7,2008
time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP
20110630:2300,14.5,70,100,-0.0,0,300,2,90,101000
20080701:0000,-1.5,70,200,-0.0,0,300,2,90,101000

T2m: 2-m air temperature (degree Celsius)
G(h): Global irradiance on the horizontal plane (W/m2)

PVGIS (c) European Union, 2001-2025
"""
_TITLES, *_ROWS = (line.split(",") for line in PVGIS_TMY.splitlines()[7:10])
PVGIS_TMY_JSON = json.dumps(
    {
        "inputs": {"location": {"latitude": 52.5, "longitude": 13.4, "irradiance_time_offset": 0.18}},
        "outputs": {
            "months_selected": [{"month": 6, "year": 2011}, {"month": 7, "year": 2008}],
            "tmy_hourly": [dict(zip(_TITLES, row, strict=True)) for row in _ROWS],
        },
    }
)
NSRDB = """Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units
NSRDB,1,52.5,13.4,0,40,1,w/m2
Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed
2023,6,30,23,30,100,0,0,14.5,2
2023,7,1,0,30,200,0,0,-1.5,2
"""
TMY3 = """1,"TOWN, AIRPORT",XX,0.0,52.5,13.4,40
Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)
06/30/1988,24:00,100,1,0,0,14.5,2
07/01/1979,01:00,200,1,0,0,-1.5,2
"""


def epw(rows, zone=1, comment="", per_hour=1):
    lines = [f"LOCATION,Town,-,XXX,made up,1,52.5,13.4,{zone},40", f"COMMENTS 2,{comment}"]
    lines.append(f"DATA PERIODS,1,{per_hour},Data,Sunday,1/1,12/31")
    lines += [f"{time},?,{c},5,70,101000,0,0,300,{sun},0,0,0,0,0,0,180,2" for time, c, sun in rows]
    return "\n".join(lines)


IN_UTC = [("2011,6,30,24,0", 14.5, 100), ("2008,7,1,1,0", -1.5, 200)]
WEATHER = {
    "PVGIS": PVGIS_TMY,
    "PVGIS JSON": PVGIS_TMY_JSON,
    "PVGIS EPW": epw(IN_UTC, comment="Irradiance Time Offset (h):-0.82"),
    "EPW": epw([("1999,7,1,1,60", 14.5, 100), ("1999,7,1,2,60", -1.5, 200)]),
    "NSRDB": NSRDB,
    "TMY3": TMY3,
}


@pytest.mark.parametrize("name", WEATHER)
def test_weather_gives_sunshine_and_temperature_on_its_own_clock(read, name):
    """Each file begins at 23:00 UTC, which is 01:00 in Berlin's summer."""
    # PVGIS took the sunshine 11 minutes into each hour, which is the middle of one from 20 minutes earlier.
    steps = {0.6667: 0.1, 1.6667: 0.2} if "PVGIS" in name else {1: 0.1, 2: 0.2}
    assert read(WEATHER[name], "2023-07-01", BERLIN, quantity="solar")[0] == steps
    assert read(WEATHER[name], "2023-07-01", BERLIN, quantity="temperature")[0] == {1: 14.5, 2: -1.5}


def test_any_column_of_an_epw_can_be_read_and_its_markers_are_gaps(read):
    text = epw([("1,1,1,1,60", 4, 0), ("1,1,1,2,60", 99.9, 0), ("1,1,1,3,60", 6, 0)])
    assert read(text, "2025-01-01", quantity="number", column="Relative humidity")[0] == {0: 70}
    assert read(text, "2025-01-01", quantity="temperature", gaps="interpolate")[0] == {0: 4, 1: 5, 2: 6}


def test_an_epw_may_have_several_rows_an_hour(read):
    text = epw([("2001,1,1,1,30", 4, 0), ("2001,1,1,1,60", 5, 0), ("2001,1,1,2,30", 6, 0)], per_hour=2)
    assert read(text, "2025-01-01", quantity="temperature")[0] == {0: 4, 0.5: 5, 1: 6}


def test_a_row_of_an_epw_that_is_cut_short_is_refused(read):
    with pytest.raises(InputError, match="6: this is no whole row of EPW"):
        read(epw(IN_UTC) + "\n2008,7,1,2,0,?,3", "2025-07-01", quantity="solar")


OUTPUT = {
    "PVGIS": "Slope: 35 deg. \nNominal power of the PV system (c-Si) (kWp):\t1.0\ntime,P,G(i),H_sun,T2m,Int\n"
    "20200615:0500,100,9,9,9,0\n20200615:0600,600,9,9,9,0\n\nP: PV system power (W)\nPVGIS (c) EU, 2001-2025",
    "ninja": "# Renewables.ninja Solar PV (Point API) - 52.5, 13.4\ntime,electricity,irradiance_direct\n"
    "2020-06-15 05:00,0.1,9\n2020-06-15 06:00,0.6,9",
    "ninja JSON": '{"data": {"1592197200000": {"electricity": 0.1}, "1592200800000": {"electricity": 0.6}}, '
    '"metadata": {"params": {}}}',
    "PVWatts": "Month,Day,Hour,DC Array Output (W),AC System Output (W)\n6,15,6,9,100\n6,15,7,9,600",
}


@pytest.mark.parametrize("name", OUTPUT)
def test_output_needs_no_setting(read, name):
    assert read(OUTPUT[name], "2020-06-15", BERLIN, quantity="solar")[0] == {7: 0.1, 8: 0.6}


@pytest.mark.parametrize(
    "text",
    [
        "Fixed angle\nMonth\t\tE_d\t\tE_m\n1\t\t1.2\t\t37.4\n2\t\t2\t\t56",
        "Month,Solar Radiation (kWh/m2/day),AC System Output (kWh)\n1,3,400\n2,4,450",
    ],
)
def test_totals_by_the_month_are_refused_with_what_to_download(read, text):
    with pytest.raises(InputError, match=r"totals by the month. Download its .?[Hh]ourly"):
        read(text, "2025-01-01", quantity="solar")


def open_meteo(name, unit, values):
    """As CSV and as JSON. They were downloaded in summer, so January is at UTC+2 too."""
    times = ["2024-01-14T13:00", "2024-01-14T14:00"]
    about = {"latitude": 52.5, "utc_offset_seconds": 7200, "timezone": BERLIN}
    table = "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))
    hourly = {"hourly_units": {"time": "iso8601", name: unit}, "hourly": {"time": times, name: values}}
    return (
        f"{','.join(about)}\n{','.join(map(str, about.values()))}\n\ntime,{name} ({unit})\n{table}",
        json.dumps(about | hourly),
    )


@pytest.mark.parametrize("text", open_meteo("temperature_2m", "°F", [41, 50]), ids=["CSV", "JSON"])
def test_open_meteo_keeps_its_offset_and_not_its_zone(read, text):
    assert read(text, "2024-01-14", BERLIN, quantity="temperature")[0] == {12: 5, 13: 10}


@pytest.mark.parametrize("text", open_meteo("shortwave_radiation", "W/m²", [200, 100]), ids=["CSV", "JSON"])
def test_the_sunshine_of_open_meteo_is_that_of_the_hour_before(read, text):
    assert read(text, "2024-01-14", BERLIN, quantity="solar")[0] == {11: 0.2, 12: 0.1}
