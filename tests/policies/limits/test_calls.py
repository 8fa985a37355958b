"""Calls to cut back: who learns of them when, what they shed, and the rebound."""

import pytest
from cases import ROOT, heated, outcome, run, street_of_houses, trace

from peakshift import Policy

CAR = ("car", "garage", 0, 4, 5, 8)  # 20 kWh by 8 h


class Listener(Policy):
    """It leaves every demand to the guard."""

    def __init__(self):
        self.heard = []

    def on_request(self, demand, grid):
        self.on_wake(grid)

    def on_wake(self, grid):
        lowest_kw = min(step.limit_kw for step in grid.circuits()[0].limits(24))
        self.heard.append((grid.now_h, grid.limit_kw, len(grid.calls), lowest_kw < 1))


def called(notice, start=5, **more):
    calls = [{"start": start, "duration": 2, "limit": 0, "notice": notice}]
    return trace(CAR, **{"default_kind": "adjustable", "calls": calls, **more})


def test_a_policy_learns_of_a_call_only_when_it_is_announced():
    run(called(2), policy=(policy := Listener()))
    assert list(dict.fromkeys(policy.heard)) == [
        (0, None, 0, False),
        (3, None, 1, True),
        (5, 0, 1, True),
        (7, None, 0, False),
    ]


@pytest.mark.parametrize("policy", [Listener, pytest.param("balance", marks=pytest.mark.slow)])
def test_notice_lets_a_car_finish_in_time(policy):
    assert run(called(4), policy=policy)["demands.unserved_kwh"] == 0


@pytest.mark.parametrize(("notice", "unserved_kwh"), [(0, 10), (2, 5), (3, 0)])
def test_the_guard_makes_up_only_what_the_notice_allows(notice, unserved_kwh):
    results = run(called(notice), policy=Listener)
    assert results["demands.unserved_kwh"] == pytest.approx(unserved_kwh, abs=0.01)
    assert results["limit.over_h"] == 0


@pytest.mark.parametrize(("notice", "over_kwh"), [(0, 10), (1, 0)])
def test_a_demand_that_runs_unbroken_starts_into_a_call_only_if_that_is_unannounced(notice, over_kwh):
    results = run(called(notice, start=1, default_kind="shiftable"))
    assert results["calls"][0]["over_kwh"] == results["limit.over_kwh"] == over_kwh


def test_a_call_counts_the_demands_that_were_running_when_it_was_announced():
    demands = ("first", "a", 0, 6, 2, 6), ("second", "b", 2, 4, 2, 20)
    results = run(trace(*demands, calls=[{"start": 4, "duration": 1, "limit": 3, "notice": 3}]))
    assert results["limit.over_h"] == 0 and list(results.demands.start_h) == [0, 5]


def test_shed_and_rebound_by_hand():
    results = run(called(0, start=1, base_load={"00:00": 0, "08:30": 1, "09:00": 7}, horizon=12))
    [call] = results["calls"]
    assert (call["shed_kwh"], call["rebound_kw"], call["baseline_rebound_kw"]) == (10, 5, 5)


def test_a_battery_carries_the_base_load_through_a_call():
    scenario = called(4, base_load=2, battery={"capacity": 10, "power": 4, "initial": "100%"})
    assert run(scenario, policy="llf")["calls"][0]["over_kwh"] == 0


def test_a_call_and_the_sites_own_limit_both_hold():
    scenario = called(1, start=1, limit=4)
    results = run(scenario)
    assert results.load[["time_h", "load_kw"]].to_numpy().tolist() == [[0, 4], [1, 0], [3, 4], [7, 0]]
    assert outcome(results) == outcome(run(scenario, broker="direct"))


def test_a_call_may_start_on_a_date():
    scenario = heated(
        start="2025-01-06 12:00", calls=[{"start": "2025-01-06 17:30", "duration": 1, "limit": 0}]
    )
    assert run(scenario)["calls"][0]["start_h"] == 5.5


def test_after_a_call_the_thermostats_of_200_houses_draw_over_twice_the_usual_load():
    scenario = street_of_houses(horizon=50, calls=[{"start": 41, "duration": 2, "limit": 0, "notice": 8}])
    results = run(scenario, broker="direct")
    usual_kw, [call] = results["baseline.comfort.energy_kwh"] / 50, results["calls"]
    assert usual_kw == pytest.approx(0.2 * 20.5 / 3 * 200, rel=0.03)
    assert call["rebound_kw"] == 600 > 2 * usual_kw and call["shed_kwh"] == pytest.approx(
        2 * usual_kw, rel=0.1
    )
    assert 17.7 < results["comfort.lowest_c"] < 18.5


@pytest.mark.slow
def test_heating_ahead_sheds_as_much_with_no_rebound_and_no_cold_room():
    plain, ahead = (
        run("cold-snap", policy=each, broker="direct")
        for each in ("default", str(ROOT / "agents/preheat.py"))
    )
    usual_kw = plain["baseline.comfort.energy_kwh"] / 60
    assert ahead["all_calls.shed_kwh"] == plain["all_calls.shed_kwh"]
    assert ahead["load.peak_kw"] < 1.35 * usual_kw < 2 * usual_kw < plain["all_calls.rebound_kw"]
    assert plain["comfort.lowest_c"] < 19 <= ahead["comfort.lowest_c"]


def test_a_time_in_several_calls_counts_once_in_what_they_all_shed():
    """The car would draw 5 kW until 4 h. Some call holds it off from 1 h until 3.5 h."""
    calls = [
        {"start": start, "duration": hours, "limit": 0} for start, hours in ((2, 1.5), (1, 2), (1.5, 0.5))
    ]
    results = run(trace(CAR, default_kind="adjustable", calls=calls))
    assert sorted(each["shed_kwh"] for each in results["calls"]) == [2.5, 7.5, 10]
    assert results["all_calls.shed_kwh"] == 12.5
