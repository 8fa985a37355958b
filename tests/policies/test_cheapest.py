"""The policy `cheapest`, and what any policy sees of a tariff."""

import pytest
from cases import norway, rows, run, starts, trace

from peakshift import Policy

NIGHT = {"price": {"06:00": 0.3, "22:00": 0.1}}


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


def quoted(steps, *, least_kw=0, hours=1.5, kind="adjustable"):
    class Fixed(Policy):
        def on_enquiry(self, demand, grid):
            grid.quote(demand, [(h, h + 1, price, 0, rise) for h, (price, rise) in enumerate(steps)])

    row = ("a", "h", 0, hours, 4, len(steps), kind, least_kw or "")
    scenario = trace(row, extra=["kind", "min_power_kw"], home_policy="cheapest")
    found = rows(run(scenario, policy=Fixed), "schedule.csv")
    return [tuple(round(float(row[key]), 4) for key in ("start_h", "end_h", "power_kw")) for row in found]


@pytest.mark.parametrize(
    ("steps", "terms", "expected"),
    [
        ([(1, 1), (2, 1), (9, 1), (3, 1)], {}, [(0, 1, 3), (1, 2, 2), (3, 4, 1)]),
        ([(1, 0.1), (2, 1), (2, 1)], {}, [(0, 1, 4), (1, 3, 1)]),
        ([(1, 1), (3, 0), (3, 0)], {"hours": 1}, [(0, 1, 2), (1, 1.5, 4)]),
        ([(1, 1), (1, 1), (1, 1), (1, 1)], {"least_kw": 2.5}, [(0, 2.4, 2.5)]),
        ([(1, 1), (2, 0), (2.5, 0)], {"kind": "shiftable", "hours": 1}, [(1, 2, 4)]),
        ([(1, 1), (2, 0), (2.5, 0)], {"kind": "interruptible"}, [(1, 2.5, 4)]),
    ],
)
def test_where_a_price_rises_with_its_power_a_demand_fills_to_one_marginal_price(steps, terms, expected):
    assert quoted(steps, **terms) == expected


@pytest.mark.parametrize("kind", ["shiftable", "adjustable"])
def test_jitter_spreads_the_starts_by_the_seed_and_within_the_slack(kind):
    asked = [(f"d{n}", f"h{n}", 20, 1, 2, 30 if n else 21.05) for n in range(100)]
    scenario = trace(*asked, default_kind=kind, tariff=NIGHT, home_policy="cheapest,jitter=10min")
    results = run(scenario, broker="direct")
    found = starts(results)
    assert 20 < found.pop("d0") <= 20.05 and results["demands.missed_deadline"] == 0
    assert 22 <= min(found.values()) < 22.01 and 22.15 < max(found.values()) <= 22 + 1 / 6
    assert starts(run(scenario)) == starts(results) != starts(run(scenario, seed=2))


@pytest.mark.parametrize("role", ["policy", "home_policy"])
def test_price_threshold_waits_in_hope(role):
    asked = ("cheap", "x", 3, 1, 1, 30), ("waits", "x", 12, 1, 1, 30), ("in-vain", "x", 12, 1, 1, 20)
    results = run(trace(*asked, tariff=NIGHT, **{role: "price-threshold,threshold=0.2"}))
    assert starts(results) == {"cheap": 3, "waits": 22, "in-vain": 19}
