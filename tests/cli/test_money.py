"""Bills and dates wherever people see them. The expected figures are worked out by hand."""

import json
import re
from pathlib import Path

import pytest
from cases import cli, run, trace

import peakshift
from peakshift.cli.output.summary import show_results
from peakshift.results.display.bills import bill_table, bill_warnings
from peakshift.results.display.measures import BILL
from peakshift.results.study_tables import comparison_tables, sweep_tables
from peakshift.results.wording import dearer_policies, verdicts
from peakshift.studies.ranking import rank
from peakshift.web.report.schedule_page import schedule_page

NIGHT = {"00:00": 0.3, "02:00": 0.1, "03:00": 0.3}


def two_cars(price=NIGHT, rate=1, **settings):
    """10 kW for an hour each: one after the other with no scheduling, and both at 02:00 under `cheapest`."""
    tariff = {"currency": "EUR", "price": price, "demand_charge": {"rate": rate, "period": "day"}}
    cars = ("a", "north", 0, 1, 10, 24), ("b", "south", 1, 1, 10, 24)
    dates = {"start": "2025-02-03", "timezone": "Europe/Oslo"}
    return trace(*cars, **{**dates, "policy": "cheapest", "tariff": tariff, **settings})


def test_the_terminal_and_the_report_say_why_cheapest_costs_more(capsys):
    results = run(two_cars())
    show_results(results)
    shown = " ".join(capsys.readouterr().out.split())
    reason = (
        "costs 6.00 EUR more than no scheduling: it saves 4.00 EUR in energy, but pays 10.00 EUR more in "
        "demand charge. The charged peak is 20.00 kW, in the interval from 2025-02-03 02:00, "
        "against 10.00 kW."
    )
    assert "Bill, EUR 22.00 16.00 -6.00 (-37.5%) Energy 2.00 6.00 4.00 (66.7%) Demand charge 20.00" in shown
    assert "Mean delay, h 1.500" in shown
    assert reason in shown
    assert reason in schedule_page(results).lead


@pytest.mark.parametrize(
    ("price", "row"),
    [
        ({"00:00": -0.1, "02:00": -0.3}, ["-6.00", "-2.00", "4.00 (200.0%)"]),
        ({"00:00": 0, "02:00": -0.3}, ["-6.00", "0.00", "6.00"]),
        (0, ["0.00", "0.00", "0.00"]),
    ],
)
def test_earning_more_is_a_saving_and_there_is_no_share_of_nothing(price, row):
    summary = run(two_cars(price, rate=0)).summary
    assert bill_table(summary)[1][0][1:] == row
    assert bill_warnings(summary) == []


@pytest.mark.slow
def test_a_comparison_is_ranked_by_the_bill_and_not_the_operators_cost():
    found = peakshift.compare(two_cars(rate=0.1), ["cheapest"], optimum=False, jobs=1).summary
    first, second = found["policies"]
    assert (found["ranked_by"], first["policy"]) == ("bill.adjusted", "cheapest")
    assert first["cost"]["total"]["mean"] > second["cost"]["total"]["mean"]
    assert verdicts(found) == ["cheapest costs 3.00 EUR less than no scheduling on these demands."]
    bills, others = (dict(zip(titles, rows[0], strict=True)) for titles, rows in comparison_tables(found))
    assert (bills["Bill, EUR"], bills["Saving"], others["Mean delay, h"]) == ("4.00", "42.9%", "1.500")
    assert dearer_policies(found) == []


@pytest.mark.slow
def test_a_sweep_shows_bills_beside_no_scheduling():
    results = peakshift.sweep(two_cars(), {"tariff.demand_charge.rate": [0.1, 1]}, jobs=1)
    (titles, rows), _ = sweep_tables(results.summary, 10)
    assert titles[1:5] == ["Bill, EUR", "No scheduling", "Energy, EUR", "Demand charge, EUR"]
    assert [row[1:5] for row in rows] == [
        ["4.00", "7.00", "2.00", "2.00"],
        ["22.00", "16.00", "2.00", "20.00"],
    ]
    assert " is lowest with " in peakshift.report(results, "sweep.html").read_text(encoding="utf-8")


def test_check_puts_the_tariff_in_words():
    Path("cars.json").write_text(json.dumps(two_cars()))
    shown = " ".join(cli("check", "cars.json").stdout.split())
    assert "0.1 to 0.3 EUR per kWh, 0.2917 on average" in shown
    assert "1 EUR per kW, on each day's highest mean import over 15 min" in shown


def test_check_names_the_homes_batteries_and_solar():
    shown = " ".join(cli("check", "solar-homes").stdout.split())
    assert "Batteries 10, holding 40 of 80 kWh at the start" in shown
    assert "with solar taken off" in shown


def test_a_run_names_its_home_policy():
    shown = " ".join(cli("run", "solar-homes", "--set=horizon=1h", "--broker=direct").stdout.split())
    assert "Homes that decide for themselves: 10 of 10, by self-consumption." in shown


def test_the_log_tells_the_two_hours_apart_when_the_clocks_go_back(capsys):
    cars = [(name, "north", hour, 0.1, 1, 9) for name, hour in zip("abc", (2.5, 3.5, 4.5), strict=True)]
    run(trace(*cars, start="2019-10-27", timezone="Europe/Oslo"), log=True, record=True, out="out")
    live = re.findall(
        r"^(.*?)  north → controller +request.*start by (.*)$", capsys.readouterr().err, re.MULTILINE
    )
    times = ["2019-10-27 02:30:00 CEST", "2019-10-27 02:30:00 CET", "2019-10-27 03:30:00"]
    assert live == [(time, "Sun 07:54") for time in times]
    lines = cli("watch", "out", "--type", "request", "--log-format", "json").stdout.splitlines()
    assert [json.loads(line)["time"][11:] for line in lines[::2]] == [
        "02:30:00+02:00",
        "02:30:00+01:00",
        "03:30:00+01:00",
    ]


def test_bills_below_zero_are_ranked_and_set_against_the_optimum():
    def figures(bill, unscheduled, best):
        found = {"bill.total": bill, "baseline.bill.total": unscheduled, "optimum.bill_total": best}
        return found | {"cost.total": 1, "demands.missed_deadline": 0}

    runs = {
        "default": [figures(-10, -10, -30), figures(-30, -30, -50)],
        "mine": [figures(-14, -10, None), figures(-36, -30, None)],
    }
    (_, rows), _ = comparison_tables(rank(runs, BILL) | {"currency": "EUR"})
    assert rows[0][1:5] == ["mine", "5 ± 13", "25%", "25.0%"]
    assert rows[2][1:4] == ["off-line optimum", "20", "100.0%"]
