"""The times of a series, as meters and markets write them."""

from datetime import datetime, time
from pathlib import Path

import pytest
from openpyxl import Workbook

from peakshift import InputError
from peakshift.tables.series import read_series

HOUR_US = 3_600_000_000
OSLO = {"timezone": "Europe/Oslo", "start": datetime(2021, 9, 14)}


def steps(found):
    return list(zip((found.times_us / HOUR_US).tolist(), found.values.round(9).tolist(), strict=True))


def table(header, row, values=(5, 10, 20, 30)):
    """In `row`, h is the hour from 0, n the next one, and u the hour in UTC."""
    rows = (
        row.format(h=h, n=h + 1, v=v, u=f"{13 + h // 2} {(22 + h) % 24:02}") for h, v in enumerate(values)
    )
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Hours,kW", "14-09-2021,{h:02}\xa0-\xa0{n:02},{v}"),
        (",Hours,kW", "14-09-2021,{h}-{n},{v}"),
        ("Datum;Zeitraum;kWh", "14.09.2021;{h:02}:00 – {n:02}:00 Uhr;{v}"),
        ("Dato;Tid;kWh", "14.09.2021;{h:02}.00-{n:02}.00;{v}"),
        ("Dato;Klokkeslett;kWh", "14.09.2021;{h:02}:00-{n:02}:00;{v}"),
        ("Dato;Tid;kWh", "14.09.2021;{h:02}.00;{v}"),
        ("Dato/klokkeslett;kWh", "2021-09-14 Kl. {h:02}-{n:02};{v}"),
        ("Period,kW", "2021-09-14 {h:02}:00-{n:02}:00,{v}"),
        ("Period,kW", "2021-09-14 {h:02}:00 - {n:02}:00,{v}"),
        ("Interval,kW", "2021-09-14T{h:02}:00+02:00/2021-09-14T{n:02}:00+02:00,{v}"),
        ("MTU (CET/CEST),kW", "14/09/2021 {h:02}:00:00 (CEST) - 14/09/2021 {n:02}:00:00 (CEST),{v}"),
        ("Date,Hour,kW", "2021-09-14,{h},{v}"),
        ("Hour,Date,kW", "{h},2021-09-14 00:00:00,{v}"),
        ("Date,Hour Ending,kW", "09/14/2021,{n},{v}"),
        ("Date,Hour Ending,kW", "09/14/2021,{n:02}:00,{v}"),
        ("Date,HE,kW", "09/14/2021,HE{n:02},{v}"),
        ("Date,Time,kW", "2021-09-14,{h:02}00,{v}"),
        ("Identifiant PRM;Horodate;Valeur;Unité", "123;2021-09-14T{h:02}:00+02:00;{v}000;W"),
        ("Data;Ora;kW", "20210914;{h};{v}"),
        ("Year,Month,Day,Hour,Minute,kW", "2021,9,14,{h},0,{v}"),
        ("TYPE,DATE,START TIME,END TIME,USAGE,UNITS", "Electric usage,2021-09-14,{h}:00,{h}:59,{v},kWh"),
        ("Fra;Til;KWH 60 Forbruk", "14.09.2021 {h:02}:00;14.09.2021 {n:02}:00;{v}"),
        ("Bis;kWh", "14.09.2021 {n:02}:00;{v}"),
        ("Updated,Time,kW", "2021-10-01 12:00,2021-09-14 {h:02}:00,{v}"),
        ("HOURUTC,kW", "2021-09-{u}:00,{v}"),
        ("datetime_beginning_utc,kW", "2021-09-{u}:00,{v}"),
        ("Time (GMT),kW", "2021-09-{u}:00,{v}"),
        ("Time (UTC+3),kW", "2021-09-14 {n:02}:00,{v}"),
        ("Time (EET),kW", "2021-09-14 {n:02}:00,{v}"),
        ("Time (Europe/Helsinki),kW", "2021-09-14 {n:02}:00,{v}"),
        ("All times in UTC\nTime,kW", "2021-09-{u}:00,{v}"),
        ("Time,Time zone,kW", "2021-09-14 {n:02}:00,EEST,{v}"),
        ("Consumption in kWh\nConnection: 11 kW\nTime,Value", "2021-09-14 {h:02}:00,{v}"),
        ("Start date,2021-09-14,End date,2021-09-15\nZeit,kW,,", "2021-09-14 {h:02}:00,{v},,"),
    ],
)
@pytest.mark.parametrize("newest_first", [False, True])
def test_the_first_four_hours_are_found_however_they_are_written(read, header, row, newest_first):
    lines = table(header, row).split("\n")
    found = read("\n".join(lines[:-4] + lines[-4:][:: -1 if newest_first else 1]), **OSLO)
    assert (steps(found), found.end_us) == ([(0, 5), (1, 10), (2, 20), (3, 30)], 4 * HOUR_US)


def test_the_user_can_say_which_end_a_time_marks(read):
    plain, titled = (table(f"{title},kW", "2021-09-14 {n:02}:00,{v}") for title in ("Time", "End"))
    assert "marks the start" in read(plain).notes[0] and "marks the end" in read(titled).notes[0]
    assert steps(read(plain, time_marks="end", **OSLO))[0] == (0, 5)
    assert steps(read(titled, time_marks="start", **OSLO))[0] == (1, 5)
    with pytest.raises(InputError, match="both ends"):
        read(table("Date,Hours,kW", "2021-09-14,{h} - {n},{v}"), time_marks="end")


SPRING, AUTUMN = "2019-03-31", "2019-10-27"


@pytest.mark.parametrize(
    ("title", "day", "labels"),
    [
        ("Hour", SPRING, range(1, 24)),
        ("Hour", SPRING, [1, 2, *range(4, 25)]),
        ("Hour", AUTUMN, range(1, 26)),
        ("Hour", AUTUMN, [1, 2, "3A", "3B", *range(4, 25)]),
        ("Hour", AUTUMN, [0, 1, 2, *range(2, 24)]),
        ("Hour ending", SPRING, [f"{hour}:00" for hour in (1, 2, *range(4, 25))]),
        ("Hour ending", SPRING, [f"{hour}:00" for hour in (1, *range(3, 25))]),
        ("Hour ending", AUTUMN, [f"{hour}:00" for hour in (1, 2, 3, *range(3, 25))]),
        ("Hour ending", AUTUMN, [f"{hour}:00" for hour in (1, 2, *range(2, 25))]),
        ("Hours", AUTUMN, [f"{hour} - {(hour + 1) % 24}" for hour in (0, 1, 2, *range(2, 24))]),
        ("Settlement Period", SPRING, range(1, 47)),
        ("Settlement Period", AUTUMN, range(1, 51)),
        ("Period", AUTUMN, range(1, 101)),
    ],
)
def test_a_day_with_a_clock_change_reads_whole(read, title, day, labels):
    text = f"Date,{title},kW\n" + "".join(f"{day},{label},{at % 7}\n" for at, label in enumerate(labels))
    found = read(text, timezone="Europe/Oslo", start=datetime.fromisoformat(day), gaps="error")
    hours = 23 if day == SPRING else 25
    assert steps(found) == [(at * hours / len(labels), at % 7) for at in range(len(labels))]
    assert found.end_us == hours * HOUR_US


@pytest.mark.parametrize(("zone", "hour"), [("America/New_York", 12), ("America/Chicago", 12), ("UTC", 17)])
def test_est_is_new_yorks_own_time_and_elsewhere_a_fixed_offset(read, zone, hour):
    assert read("Time (EST),kW\n2021-07-01 12:00,1", timezone=zone).first.hour == hour


def test_a_title_of_cet_has_no_summer_time_if_the_skipped_hour_has_a_value(read):
    found = read(table("Time (CET),kW", SPRING + " {h:02}:00,{v}"), timezone="Europe/Oslo")
    assert steps(found) == [(0, 5), (1, 10), (2, 20), (3, 30)]


@pytest.mark.parametrize(
    "titles",
    [
        [f"{hour:02}:00" for hour in range(24)],
        [f"{hour % 24}:00" for hour in range(1, 25)],
        [f"{hour:02}:00" for hour in range(1, 25)],
        [f"{hour:02}-{(hour + 1) % 24:02}" for hour in range(24)],
        [f"{hour % 12 or 12} {'AP'[hour // 12]}M" for hour in range(24)],
        list(map(str, range(1, 25))),
        [f"H{hour:02}" for hour in range(24)],
        [f"Hour {hour} (kW)" for hour in range(1, 25)],
        [f"hh_{half}" for half in range(48)],
    ],
)
def test_a_row_may_hold_a_day(read, titles):
    count = len(titles)
    rows = [
        f"7,2021-09-{14 + day},{','.join(str(day * 100 + at) for at in range(count))},999" for day in (1, 0)
    ]
    found = read("\n".join(["Load in kW", f"Meter,Date,{','.join(titles)},Total", *rows]), **OSLO)
    assert found.values.tolist() == [day * 100 + at for day in (0, 1) for at in range(count)]
    assert found.times_us.tolist() == [at * 24 * HOUR_US // count for at in range(2 * count)]


@pytest.mark.parametrize("titles", [[1, 2, "3A", "3B", *range(4, 25)], range(1, 26)])
def test_a_spare_column_holds_the_long_days_extra_hour(read, titles):
    usual = [str(at) for at in range(24)]
    usual.insert(3 if "3B" in titles else 24, "")
    rows = [f"2019-10-28,{','.join(usual)}", f"{AUTUMN},{','.join(map(str, range(25)))}"]
    text = "\n".join(["Delivery day," + ",".join(f"Hour {title}" for title in titles), *rows])
    found = read(text, unit="kW", timezone="Europe/Berlin", gaps="error")
    assert steps(found) == list(enumerate([*range(25), *range(24)]))


@pytest.mark.parametrize("title", ["PriceArea", "Who"])
def test_a_long_table_asks_which_series_is_meant(read, title):
    rows = (f"DK{n},2021-09-14 {h}:00,{10 * n + h}\n" for h in (0, 1) for n in (1, 2))
    text = f"{title},Time,kW\n" + "".join(rows)
    assert steps(read(text, where={title.lower(): "dk2"})) == [(0, 20), (1, 21)]
    with pytest.raises(InputError, match=f"where: {{{title}: DK1}}"):
        read(text)
    with pytest.raises(InputError, match=r'"DK3".*Choose from: "DK1", "DK2"'):
        read(text, where={title: "DK3"})


def test_meters_that_never_share_a_time_are_not_run_together(read):
    rows = (f"{n},2021-09-14 {h}:0{n},{n}" for h in (0, 1) for n in (1, 2))
    with pytest.raises(InputError, match=r"where: {Meter ID: 1}"):
        read("\n".join(["Meter ID,Time,kW", *rows]))


def test_a_workbook_may_have_a_sheet_for_each_part():
    book = Workbook()
    for day in (14, 15):
        sheet = book.create_sheet(f"Day {day}")
        sheet.append(["Date", *(time(hour) for hour in range(24))])
        sheet.append([datetime(2021, 9, day), *[day] * 24])
    book.save("load.xlsx")
    assert read_series(Path("load.xlsx"), unit="kW", sheet="all").values.tolist() == [14] * 24 + [15] * 24


def test_swapped_dates_are_named_and_can_be_mended(read):
    text = "Date,kW\n2021-03-30,1\n2021-03-31,2\n2021-01-04,3\n2021-02-04,4\n2021-03-04,5\n"
    with pytest.raises(InputError, match=r"series.csv:4: .* is 1 April 2021.*swapped_dates: mend"):
        read(text)
    assert steps(read(text, swapped_dates="mend")) == [(24 * day, day + 1) for day in range(5)]
    assert read(text, swapped_dates="keep").first == datetime(2021, 1, 4)


def test_monthly_values_are_not_taken_for_swapped_days(read):
    text = "Date,kW\n" + "".join(
        f"{year}-{month:02}-01,1\n" for year in (2020, 2021) for month in range(1, 13)
    )
    assert len(read(text).values) == 24
