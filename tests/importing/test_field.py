"""Made-up rows in the forms of public logs, and other logs of those kinds."""

import random
from datetime import datetime, time, timedelta
from pathlib import Path

import pytest
from openpyxl import Workbook

from peakshift import InputError

FIELD = Path(__file__).parents[1] / "field"
WINDOW = "2024-03-25 18:00,2024-03-25 22:00"


def powers(report):
    return [row[2] for row in report["numbers"]]


def sessions(titles, cells, count=40):
    """A log of 7 kW chargers, in which every third car leaves as it is full, and every fifth soon after."""
    draw, lines = random.Random(1), [f"Start,End,{titles}"]
    for at in range(count):
        start, run = datetime(2024, 3, 1) + timedelta(hours=11 * at), draw.randrange(30, 300)
        idle = 0 if at % 3 == 0 else 1 if at % 5 == 0 else draw.randrange(5, 600)
        end = start + timedelta(minutes=run + idle)
        lines.append(f"{start},{end}," + cells.format(run=run, idle=idle, stay=run + idle, kwh=run * 7 / 60))
    return "\n".join(lines)


def test_the_charging_time_is_the_stay_less_the_idle_time(imported):
    report = imported(FIELD / "idle-time.csv")
    assert (powers(report), report["homes"], report["warnings"]) == ([7, 11, 7], 2, [])


@pytest.mark.parametrize(
    "title",
    [
        "Idle time (min)",
        "IDLEMINUTES",
        "Inactive duration",
        "Time not charging (min)",
        "Non-charging time (min)",
        "Parked (min)",
        "Parking duration (min)",
        "Standzeit (min)",
        "Blockierdauer (min)",
        "Dauer ohne Laden (min)",
        "Temps de stationnement (min)",
        "Durée sans charge (min)",
        "Tiempo inactivo (min)",
        "Durata inattività (min)",
        "Stilstand (min)",
        "Duration tétlen (min)",
    ],
)
@pytest.mark.parametrize("power", [None, 22])
def test_idle_time_is_known_by_its_title_or_by_the_powers_it_implies(imported, title, power):
    assert powers(imported(sessions(f"{title},kWh", "{idle},{kwh}"), power=power)) == [7] * 40


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Charging time,Idle time", "1:00,3:00"),
        ("Duration,Idle time", "4:00,3:00"),
        ("Charging time,Parking time", "1:00,4:00"),
        ("End,Idle since", "2024-03-25 22:00,2024-03-25 19:00"),
        ("End,Idle fee,Idle (%),Charging time", "2024-03-25 22:00,2,75,1:00"),
    ],
)
def test_any_two_of_stay_run_and_idle_time_give_the_third(imported, titles, cells):
    assert imported(f"Start,{titles},kWh\n2024-03-25 18:00,{cells},7\n")["numbers"] == [(18, 1, 7, 22)]


@pytest.mark.parametrize(
    ("titles", "cells", "role", "title"),
    [
        ("Charge time (s),Run time (min),kWh", "{idle},{run},{kwh}", "duration", "Run time (min)"),
        ("Max kW,kW,kWh", "0.5,7,{kwh}", "power", "kW"),
        ("Total kWh,kWh,kW", "0,{kwh},7", "energy", "kWh"),
    ],
)
def test_a_guess_that_spoils_the_rows_gives_way_to_one_that_does_not(imported, titles, cells, role, title):
    report = imported(sessions(titles, cells))
    assert (powers(report), report["columns"][role]) == ([7] * 40, title)
    assert f"--column {role}=TITLE" in report["warnings"][0]


def test_where_no_reading_makes_sense_the_columns_are_named_and_nothing_is_written(imported):
    log = sessions("Charge time (s),Mystery,kWh", "1,{run},{kwh}")
    with pytest.raises(InputError, match=r'40 of 40 rows.*Choose from: .*"Mystery"'):
        imported(log)
    assert not Path("trace.csv").exists()
    assert powers(imported(log, columns={"duration": "Mystery"})) == [7] * 40


def test_watts_under_a_title_in_kilowatts_are_not_written_out(imported):
    log = sessions("kWh,kW", "{kwh},7000")
    with pytest.raises(InputError, match="usual power is 7,000 kW"):
        imported(log)
    assert powers(imported(log, units={"power": "W"})) == [7] * 40


def test_one_absurd_row_is_rejected_or_takes_the_power_given(imported):
    log = sessions("Charge time (min),kWh", "{run},{kwh}") + f"\n{WINDOW},0.01,21"
    assert imported(log)["rejected"] == {"absurd_power": 1}
    assert powers(imported(log, power=7)) == [7] * 41


def test_cells_under_blank_titles_do_no_harm(imported):
    report = imported(FIELD / "blank-titles.csv", power="7.2kW")
    assert (report["kept"], report["energy_kwh"]) == (3, pytest.approx(25.2))
    report = imported(f"start,end,kWh,\n{WINDOW},7,\n{WINDOW},7,5\n", power=7)
    assert report["rejected"] == {"malformed": 1}


def test_swapped_dates_are_named_and_can_be_mended(imported):
    log = FIELD / "swapped-iso-dates.csv"
    with pytest.raises(InputError, match=r"csv:4: day and month seem swapped.*--swapped-dates mend"):
        imported(log, power="7.2kW")
    report = imported(log, power="7.2kW", swapped_dates="mend")
    assert (report["kept"], report["energy_kwh"], report["start"][:10]) == (
        8,
        pytest.approx(108),
        "2021-03-29",
    )
    assert max(deadline - arrival for arrival, *_, deadline in report["numbers"]) == 11
    assert report["horizon_h"] == 16 * 24 + 7


def days_log(days, swap, order):
    def written(day):
        when = datetime(2021, 3, 20, 9) + timedelta(day)
        return when.replace(month=when.day, day=when.month) if swap and when.day <= 12 else when

    return "start,end,kWh\n" + "".join(
        f"{at},{at + timedelta(hours=2)},7\n" for at in order(list(map(written, days)))
    )


@pytest.mark.parametrize(
    ("days", "order"),
    [
        (range(30), list),
        (range(30), sorted),
        (range(30), reversed),
        (range(0, 700, 3), list),
        ([*range(40)] * 3, list),
    ],
)
def test_a_swap_shows_in_any_order_of_rows_and_sound_dates_pass(imported, days, order):
    with pytest.raises(InputError, match="seem swapped"):
        imported(days_log(days, True, order), power=7)
    assert imported(days_log(days, False, order), power=7)["kept"] == len(days)


def test_a_row_that_is_short_only_by_rounding_is_kept_with_a_note(imported):
    report = imported(FIELD / "minute-rounding.csv")
    assert (report["kept"], report["energy_kwh"]) == (3, pytest.approx(31.04))
    assert report["adjusted"] == {"rounded_window": 2} and "rounding" in report["said"]


@pytest.mark.parametrize(
    ("window", "kwh", "kept"),
    [(WINDOW, 24.1, 2), (WINDOW, 24.11, 1), ("2024-03-25 18:00:07,2024-03-25 22:00:07", 24.05, 1)],
)
def test_a_row_that_is_short_by_more_is_rejected(imported, window, kwh, kept):
    assert imported(f"start,end,kWh\n{WINDOW},1.25\n{window},{kwh}\n", power=6)["kept"] == kept


def test_a_title_may_name_any_zone(imported):
    log = "Start (CET),End (CET),kWh\n2024-07-01 10:00,2024-07-01 12:00,1\n"
    assert imported(log, power=1, timezone="Europe/London")["numbers"] == [(9, 1, 1, 11)]


def test_a_duration_over_a_day_may_be_saved_as_a_date(imported):
    log = "Start,Stay,kWh\n2024-03-25 18:00,1900-01-01 02:00:00,7\n2024-03-25 19:00,02:00:00,7\n"
    assert imported(log, power=7)["numbers"] == [(18, 1, 7, 44), (19, 1, 7, 21)]


def test_where_keeps_some_rows(imported):
    log = "Site,start,end,kWh\n" + "".join(f"{site},{WINDOW},7\n" for site in "ABC")
    assert [row["home"] for row in imported(log, power=7, where={"site": ["a", "C"]})["table"]] == ["A", "C"]


def test_every_sheet_can_be_read_and_a_clock_cell_may_hold_over_a_day(imported):
    book = Workbook()
    book.active.append(["Sessions", 2])
    north, south = book.create_sheet("North"), book.create_sheet("South")
    north.append(["Start", "Stay", "kWh"])
    north.append([datetime(2024, 3, 25, 18), 1.5, 7])
    north["B2"].number_format = "h:mm"
    south.append(["Report"])
    south.append(["kWh", "Start", "Stay"])
    south.append([14, datetime(2024, 3, 25, 19), time(3)])
    book.save("log.xlsx")
    report = imported(Path("log.xlsx"), power=7, sheet="all", columns={"home": "Sheet"})
    assert report["numbers"] == [(18, 1, 7, 54), (19, 2, 7, 22)]
    assert [row["home"] for row in report["table"]] == ["North", "South"]
    assert 'not read: "Sheet"' in report["said"]
    south["A2"] = "Wh"
    book.save("log.xlsx")
    with pytest.raises(InputError, match="same titles and units"):
        imported(Path("log.xlsx"), power=7, sheet="all")
