"""Made-up values, in the layouts that markets and meters publish."""

import json
from datetime import datetime, timedelta

import pytest

from peakshift import InputError

MINUTE_US = 60_000_000
DAY = datetime(2025, 10, 14)
UNIX = [1760400000, 1760403600]
STAMPS = ["2025-10-14T00:00:00Z", "2025-10-14T01:00:00Z"]
ROWS = [{"time": time, "price": price} for time, price in zip(STAMPS, (250, -10), strict=True)]
OTHERS = [{**row, "price": 9} for row in ROWS]
PER_MWH = {"quantity": "price", "unit": "EUR/MWh"}


def day(header, row, minutes):
    ends = (DAY + timedelta(minutes=minutes * (n + 1)) for n in range(1440 // minutes))
    return "\n".join([header, *(row(n, end) for n, end in enumerate(ends))])


@pytest.mark.parametrize(
    ("document", "options"),
    [
        ({"data": {"homes": [{"contract": {"today": ROWS}}]}}, {}),
        ({"data": {"ee": OTHERS, "fi": ROWS}}, {"sheet": "FI"}),
        ({"ee": {"rows": OTHERS}, "fi": {"rows": ROWS}}, {"sheet": "fi.rows"}),
        ({"today": ROWS[:1], "tomorrow": ROWS[1:]}, {"sheet": "all"}),
        ({"meta": {"version": 1}, "series": [[UNIX[0] * 1000, 250], [UNIX[1] * 1000, -10]]}, {}),
        ({"unix_seconds": UNIX, "price": [250, -10], "unit": "EUR / MWh"}, {"unit": None}),
        ({"latitude": 52.5, "hourly": {"time": STAMPS, "price": [250, -10]}}, {}),
        ([{"start": r["time"], "area": {"NO1": 9, "NO2": r["price"]}} for r in ROWS], {"column": "area.NO2"}),
    ],
)
@pytest.mark.parametrize("indent", [None, 2])
def test_json_is_read_in_the_shapes_that_services_give(read, document, options, indent):
    found = read(json.dumps(document, indent=indent), **PER_MWH | options)
    assert (found.first.isoformat(), found.values.tolist()) == ("2025-10-14T00:00:00+00:00", [0.25, -0.01])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (json.dumps({"data": {"ee": OTHERS, "fi": ROWS}}), {}, 'rows: "ee", "fi". .* sheet: ee'),
        (json.dumps({"ee": ROWS}), {"sheet": "lv"}, 'no array of rows called "lv". Choose from: "ee"'),
        ('{"series": [[1760400000, "x"]]}', {"column": "value"}, '"value" is "x"'),
        (json.dumps(ROWS), {"sheet": "lv"}, "Name none"),
        (
            json.dumps({"a": {"b": [ROWS[0], {**ROWS[1], "price": "x"}]}}, indent=1),
            {"column": "price"},
            ":8: ",
        ),
        ('<?xml version="1.0"?>\n<feed><value>3</value></feed>', {}, "this is XML"),
        ("<!DOCTYPE html>\n<html><p>Log in</p></html>", {}, "this is a web page"),
        ("100,NEM12,202510150000,A,B\n300,20251014,0.5,0.5\n900", {}, "NEM12"),
        ("2025;10;14;1;90.5;90.5;\n2025;10;14;2;80.5;80.5;\n*", {}, "has no header"),
    ],
)
def test_what_is_not_read_is_named(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **PER_MWH | options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("DeliveryDate,DeliveryHour,DeliveryInterval,Price", lambda n: f"{n // 4 + 1},{n % 4 + 1}"),
        ("Date,Interval,Hour Ending,Price", lambda n: f"{n % 4 + 1},{n // 4 + 1}"),
        ("Date,Hour,Quarter,Price", lambda n: f"{n // 4},{n % 4 + 1}"),
        ("Data,Ora,Periodo,Prezzo", lambda n: f"{n // 4 + 1},{n + 1}"),
    ],
)
def test_quarters_are_numbered_beside_their_hour(read, header, row):
    found = read(day(header, lambda n, _: f"2025-10-14,{row(n)},{n}", 15), **PER_MWH)
    assert found.first == DAY
    assert found.times_us.tolist() == [n * 15 * MINUTE_US for n in range(96)]
    assert found.values.tolist() == [n / 1000 for n in range(96)]


@pytest.mark.parametrize(
    ("text", "options", "first_minute"),
    [
        (day("Time,Price", lambda n, end: f"{end},{n}", 15), {}, 0),
        (day("Time,Price", lambda n, end: f"{end},{n}", 15), {"time_marks": "start"}, 15),
        (day("Start,Price", lambda n, end: f"{end},{n}", 15), {}, 15),
        (day("Time,Price", lambda n, end: f"{end},{n}", 60), {}, 60),
        (day("Fecha,Hora,Precio", lambda n, _: f"2025-10-14,{n + 1:02}:00,{n}", 60), {}, 0),
        ("REGION,SETTLEMENTDATE,RRP\nSA1,2025/10/14 00:05:00,0\nSA1,2025/10/14 00:10:00,1", {}, 0),
    ],
    ids=["quarters", "told", "titled", "hours", "24:00", "aemo"],
)
def test_times_that_can_only_be_ends_are_read_as_ends(read, text, options, first_minute):
    found = read(text, **PER_MWH | options)
    assert found.first.replace(tzinfo=None) == DAY + timedelta(minutes=first_minute)
    assert found.values[:2].tolist() == [0, 0.001]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Date,Load\n,Power (kW)\n{},5\n{},7", {}),
        ("Type,Date,Usage (kWh)\nUse,{},5\nUse,{},7\nTotal,,12", {}),
        (
            "Id;Date de debut;Date de fin;Unite\n1;14/10/2025;15/10/2025;kW\nHorodate;Valeur\n{};5\n{};7",
            {"unit": "kW"},
        ),
        ("Time,PowerkW\n{},5\n{},7", {}),
        ("Time,ConsumedkWh\n{},5\n{},7", {}),
        ("Time,PeakkW\n{},5\n{},7", {}),
        ("Time,PeakW\n{},5000\n{},7000", {}),
        ("Time,ForbrukWh\n{},5000\n{},7000", {}),
    ],
)
def test_a_meters_export_gives_its_load(read, text, options):
    assert read(text.format(*STAMPS), **options).values.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("header", "values", "options"),
    [
        ("Time,Price (EUR/kWh)", ["12.30", "-3.50", "8.15", "9.45"], {"quantity": "price"}),
        ("Time,Erzeugung\n[yyyy-MM-dd HH:mm],[kW]", ["0.00", "0.00", "1.25", "0.00"], {}),
        ("Time,Interval kWh", ["0.25", "0.30", "1.15", "0.45"], {}),
    ],
)
def test_values_with_two_decimals_are_not_times_of_day(read, header, values, options):
    rows = [f"2025-10-14 0{hour}:00,{value}" for hour, value in enumerate(values)]
    assert read("\n".join([header, *rows]), **options).values.tolist() == list(map(float, values))


def test_a_column_with_date_and_time_outranks_one_with_only_the_date(read):
    found = read(day("Date,From,kW", lambda n, end: f"2025-10-14,{end - timedelta(hours=1)},{n}", 60))
    assert (found.first, found.values.tolist()) == (DAY, list(range(24)))
