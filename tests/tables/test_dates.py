from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakshift import InputError
from peakshift.tables.dates import Dates, cell_form, joined
from peakshift.tables.zones import WallClock, reading_of, zone_named

EPOCH = datetime(1970, 1, 1)
HOUR_US = 3_600_000_000


def read(*cells, order=None):
    dates = Dates("log.csv", lambda: cells, order)
    stamps = map(dates.read, cells)
    return [(EPOCH + timedelta(microseconds=us), offset and offset / HOUR_US) for us, offset in stamps]


@pytest.mark.parametrize(
    ("cell", "offset_h"),
    [
        ("2024-03-25 16:30", None),
        ("2024-03-25T16:30:00.000Z", 0),
        ("2024-03-25 16:30:00+05:30", 5.5),
        ("2024/03/25 16:30:00+00", 0),
        ("2024-03-25T16:30:00-0700", -7),
        ("2024-03-25T16:30+01:00[Europe/Oslo]", 1),
        ("2024-03-25 16.30", None),
        ("25.03.2024 16:30", None),
        ("25.3.24, 16:30 Uhr", None),
        ("25.03.2024 16.30", None),
        ("25.03.2024 16.30.00", None),
        ("25-03-2024 16.30", None),
        ("25/03/2024 16h30", None),
        ("3/25/2024 4:30 PM", None),
        ("3/25/24 4:30\u202fp.m. PDT", -7),
        ("Mon, 25 Mar 2024 16:30:00 GMT", 0),
        ("Mon Mar 25 16:30:00 2024", None),
        ("March 25th, 2024 at 4:30pm", None),
        ("25. März 2024 16:30", None),
        ("25-Mar-24 16:30", None),
        ("25MAR2024:16:30:00", None),
        ("2024年3月25日 16:30", None),
        ("20240325T163000Z", 0),
        ("202403251630", None),
        ("0024-03-25 16:30:00", None),
        ("45376.6875", None),
        ("1711384200", 0),
        ("1711384200000", 0),
    ],
)
def test_spellings_of_one_time_agree(cell, offset_h):
    assert read(cell, cell) == [(datetime(2024, 3, 25, 16, 30), offset_h)] * 2


@pytest.mark.parametrize(
    "cell",
    ["soon", "12", "March 2024", "2024-02-30", "2024-03-25 25:00", "1970-01-01 00:00", "1899-12-30", "16:30"],
)
def test_what_is_no_date_is_refused_by_its_value(cell):
    with pytest.raises(ValueError, match=cell):
        read(cell)


def test_midnight_and_noon_are_told_apart():
    hours = [when for when, _ in read("2024-03-25 12:00 AM", "2024-03-25 12:00 PM", "2024-03-25 24:00")]
    assert hours == [datetime(2024, 3, 25), datetime(2024, 3, 25, 12), datetime(2024, 3, 26)]


def test_one_clear_date_settles_day_and_month_for_the_table():
    assert read("01/02/2024", "13/02/2024")[0][0] == datetime(2024, 2, 1)
    assert read("01/02/2024", "02/13/2024")[0][0] == datetime(2024, 1, 2)
    assert read("01/02/2024", order="mdy")[0][0] == datetime(2024, 1, 2)
    assert read("24/02/01", order="ymd")[0][0] == datetime(2024, 2, 1)


@pytest.mark.parametrize("cells", [["01/02/2024"], ["13/02/2024", "02/13/2024"]])
def test_doubt_about_day_and_month_names_the_option(cells):
    with pytest.raises(InputError, match="date_order: dmy"):
        read(*cells)


@given(st.lists(st.tuples(st.datetimes(datetime(1971, 1, 1), datetime(2069, 1, 1)), st.integers(0, 3))))
def test_remembered_halves_never_change_a_reading(times):
    forms = ("%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d %b %Y %I:%M:%S %p", "%d/%m/%y, %H:%M:%S")
    cells = [when.strftime(forms[form]) for when, form in times] * 2
    expected = [when.replace(microsecond=0) for when, _ in times] * 2
    assert [when for when, _ in read(*cells, order="dmy")] == expected


def test_a_date_and_a_time_join_as_workbooks_give_them():
    cells = [joined("2024-03-25 00:00:00", "18:00"), joined("45376", "0.75"), joined("20240325", "6 pm")]
    assert {when for when, _ in read(*cells)} == {datetime(2024, 3, 25, 18)}
    assert list(map(cell_form, ["2024-03-25", "18:00", "45376", "7.2"])) == ["day", "clock", "number", None]


def test_a_clock_change_doubles_or_skips_an_hour():
    clock = WallClock(ZoneInfo("Europe/Oslo"))
    for day, offsets in (((10, 27), [2, 1]), ((3, 31), [1, 2]), ((7, 1), [2, 2])):
        reading = reading_of(datetime(2024, *day, 2, 30))
        assert [(reading - moment) / HOUR_US for moment in clock.moments(reading)] == offsets


def test_a_zone_is_found_in_any_letter_case_or_suggested():
    assert zone_named("america/new york").key == "America/New_York"
    with pytest.raises(ValueError, match="Europe/Oslo"):
        zone_named("Oslo")
