"""The policy `cheapest`, and what any policy sees of a tariff."""

import pytest
from cases import norway, rows, run, trace

from peakshift import Policy


def spans(scenario):
    found = rows(run(scenario, policy="cheapest"), "schedule.csv")
    return [(float(row["start_h"]), float(row["end_h"])) for row in found]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("adjustable", [(1, 2), (3, 4.5)]), ("shiftable", [(3, 5.5)]), ("fixed", [(0, 2.5)])],
)
def test_each_kind_takes_its_cheapest_hours_and_the_earliest_on_a_tie(kind, expected):
    tariff = {"price": {"daily": [9, 1, 9, 1, 2, 2, 2, 9] + [9] * 16}}
    found = spans(trace(("a", "h", 0, 2.5, 2, 8), default_kind=kind, tariff=tariff))
    assert found == expected


@pytest.mark.parametrize(("tomorrow", "expected"), [(1, [(24, 25)]), (9, [(20, 21)])])
def test_it_looks_again_when_prices_come_out(tomorrow, expected):
    price = {"daily": {"00:00": 5, "20:00": 3}, "weekly": [1, tomorrow / 5, 1, 1, 1, 1, 1], "known": "13:00"}
    assert spans(trace(("a", "h", 0, 1, 2, 27), tariff={"price": price})) == expected


def test_a_policy_sees_the_clock_and_only_the_prices_that_are_out():
    seen = []

    class Looks(Policy):
        def on_request(self, demand, grid):
            seen.append(
                (f"{grid.clock:%d %H:%M}", grid.price, grid.prices(500)[-1].end_h, grid.next_prices_h)
            )

    tariff = {"price": {"daily": [1, 2], "known": "13:00"}}
    asked = ("a", "h", 12.75, 1, 1, 99), ("b", "h", 13, 1, 1, 99)
    run(trace(*asked, start="2019-10-26", timezone="Europe/Oslo", tariff=tariff), policy=Looks)
    assert seen == [("26 12:45", 2, 24, 13), ("26 13:00", 2, 49, 38)]


def test_on_the_norway_month_it_wins_on_prices_alone_and_loses_on_the_peak(shared_data):
    results = run(norway(shared_data), policy="cheapest", broker="direct")
    assert (567.148464 - results["bill.energy"]) / (567.148464 - 516.2592) >= 0.98
    assert results["bill.total"] > results["baseline.bill.total"]
    assert results["demands.missed_deadline"] == 0
