"""Batteries, in cases small enough to work by hand."""

import pytest
from cases import markov, rows, run, starts, trace

from peakshift import InputError, Policy, PolicyError

BATTERY = {"capacity": "4kWh", "power": "2kW", "efficiency": "80%", "initial": 0}
FULL = {"capacity": 4, "power": 4, "efficiency": 1, "initial": 1}


def steps(results):
    return [
        tuple(round(float(row[key]), 6) for key in ("time_h", "power_kw", "stored_kwh"))
        for row in rows(results, "batteries.csv")
    ]


class Drain(Policy):
    def on_request(self, demand, grid):
        grid.start(demand)
        grid.set_battery(grid.batteries[0], -4)


@pytest.mark.parametrize("where", ["site", "obedient home", "deciding home"])
def test_self_consumption_by_hand(where):
    # 3 kW of sun for 4 h. It stores 2 kW for 2.5 h, and gives back 3.2 of the demand's 6 kWh.
    own = {"solar": {"00:00": 3, "04:00": 0}, "battery": BATTERY}
    home = {"name": "h", **own, **({"policy": "self-consumption"} if where == "deciding home" else {})}
    place = own if where == "site" else {"homes": [home]}
    scenario = trace(("a", "h", 6, 2, 3, 10), tariff={"price": 0.3, "export_price": 0.05}, **place)
    results = run(scenario, policy="default" if where == "deciding home" else "self-consumption")
    assert steps(results) == [(0, 2, 0), (2.5, 0, 4), (6, -2, 4), (7.6, 0, 0)]
    assert results["bill.total"] == pytest.approx(2.8 * 0.3 - 7 * 0.05)
    assert results["baseline.bill.total"] == pytest.approx(6 * 0.3 - 12 * 0.05)
    figures = [results[f"battery.{key}"] for key in ("charged_kwh", "discharged_kwh", "end_kwh", "cycles")]
    assert figures == pytest.approx([5, 3.2, 0, 1])


def test_an_idle_battery_changes_nothing():
    idle, none = run(markov(battery=BATTERY)), run(markov())
    assert (idle.fingerprint, idle["cost"]) == (none.fingerprint, none["cost"]) and steps(idle) == [(0, 0, 0)]


def test_a_discharge_makes_room_and_the_limit_holds_when_it_runs_empty():
    results = run(
        trace(("a", "h", 0, 2, 7, 9), default_kind="adjustable", limit=3, battery=FULL), policy=Drain
    )
    assert [float(row["power_kw"]) for row in rows(results, "schedule.csv")] == [7, 3]
    assert (results["load.peak_kw"], results["limit.over_h"]) == (3, 0)


@pytest.mark.parametrize(("duration", "unserved"), [(1, 0), (1.5, 10.5)])
def test_what_cannot_stop_starts_only_on_a_discharge_that_will_last(duration, unserved):
    results = run(trace(("a", "h", 0, duration, 7, 9), limit=3, battery=FULL), policy=Drain)
    assert (results["demands.unserved_kwh"], results["limit.over_h"]) == (unserved, 0)


def test_such_a_discharge_cannot_be_called_off():
    answers = []

    class Fickle(Drain):
        def on_request(self, demand, grid):
            super().on_request(demand, grid)
            grid.wake_at(0.25)

        def on_wake(self, grid):
            if grid.now_h == 0.25:
                answers.append(grid.set_battery(grid.batteries[0], 0))

    results = run(trace(("a", "h", 0, 0.5, 7, 9), limit=3, battery=FULL), policy=Fickle)
    assert answers == [False] and starts(results) == {"a": 0} and results["limit.over_h"] == 0


def test_an_order_beyond_its_power_is_a_mistake_and_one_it_cannot_meet_is_refused():
    class Greedy(Policy):
        def on_request(self, demand, grid):
            assert grid.set_battery(grid.batteries[0], -1) is False
            grid.set_battery(grid.batteries[0], 2.5)

    with pytest.raises(PolicyError, match=r'set the battery "site" to 2\.5 kW, but its power is 2 kW'):
        run(markov(battery=BATTERY), policy=Greedy)


def test_a_homes_base_load_counts_in_its_circuit():
    circuits = [{"name": "c", "limit": 5, "homes": "h-*"}]
    homes = [{"name": "h", "count": 2, "base_load": 1.5}]
    results = run(trace(("a", "h-1", 0, 1, 4, 9), default_kind="adjustable", homes=homes, circuits=circuits))
    assert rows(results, "schedule.csv")[0]["power_kw"] == "2.0" and results["circuits.c.peak_kw"] == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"efficiency": "105%"}, "battery.efficiency is '105%', but must be from 0 to 1"),
        ({"initial": "5kWh"}, "battery.initial is 5 kWh, above the capacity of 4 kWh"),
        ({"initial": "120%"}, "between empty and the capacity"),
        ({"power": "2kWh"}, "battery.power is '2kWh', which is an energy, not a power"),
        ({"capacity": "4kW"}, "battery.capacity is '4kW', which is a power, not an energy"),
    ],
)
def test_bad_batteries_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        run(markov(battery=BATTERY | change))


@pytest.mark.parametrize("policy", ["llf", "edf", "fair"])
@pytest.mark.parametrize("kind", ["adjustable", "shiftable"])
def test_the_policies_that_share_room_make_more_with_a_battery_and_recharge_it(policy, kind):
    asked = ("a", "h", 0, 1, 7, 1), ("b", "h", 5, 1, 7, 6)
    results = run(trace(*asked, default_kind=kind, limit=3, battery=FULL), policy=policy)
    assert (results["demands.missed_deadline"], results["load.peak_kw"]) == (0, 3)
    assert steps(results)[:3] == [(0, -4, 4), (1, 3, 0), (2.333333, 0, 4)]
