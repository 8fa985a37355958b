"""Dates on axes, and tables with timestamps or at a fixed step."""

from datetime import datetime

import pytest
from cases import run, trace

from peakshift import InputError
from peakshift.model.calendar import Calendar
from peakshift.results.display.dates import calendar_of, ticks

AUTUMN = {"start": "2019-10-26", "timezone": "Europe/Oslo"}  # the second day has 25 hours


@pytest.mark.parametrize(
    ("start", "end_h", "expected"),
    [
        (datetime(2019, 10, 27), 4, [(0, "27 Oct"), (1, "01:00"), (2, "02:00"), (3, "02:00"), (4, "03:00")]),
        (datetime(2019, 3, 31), 20, [(0, "31 Mar"), (5, "06:00"), (11, "12:00"), (17, "18:00")]),
        (datetime(2019, 10, 26, 6), 72, [(18, "27 Oct"), (43, "28 Oct"), (67, "29 Oct")]),
        (datetime(2019, 11, 15), 2400, [(384, "Dec"), (1128, "2020"), (1872, "Feb")]),
    ],
)
def test_ticks_fall_on_round_local_times(start, end_h, expected):
    assert ticks(Calendar(start, "Europe/Oslo"), 0, end_h, 4) == expected


@pytest.mark.parametrize(
    "time", [None, {"start": 5}, {"start": "soon"}, {"start": "2019-01-01", "timezone": "Nowhere"}]
)
def test_a_start_that_cannot_be_used_leaves_the_hours(time):
    assert calendar_of({"time": time}) is None


def test_means_at_a_step_keep_the_energy():
    results = run(trace(("a", "h", 0.1, 0.25, 6, 0.6)))
    table = results.table("load", step="15min")
    assert table.time_h.tolist() == [0, 0.25, 0.5]
    assert table.duration_h.tolist() == pytest.approx([0.25, 0.25, 0.1])
    assert table.load_kw.tolist() == pytest.approx([3.6, 2.4, 0])
    odd = results.table("baseline", step="7min")
    assert (odd.load_kw * odd.duration_h).sum() == pytest.approx(1.5)


def test_days_and_timestamps_follow_the_clocks():
    results = run(trace(("a", "h", 27.5, 2.5, 10, 73), **AUTUMN, tariff={"price": 0.2}))
    days = results.table("load", step="1d", timestamps=True)
    assert [f"{time:%d %H:%M %z}" for time in days.time] == [
        "26 00:00 +0200",
        "27 00:00 +0200",
        "28 00:00 +0100",
    ]
    assert (days.duration_h.tolist(), days.load_kw.tolist()) == ([24, 25, 24], pytest.approx([0, 1, 0]))
    (demand,) = results.table("demands", timestamps=True).itertuples()
    assert (demand.start.isoformat(), demand.duration_h) == ("2019-10-27T02:30:00+01:00", 2.5)
    assert results.table("prices", step="1h").price.tolist() == [0.2] * 73


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("lod", {}, 'Did you mean "load"'),
        ("prices", {}, "no tariff"),
        ("demands", {"step": "1h"}, "not a curve"),
        ("load", {"step": "3kW"}, "not a length of time"),
        ("load", {"step": 0}, "not a length of time"),
        ("load", {"step": "1us"}, "Give a longer one"),
        ("load", {"timestamps": True}, "Give the scenario a start"),
    ],
)
def test_a_table_that_cannot_be_had_is_refused(name, options, words):
    with pytest.raises(InputError, match=words):
        run(trace(("a", "h", 0, 1, 1, 2))).table(name, **options)
