"""The same two sessions, as different logs write them."""

import json
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pytest
from openpyxl import Workbook

from peakshift import InputError

# On 25 March 2024: 18:00 to 07:00 with 14.4 kWh, and 19:30 to 23:30 with 3.6 kWh, both at 7.2 kW.
TWO = [(18, 2, 7.2, 31), (19.5, 0.5, 7.2, 23.5)]
A, B = "2024-03-25 18:00,2024-03-26 07:00", "2024-03-25 19:30,2024-03-25 23:30"
A0, B0 = A[:16], B[:16]


@pytest.mark.parametrize(
    "header",
    [
        "start,end,kwh",
        " START TIME , END TIME , ENERGY (KWH) ",
        "STARTTIME,ENDTIME,KWHTOTAL",
        "Plug-in time,Plug-out time,Energy delivered [kWh]",
        "connected_at,disconnected_at,total_kwh",
        "Arrival,Departure,Consumption kWh",
        "Charge start,Charge end,Charged (kWh)",
        "Ladebeginn,Ladeende,Energiemenge (kWh)",
        "Von,Bis,Verbrauch in kWh",
        "Angesteckt,Abgesteckt,Geladen kWh",
        "Date de début,Date de fin,Énergie (kWh)",
        "Fecha inicio,Fecha fin,Energía kWh",
        "Starttijd,Eindtijd,Verbruik (kWh)",
        "Starttid,Sluttid,Forbruk (kWh)",
        "UTCTransactionStart,UTCTransactionStop,TotalEnergy",
        "Aloitus,Lopetus,Määrä kWh",
        "开始时间,结束时间,电量",
    ],
)
def test_usual_titles_are_recognised(imported, header):
    assert imported(f"{header}\n{A},14.4\n{B},3.6\n", power="7.2kW")["numbers"] == TWO


@pytest.mark.parametrize(
    ("titles", "first", "second"),
    [
        ("Energy (Wh),Max power (W)", "14400,7200", "3600,7200"),
        ("Energy K Wh,Power K W", "１４．４,７．２", "3.6,7.2"),
        ("Energy (W h),Power (k W)", "14400,7.2", "3600,7.2"),
        ("kiloWattHours,kiloWatts", "14.4,7.2", "3.6,7.2"),
        ("Kilowattstunden,Watt", "14.4,7200", "3.6,7200"),
        ("energy_mwh,power_mw", "0.0144,0.0072", "0.0036,0.0072"),
        ("energy,power", "14.4 kWh,7200 W", "3600Wh,7.2kW"),
        ("energy,power", "14400,7200", "3600,7200"),
        ("kWh,Charging time", "14.4,2:00:00", "3.6,0:30:00"),
        ("kWh,Charging time", "14.4,02:00", "3.6,00:30"),
        ("kWh,Charging time (mm:ss)", "14.4,120:00", "3.6,30:00"),
        ("kWh,Charging time", "14.4,1h 60m", "3.6,29 min 60 s"),
        ("kWh,Charging time", "14.4,PT2H", "3.6,PT30M"),
        ("kWh,Charging time", "14.4,0 days 02:00:00", "3.6,0 days 00:30:00"),
        ("kWh,Ladedauer (min)", "14.4,120", "3.6,30"),
        ("kWh,Duration", "14.4,120", "3.6,30"),
        ("kWh,Duration", "14.4,7200", "3.6,1800"),
        ("kWh,Connected time (h),Charge time (h)", "14.4,13,2", "3.6,4,0.5"),
        ("kWh,Idle duration (h),Charging duration (h)", "14.4,11,2", "3.6,3.5,0.5"),
        ("kWh,Done charging", "14.4,2024-03-25 20:00", "3.6,2024-03-25 20:00"),
        ("kW,Run time (s)", "7.2,7200", "7.2,1800"),
        ("meterStart (Wh),meterStop (Wh),kW", "50000,64400,7.2", "64400,68000,7.2"),
        ("Battery kWh,Price per kWh,kWh requested,kWh,kW", "60,0.3,20,14.4,7.2", "40,0.3,9,3.6,7.2"),
        ("kWh,Mean power kW,Peak power kW", "14.4,1.1,7.2", "3.6,0.9,7.2"),
        ("kWh,kW,Duration", "14.4,7.2,13:00:00", "3.6,7.2,4:00:00"),
    ],
)
def test_the_log_gives_its_own_power(imported, titles, first, second):
    assert imported(f"start,end,{titles}\n{A},{first}\n{B},{second}\n")["numbers"] == TWO


@pytest.mark.parametrize(
    ("titles", "first", "second"),
    [
        ("Date,Start,End", "2024-03-25,18:00,07:00", "2024-03-25,19:30,23:30"),
        ("Start,End,Date", "6:00 PM,7:00 AM,3/25/2024", "7:30 PM,11:30 PM,3/25/2024"),
        ("Start,End", "2024-03-25 18:00,07:00", "2024-03-25 19:30,23:30"),
        ("Datum,Von,Bis", "25.03.2024,18.00,07.00", "25.03.2024,19.30,23.30"),
        ("Date,Start,End", "20240325,18:00,07:00", "20240325,19:30,23:30"),
        (
            "Start Date,Start Time,End Date,End Time",
            "25/03/2024,18:00,26/03/2024,07:00",
            "25/03/2024,19:30,25/03/2024,23:30",
        ),
        (
            "Plug in date,Time,Unplug date,Time",
            "25 Mar 2024,18:00,26 Mar 2024,07:00",
            "25 Mar 2024,19:30,25 Mar 2024,23:30",
        ),
        ("Start date,Start,End date,End", "45376,18:00,45377,07:00", "45376,19:30,45376,23:30"),
        ("Date,Time,Duration (min)", "2024-03-25,18:00,780", "2024-03-25,19:30,240"),
        ("start,Parking time", f"{A0},13:00", f"{B0},4:00"),
        ("start,end", "1711389600,1711436400", "1711395000,1711409400"),
        ("start_ms,end_ms", "1711389600000,1711436400000", "1711395000000,1711409400000"),
        ("start,end", "45376.75,45377.291666667", "45376.8125,45376.979166667"),
        ("start,end", "2024-03-25T18:00+01:00,2024-03-26T06:00Z", "2024-03-25T19:30+01:00,2024-03-25T22:30Z"),
        ("t2,t1", "2024-03-26 07:00,2024-03-25 18:00", "2024-03-25 23:30,2024-03-25 19:30"),
        ("updated,start,end", f"2024-04-01 10:00,{A}", f"2024-04-01 10:00,{B}"),
        ("start,end,chargeTimeHrs", f"{A},13", f"{B},4"),
    ],
)
def test_the_window_is_found_however_it_is_written(imported, titles, first, second):
    assert imported(f"{titles},kWh\n{first},14.4\n{second},3.6\n", power=7.2)["numbers"] == TWO


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("duration_min,power_w", "90,2000"),
        ("Duration,Energy (kWh)", "1:30,3"),
        ("end,power_kw", "2024-03-25 19:30,2"),
        ("end,kWh", "2024-03-25 19:30,3"),
        ("end,kWh,Mean power (kW)", "2024-03-25 19:30,3,2.01"),
        ("end,Duration (min),kWh", "2024-03-25 19:30,90,3"),
        ("end,Duration (min),kW", "2024-03-25 19:30,90,2"),
        ("end,Run time (min),kW", "2024-03-25 19:30,90,2"),
        ("kWh,kW", "3,2"),
    ],
)
def test_a_log_of_runs_gets_its_deadlines_from_the_slack(imported, titles, cells):
    report = imported(f"Household,Appliance,Start,{titles}\nnorth,washer,{A0},{cells}\n", slack="4h")
    assert report["numbers"] == [(18, 1.5, 2, 23.5)]
    assert (report["table"][0]["home"], report["table"][0]["appliance"]) == ("north", "washer")
    assert report["warnings"] == []


def test_a_column_of_slack_outranks_the_option(imported):
    log = f"time,power_kw,duration_h,slack_min\n{A0},2,1.5,180\n{B0},2,1,\n"
    assert imported(log)["rejected"] == {"no_end": 1}
    assert imported(log, slack=1)["numbers"] == [(18, 1.5, 2, 22.5), (19.5, 1, 2, 21.5)]


def test_bad_rows_do_not_make_a_stay_look_like_a_charging_time(imported):
    log = f"start,end,kWh,Duration (h)\n{A},14.4,13\n{B},3.6,4\n{B0},{A0},1,2\n{B},0,1\n"
    assert imported(log, power=7.2)["numbers"] == TWO


def test_a_deadline_outranks_the_end_of_the_run(imported):
    log = f"start,end,deadline,kWh\n{A0},2024-03-25 20:00,2024-03-26 07:00,14.4\n"
    assert imported(log)["numbers"] == TWO[:1]


def test_a_stay_shows_on_which_day_an_undated_end_falls(imported):
    report = imported("Date,Start,End,Duration (h),kWh\n2024-03-25,18:00,07:00,61,14.4\n", power=7.2)
    assert (report["numbers"], report["adjusted"]) == ([(18, 2, 7.2, 79)], {"next_day": 1})


def test_acn_data_is_read_with_its_own_time_zone(imported):
    def session(number, done):
        return {
            "_id": f"5c9{number}",
            "clusterID": "0039",
            "connectionTime": "Mon, 25 Mar 2019 16:24:42 GMT",
            "disconnectTime": "Tue, 26 Mar 2019 00:24:42 GMT",
            "doneChargingTime": done,
            "kWhDelivered": 13.2,
            "sessionID": f"2_39_{number}",
            "siteID": "0002",
            "spaceID": "CA-303",
            "stationID": f"2-39-{number}",
            "timezone": "America/Los_Angeles",
            "userID": None,
            "userInputs": [{"kWhRequested": 20}],
        }

    items = [session(1, "Mon, 25 Mar 2019 18:24:42 GMT"), session(2, None)]
    Path("acn.json").write_text(json.dumps({"_meta": {"site": "caltech"}, "_items": items}, indent=1))
    report = imported(Path("acn.json"))
    assert report["numbers"] == [(9.411667, 2, 6.6, 17.411667)]
    assert (report["table"][0]["id"], report["table"][0]["home"]) == ("2_39_1", "2-39-1")
    assert (report["timezone"], report["rejected"]) == ("America/Los_Angeles", {"no_power": 1})
    report = imported(Path("acn.json"), power=3.3)
    assert report["numbers"][1] == (9.411667, 4, 3.3, 17.411667)
    assert report["adjusted"] == {"default_power": 1}


def test_a_workbook_is_read_from_its_sheet_of_sessions(imported):
    book = Workbook()
    book.active.title = "Summary"
    book.active.append(["Sessions", 2])
    for name, day in (("March", 25), ("Later", 27)):
        sheet = book.create_sheet(name)
        sheet.append(["Charging report"])
        sheet.append(["Date", "Start", "End", "Charging time", "Energy (kWh)"])
        sheet.append([date(2024, 3, day), time(18), time(7), timedelta(hours=2), 14.4])
        sheet.append([datetime(2024, 3, day), time(19, 30), time(23, 30), time(0, 30), 3.6])
        sheet.append(["Total", None, None, None, 18])
    book.save("log.xlsx")
    report = imported(Path("log.xlsx"))
    assert (report["sheet"], report["numbers"], report["rejected"]) == ("March", TWO, {"not_a_session": 1})
    assert '"Later"' in report["said"]
    assert imported(Path("log.xlsx"), sheet="later")["start"] == "2024-03-27T00:00:00"


def test_a_german_export_reads_like_a_clean_file(imported):
    text = (
        "Ladevorgänge März\r\nKunde;Müller\r\n\r\nWallbox;Beginn;Ende;Energie\r\n;;;Wh\r\n"
        "Süd;25.03.24 18:00;26.03.24 07:00;14.400,0\r\n;;;\r\nSüd;25.03.24 19:30;25.03.24 23:30;3.600,0\r\n"
    )
    for encoding in ("cp1252", "utf-16", "utf-8-sig"):
        Path("de.csv").write_bytes(text.encode(encoding))
        report = imported(Path("de.csv"), power="7200W")
        assert (report["numbers"], report["table"][0]["home"]) == (TWO, "Süd")
        assert (report["units"], report["header_line"]) == ({"energy": "Wh"}, 4)


def test_overrides_outrank_the_titles(imported):
    log = f"who,end,start,kWh,other,kW\nx,{A},1,14400,3\nx,{B},1,3600,3\n"
    columns = {"home": "who", "start": "end", "end": 3, "energy": "other", "power": None}
    report = imported(log, columns=columns, units={"energy": "wh"}, power=7.2)
    assert (report["numbers"], report["columns"]["home"]) == (TWO, "who")


@pytest.mark.parametrize(
    ("log", "options", "advice"),
    [
        (f"start,end,kWh\n{A},14.4", {}, "--power 7.2kW"),
        (f"start,end,kWh,Duration_hours\n{A},14.4,13", {}, "--power 7.2kW"),
        (f"start,kWh\n{A0},14.4", {"power": 7}, "--slack 4h"),
        (f"start,end,energy\n{A},400", {"power": 7}, "--unit energy=Wh"),
        (f"start,end,kWh,power\n{A},14,150", {}, "--unit power=W"),
        (f"start,duration,kW\n{A0},45,2", {"slack": 1}, "--unit duration=min"),
        ("start,end,kWh\n01/02/2024 18:00,01/02/2024 22:00,3", {"power": 7}, "--date-order dmy"),
        (f"start;end;kWh\n{A.replace(',', ';')};1.234", {"power": 7}, '--decimal ","'),
        ("start,end,kWh\n18:00,22:00,3", {"power": 7}, "--column start_date="),
        ("a,b,kWh\n1,2,3", {"power": 7}, "--column start="),
        (f"start,end\n{A}", {}, "--column energy="),
        (f"{A},14.4\n{B},3.6", {}, "no header"),
        ("start,end,kWh\n", {}, "no rows"),
        ("id,home,arrival_h,duration_h,power_kw,deadline_h\n1,a,0,1,1,2", {}, "a trace already"),
        (f"start,end,kWh\n{A},14400", {"power": 7}, "--unit energy=Wh"),
        (f"start,end,kWh\n{A},14", {"power": 7, "from_date": "2025-01-01"}, "Check --from"),
        (f"start,end,kWh\n{A},14", {"power": 7, "from_date": "2025-01-02", "to_date": "2025-01-01"}, "Swap"),
        (f"start,end,kWh\n{A},14", {"columns": {"energie": "kWh"}}, 'Did you mean "energy"'),
        (f"start,end,kWh\n{A},14", {"columns": {"energy": "amount"}}, "is not a column"),
        (f"start,end,kWh\n{A},14", {"timezone": "Oslo"}, "Europe/Oslo"),
        (f"start,end,kWh\n{A},14", {"power": "7kWh"}, "an energy, not a power"),
        (f"start,end,kWh\n{A},14", {"power": 0}, "--power is 0"),
        (f"start,end,kWh\n{A},14", {"to_date": "1/2/2024"}, "the year first"),
    ],
)
def test_a_doubt_names_what_settles_it_and_writes_nothing(imported, log, options, advice):
    with pytest.raises(InputError) as error:
        imported(log, **options)
    assert advice in str(error.value)
    assert [path.name for path in Path().iterdir()] == ["log.csv"]


def test_a_power_option_in_watts_with_no_unit_is_doubted(imported):
    assert "--power has a unit" in imported(f"start,end,kWh\n{A},14", power="7200")["said"]
