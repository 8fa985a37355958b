"""Titles that the values contradict."""

import re
from pathlib import Path

import pytest

from peakshift.model.errors import InputError

FILES = Path(__file__).parents[1] / "field/files"
STAYS_H = [2, 3, 4.5, 6, 9, 0.5]


def log(titles, cells):
    rows = [
        f"2024-05-1{day} 08:00,2024-05-1{day} {8 + int(hours):02}:{int(hours % 1 * 60):02},{cells(hours)}\n"
        for day, hours in enumerate(STAYS_H)
    ]
    return f"Plug in,Unplugged,{titles}\n{''.join(rows)}"


def powers_kw(report):
    return [power for _, _, power, _ in report["numbers"]]


@pytest.mark.parametrize("units", [{}, {"duration": "d"}, {"stay": "days", "duration": "D"}])
def test_parts_of_a_day_under_a_title_in_hours_and_minutes(imported, units):
    report = imported(FILES / "day-fractions.xlsx", units=units)
    assert (report["energy_kwh"], powers_kw(report)) == (64.5, [6, 4, 6, 4, 6])


def test_a_unit_that_is_given_stays_but_is_questioned(imported):
    report = imported(FILES / "day-fractions.xlsx", units={"duration": "h"})
    assert powers_kw(report)[0] == 144
    assert "They are read in h, as --unit asks: check that." in report["said"]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Charging time (h:mm),kWh", lambda h: f"{h / 48},{h * 2}"),
        ("Charging time (h:mm),kWh", lambda h: f"{h / 2},{h * 2}"),
        ("Charging time,kWh", lambda h: f"{h / 48},{h * 2}"),
        ("Charging time (h),kWh", lambda h: f"{h * 30},{h * 2}"),
        ("Connected time (h),Charging time (h),kWh", lambda h: f"{h / 24},{h / 48},{h * 2}"),
        ("Idle time (hh:mm),Connected time (hh:mm),kWh", lambda h: f"{h / 48},{h / 24},{h * 2}"),
        ("Charging time (h),Energy (Wh)", lambda h: f"{h / 2},{h * 2}"),
        ("Charging time (h),Power", lambda h: f"{h / 2},{h * 2000}"),
        ("Charging time (h),Power (kW)", lambda h: f"{h / 2},{h * 2}"),
        ("Charging time (h),Power (kW),Energy (kWh)", lambda h: f"{h / 2},{h * 2},{h * 2}"),
    ],
)
def test_the_rows_outrank_a_title(imported, titles, cells):
    report = imported(log(titles, cells))
    assert (report["energy_kwh"], powers_kw(report)) == (50, [4] * 6)


def test_true_titles_are_left_alone(imported):
    report = imported(
        log("Charging time (h),Power (kW),Energy (kWh)", lambda h: f"{h / 30},{h + 3},{h * (h + 3) / 30}")
    )
    assert powers_kw(report) == [hours + 3 for hours in STAYS_H]
    assert report["warnings"] == []


@pytest.mark.parametrize("options", [{}, {"power": "11kW"}])
def test_energy_titled_as_power(imported, options):
    report = imported(FILES / "energy-titled-power.csv", **options)
    assert (report["kept"], round(report["energy_kwh"], 6)) == (8, 72.49)


def test_the_advice_to_insist_on_a_title_works(imported):
    number = re.findall(r"--column power=(\d+)", imported(FILES / "energy-titled-power.csv")["said"])[0]
    assert powers_kw(imported(FILES / "energy-titled-power.csv", columns={"power": number}))[0] == 7.4


@pytest.mark.parametrize("columns", [{}, {"start_date": "BeginDate"}, {"start": "BeginDate"}])
def test_dates_with_dots_and_a_short_year(imported, columns):
    report = imported(FILES / "dotted-dates.csv", power="7kW", columns=columns)
    assert (report["kept"], report["energy_kwh"], report["start"]) == (3, 42, "2022-03-14T00:00:00")


def test_a_time_with_dots_beside_such_a_date(imported):
    report = imported("Date,Start,End,kWh\n14.03.22,08.10.15,10.10.15,7\n", power="7kW")
    assert (report["start"], report["numbers"]) == ("2022-03-14T00:00:00", [(8.170833, 1, 7, 10.170833)])


@pytest.mark.parametrize("role", ["start", "end", "start_date", "end_date", "duration", "energy", "power"])
def test_no_column_in_any_role_ends_in_a_traceback(imported, role):
    for number in range(1, 7):
        try:
            assert imported(FILES / "dotted-dates.csv", power="7kW", columns={role: number})["kept"]
        except InputError as error:
            assert "dotted-dates.csv" in str(error)
