"""Who gets the room under a limit, in cases small enough to work by hand."""

from collections import defaultdict

import pytest
from cases import norway, rows, run, trace

from peakshift import Policy

DIP = {"00:00": 10, "02:00": 2, "03:00": 10}


def limited(*asked, policy="default", **settings):
    """Each row ends with its kind, least power and least time on."""
    padded = [(*row, *["shiftable", 0, 0][len(row) - 6 :]) for row in asked]
    results = run(trace(*padded, extra=["kind", "min_power_kw", "min_on_h"], **settings), policy=policy)
    found = defaultdict(list)
    for row in rows(results, "schedule.csv"):
        found[row["id"]].append(tuple(round(float(row[key]), 6) for key in ("start_h", "end_h", "power_kw")))
    return results, found


def test_wishes_are_granted_in_the_order_asked_as_room_appears():
    _, found = limited(("c", "h", 0, 1, 4, 9), ("b", "h", 0.1, 1, 4, 9), ("a", "h", 0.2, 1, 4, 5), limit=5)
    assert found == {"c": [(0, 1, 4)], "b": [(1, 2, 4)], "a": [(2, 3, 4)]}


def test_a_demand_with_no_slack_takes_room_from_one_that_has_some():
    results, found = limited(("a", "h", 0, 2, 4, 9, "adjustable"), ("b", "h", 0.5, 1, 3, 2), limit=4)
    assert found == {"a": [(0, 1, 4), (1, 2, 1), (2, 2.75, 4)], "b": [(1, 2, 3)]}
    assert results["demands.missed_deadline"] == 0 and results["power_changes"] == {"mean": 3, "max": 4}


def test_a_demand_that_cannot_start_keeps_no_room_from_one_that_is_on():
    small = [("x", "h", 0, 1, 1, 9), ("y", "h", 0, 5, 1, 9)]
    large = [("a", "h", 0.25, 1, 4, 20, "adjustable", 3.1), ("b", "h", 0.5, 2, 4, 20, "adjustable", 3)]
    assert limited(*small, *large, limit=5)[1]["b"] == [(0.5, 1, 3), (1, 2.625, 4)]


def test_the_furthest_behind_goes_first_and_a_late_demand_lengthens_the_run():
    results, found = limited(
        ("x", "h", 0, 3, 4, 3), ("a", "h", 0, 1, 4, 2), ("b", "h", 0.5, 1, 4, 1.5), limit=5, base_load=1
    )
    assert found == {"x": [(0, 3, 4)], "b": [(3, 4, 4)], "a": [(4, 5, 4)]}
    assert (results["demands.missed_deadline"], results["demands.served_share"]) == (2, 1)
    assert (results["time.reached_h"], results["energy_kwh"]) == (5, 25)


def test_what_can_be_paused_leaves_short_at_its_deadline():
    results, found = limited(("a", "h", 0, 2, 7, 3, "adjustable", 1.4), limit=4)
    assert found == {"a": [(0, 3, 4)]} and rows(results)[0]["unserved_kwh"] == "2.0"
    assert [results[f"demands.{key}"] for key in ("unserved_kwh", "served_share", "missed_deadline")] == [
        2,
        12 / 14,
        1,
    ]
    assert results["baseline.peak_kw"] == 7


def test_what_can_never_fit_is_named_and_the_run_ends():
    results, found = limited(("big", "h", 0, 1, 9, 3), ("car", "h", 0, 1, 9, 3, "adjustable", 6), limit=5)
    assert not found and results["demands.unserved_kwh"] == 18
    assert 'The demand "big" needs 9 kW and can never fit' in results["notes"][0]


def test_what_cannot_be_held_makes_others_give_way_and_its_excess_is_reported():
    results, found = limited(
        ("a", "h", 0, 2, 3, 9, "interruptible"), ("f", "h", 1, 0.5, 6, 2, "fixed"), limit=4
    )
    assert found["a"] == [(0, 1, 3), (1.5, 2.5, 3)]
    assert results["limit"] == {"over_h": 0.5, "over_kwh": 1}


def test_nothing_that_cannot_be_stopped_runs_into_a_dip():
    asked = ("a", "h", 1.5, 1, 4, 9), ("b", "h", 1.5, 2, 4, 9, "interruptible", 0, 1), ("c", "h", 1, 1, 4, 9)
    results, found = limited(*asked, limit=DIP)
    assert found == {"a": [(3, 4, 4)], "b": [(3, 5, 4)], "c": [(1, 2, 4)]} and results["limit.over_h"] == 0


def test_nested_circuits_each_bind():
    circuits = [
        {
            "name": "block",
            "limit": 6,
            "homes": ["b-*"],
            "circuits": [{"name": "flat", "limit": 2, "homes": "b-1"}],
        }
    ]
    asked = [
        (name, home, 0, 1, 5, 9, "adjustable") for name, home in (("p", "b-1"), ("q", "b-2"), ("r", "c"))
    ]
    results, found = limited(*asked, limit=9, circuits=circuits)
    assert [found[name][0][2] for name in "pqr"] == [2, 4, 3]
    assert results["circuits"] == {
        "block": {"over_h": 0, "over_kwh": 0, "peak_kw": 6},
        "flat": {"over_h": 0, "over_kwh": 0, "peak_kw": 2},
    }


def test_a_policy_sees_the_limit_and_the_room_and_is_woken_when_they_change():
    seen = []

    class Careful(Policy):
        def on_request(self, demand, grid):
            self.demand = demand
            self.on_wake(grid)

        def on_wake(self, grid):
            seen.append((grid.now_h, grid.limit_kw, grid.room_kw(self.demand)))
            grid.set_power(self.demand, seen[-1][2])

    limited(("a", "h", 1, 3, 12, 9, "adjustable", 3), limit=DIP, policy=Careful)
    assert seen == [(1, 10, 10), (2, 2, 0), (3, 10, 10)]


@pytest.mark.parametrize(
    ("policy", "first_kw"), [("edf", [0, 6, 0]), ("llf", [6, 0, 0]), ("fair", [2.5, 2.5, 1])]
)
def test_the_three_ways_to_share(policy, first_kw):
    asked = (
        ("a", "h", 0, 8, 6, 12, "adjustable"),
        ("b", "h", 0, 1, 6, 9, "adjustable"),
        ("c", "h", 0, 1, 1, 20, "adjustable"),
    )
    _, found = limited(*asked, limit=6, policy=policy)
    assert [found[name][0][2] * (found[name][0][0] == 0) for name in "abc"] == first_kw


def test_equal_shares_keep_to_the_least_power():
    asked = [(name, "h", 0, 1, 7, 20, "adjustable", 1.4) for name in "abc"]
    _, found = limited(*asked, limit=3, policy="fair")
    assert [found[name][0][::2] for name in "abc"] == [(0, 1.5), (0, 1.5), (4.666667, 3)]


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "least"), [(20, 0.959), (25, 0.996), (28, 1), (30, 1)])
def test_llf_on_the_norway_month(shared_data, limit, least):
    results = run(norway(shared_data, tariff=None, limit=limit), policy="llf", broker="direct")
    assert results["demands.served_share"] >= least and results["load.peak_kw"] <= limit


def test_a_discharge_that_lets_another_home_displace_its_own_load_does_not_stop_the_clock():
    """With 3 kW from the battery, `urgent` fits by cutting `own` to 1 kW, and the battery then gives 1 kW."""
    homes = [{"name": "x", "battery": {"capacity": 20, "power": 3, "initial": "100%"}}]
    demands = ("own", "x", 0, 2, 3.6, 20, "adjustable"), ("urgent", "y", 1, 1, 7.2, 2, "interruptible")
    scenario = trace(*demands, extra=["kind"], homes=homes, limit=5.2, policy="self-consumption")
    direct, in_memory = (run(scenario, broker=each) for each in ("direct", "memory"))
    assert direct.fingerprint == in_memory.fingerprint
    assert (direct["limit.over_h"], float(rows(direct)[0]["unserved_kwh"])) == (0, 0)
