"""Text above and below a table, in files of no known source."""

from datetime import UTC, datetime

import pytest

from peakshift.model.errors import InputError

ROWS = "2024-06-01 10:00,1000\n2024-06-01 11:00,2000\n"


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ('# Roof, south\n# Units: when in UTC, local in Asia/Tokyo, out in W\n# {"a": "1", "b": "2"}\n', ""),
        ("# UNITS: TIME IN UTC, LOCAL TIME IN ASIA/TOKYO, OUT IN W\n", ""),
        ("Load by the hour, in W, all times in UTC.\n", ""),
        ("Start date, end date, peak load and demand\nValues in W\nTimes in UTC\n", ""),
        ("", "\nout: the roof's output (W)\nwhen: the hour's start, in UTC\n\nMade up, 2024\n"),
        ("", 'All times are in UTC, "as usual\nValues in W,\nCopyright 2024, 2025, someone\n'),
    ],
)
def test_text_around_a_table_gives_its_zone_and_unit(read, above, below):
    title = "when" if "when" in above + below else "time"
    series = read(f"{above}{title},out\n{ROWS}{below}", timezone="Europe/Oslo")
    assert (series.first, series.values.tolist()) == (datetime(2024, 6, 1, 10, tzinfo=UTC), [1, 2])


def test_a_small_table_about_the_site_gives_the_zone(read):
    site = "latitude,utc_offset_seconds,timezone\n35.7,32400,Asia/Tokyo\n"
    assert read(f"{site}\ntime,load (kW)\n{ROWS}", timezone="UTC").first == datetime(
        2024, 6, 1, 1, tzinfo=UTC
    )


def test_a_legend_gives_no_unit_to_another_column(read):
    with pytest.raises(InputError, match="names no unit"):
        read(f"time,air,out\n{ROWS.replace(':00,', ':00,5,')}out: output (W)\n", column="air")


def test_the_time_at_which_a_file_was_made_gives_no_zone(read):
    series = read(f"time,kW\n{ROWS}Report time 12:30 UTC\n", timezone="Europe/Oslo")
    assert series.first == datetime(2024, 6, 1, 8, tzinfo=UTC)


def test_a_commented_header_that_comes_again_costs_no_rows(read):
    series = read(f"# time,kW\n{ROWS}time,kW\n{ROWS.replace('06-01', '06-02')}")
    assert series.values.tolist() == [1000, 2000, 1000, 2000]


def test_text_in_another_column_of_dates_is_no_footer(read):
    rows = "2024-06-02,2024-06-01 10:00,1\npending,2024-06-01 11:00,2\n"
    assert read(f"Updated,time,kW\n{rows}").values.tolist() == [1, 2]


def test_a_last_row_with_a_mistyped_time_is_no_footer(read):
    with pytest.raises(InputError, match="4: "):
        read(f"time,kW\n{ROWS}2024-O6-01 12:00,3000\n")


@pytest.mark.parametrize("cell", ["(8.50)", "($8.50)", "$ (8.50)", "8.50-"])
def test_an_accountant_writes_a_negative_price(read, cell):
    series = read(f"time,USD/kWh\n2024-06-01 10:00,{cell}\n2024-06-01 11:00,{cell}\n", quantity="price")
    assert series.values.tolist() == [-8.5, -8.5]
