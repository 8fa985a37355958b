"""A deadline is missed only if the limit forces it, and a stated rise in base load is foreseen."""

from random import Random

import pytest
from cases import ROOT, outcome, rows, run, trace
from strategies import Erratic

from peakshift import Policy, RunError

FIELD = ROOT / "tests" / "field" / "scenarios"
EVENING = {"00:00": 1, "17:00": 8, "21:00": 1}
LATE_AND_CHEAP = {"price": {"00:00": 0.3, "07:00": 0.1}}


class Idle(Policy):
    """Leaves every start to the controller."""


def stretches(results):
    found = rows(results, "schedule.csv")
    return [(row["id"], *(float(row[key]) for key in ("start_h", "end_h", "power_kw"))) for row in found]


def servable(seed, shape, count=None):
    """Demands that arrive together, under limits that one random schedule of theirs just keeps."""
    random, drawn, load_kw, inner_kw = Random(seed), [], [0] * 96, [0] * 96
    for number in range(count or random.randint(2, 8)):
        kind = shape if shape in ("shiftable", "interruptible") else "adjustable"
        power_kw, end = random.choice([1, 3.6, 7.2, 11]), random.randint(4, 60)
        length = random.randint(1, min(end, 16))
        first = random.randint(0, end - length)
        kwh = 0
        for quarter in (
            range(first, first + length) if kind == "shiftable" else random.sample(range(end), length)
        ):
            kw = random.choice([power_kw, power_kw / 2]) if kind == "adjustable" else power_kw
            load_kw[quarter] += kw
            inner_kw[quarter] += kw * (number % 2)
            kwh += kw / 4
        least_kw = min(power_kw / 2, 1.4) * (shape == "least power")
        drawn.append((f"d{number}", "xy"[number % 2], 0, kwh / power_kw, power_kw, end / 4, kind, least_kw))
    settings = {"seed": seed, "limit": round(max(load_kw), 6)}
    if shape == "changing limit":
        settings["limit"] = [round(max(load_kw[at : at + 8]), 6) for at in range(0, 96, 8)]
    if shape == "circuit":
        settings["circuits"] = [{"name": "inner", "limit": round(max(inner_kw), 6), "homes": ["y"]}]
    return trace(*drawn, extra=["kind", "min_power_kw"], **settings)


@pytest.mark.parametrize("broker", ["direct", "memory"])
def test_two_cars_that_wait_for_one_cheap_stretch_are_both_served(broker):
    results = run(FIELD / "both-wait.yaml", broker=broker)
    assert (results["demands.served_share"], results["limit.over_h"]) == (1, 0)


@pytest.mark.parametrize("kind", ["shiftable", "interruptible", "adjustable"])
@pytest.mark.parametrize("decider", [{"policy": "cheapest"}, {"home_policy": "cheapest"}, {"policy": Idle}])
@pytest.mark.parametrize("room", [{"limit": 7}, {"limit": 10}, {"limit": 9, "base_load": 2}])
def test_so_are_other_kinds_whoever_decides(kind, decider, room):
    asked = ("a", "x", 0, 3, 7, 10, kind), ("b", "y", 3, 3, 7, 10, kind)
    scenario = trace(
        *asked, extra=["kind"], tariff=LATE_AND_CHEAP, home_policy=decider.get("home_policy"), **room
    )
    results = run(scenario, policy=decider.get("policy", "default"))
    assert (results["demands.missed_deadline"], results["limit.over_h"]) == (0, 0)
    assert outcome(results) == outcome(
        run(scenario, policy=decider.get("policy", "default"), broker="direct")
    )


def test_a_demand_is_started_in_time_to_get_round_a_dip_and_no_sooner():
    limit = {"00:00": 100, "05:00": 2, "08:00": 100}
    results = run(trace(("a", "h", 0, 2, 8, 9, "adjustable"), extra=["kind"], limit=limit), policy=Idle)
    assert stretches(results) == [("a", 4.75, 5, 8), ("a", 5, 8, 2), ("a", 8, 9, 8)]


def test_a_start_that_cannot_be_undone_waits_if_it_would_make_another_late():
    results = run(trace(("long", "h", 0, 3, 4, 20), ("urgent", "h", 0, 1, 4, 2), limit=5), policy="default")
    assert sorted(stretches(results)) == [("long", 1, 4, 4), ("urgent", 0, 1, 4)]


def test_a_policy_may_start_a_demand_that_the_guard_has_started_sooner():
    class Punctual(Policy):
        def on_request(self, demand, grid):
            self.demands = [*getattr(self, "demands", []), demand]
            grid.wake_at(5)

        def on_wake(self, grid):
            assert [grid.start(demand) for demand in self.demands] == [True, True]

    results = run(trace(("a", "h", 0, 3, 7, 10), ("b", "h", 0, 3, 7, 10), limit=7), policy=Punctual)
    assert sorted(each[1] for each in stretches(results)) == [4, 7]


@pytest.mark.parametrize("shape", ["changing limit", "least power", "circuit", "shiftable", "interruptible"])
@pytest.mark.slow
def test_what_one_schedule_can_serve_every_policy_serves(shape):
    for seed in range(6):
        for policy in (Idle, Erratic, "default", "edf", "fair"):
            results = run(servable(seed, shape), policy=policy, broker="direct")
            assert (results["demands.missed_deadline"], results["limit.over_h"]) == (0, 0), (seed, policy)


def test_a_crowd_is_guarded_too():
    assert run(servable(0, "crowd", 120), policy=Idle, broker="direct")["demands.missed_deadline"] == 0


@pytest.mark.parametrize("network", [None, {"delay": "5s"}])
def test_a_demand_that_cannot_stop_waits_out_a_stated_rise_in_base_load(network):
    results = run(FIELD / "evening-load.yaml", set={"network": network})
    assert stretches(results) == [("w", pytest.approx(21, abs=0.01), pytest.approx(24, abs=0.01), 7)]
    assert results["limit.over_h"] == 0


@pytest.mark.parametrize(
    "site",
    [
        {"limit": 10, "homes": [{"name": "h", "base_load": EVENING}]},
        {
            "circuits": [{"name": "c", "limit": 10, "homes": ["h"]}],
            "homes": [{"name": "h", "base_load": EVENING}],
        },
        {"limit": 3, "solar": {"09:00": 6, "17:00": 0}},
    ],
)
@pytest.mark.parametrize("rules", [("shiftable", 0), ("interruptible", 1)])
def test_so_with_a_homes_base_load_a_circuit_the_sunset_and_a_minimum_time(site, rules):
    scenario = trace(("w", "h", 16.5, 3, 7, 40, *rules), extra=["kind", "min_on_h"], **site)
    results = run(scenario, policy="default")
    assert stretches(results)[0][1] == (33 if "solar" in site else 21)


def test_on_a_slow_network_a_grant_lapses_as_a_homes_base_load_rises():
    scenario = trace(
        ("car", "x", 16, 3, 7, 30, "adjustable"),
        extra=["kind"],
        limit=10,
        homes=[{"name": "h", "base_load": EVENING}],
        network={"delay": "2min"},
    )
    results = run(scenario, policy="default")
    assert (results["limit.over_h"], results["demands.served_share"]) == (0, 1)


def test_a_battery_that_has_charged_gives_its_room_back_on_a_network():
    assert run(FIELD / "network-limit-battery.yaml")["demands.completed"] == 6


def test_a_run_that_can_make_no_progress_stops_and_says_why():
    limit = {"00:00": 0, "02:00": 5, "03:00": 0}
    scenario = trace(("a", "h", 0, 1, 4, 9), limit=limit, network={"delay": "5s"})
    with pytest.raises(RunError, match=r'no progress. The demand "a" is overdue'):
        run(scenario, policy="default")


@pytest.mark.parametrize("policy", ["llf", "self-consumption", Erratic])
def test_on_a_slow_network_no_grant_outlasts_the_discharge_that_it_relies_on(policy):
    asked = [(name, name, at, 2, 7, at + 4, "adjustable") for at, name in enumerate("abc")]
    battery = {"capacity": 6, "power": 5}
    scenario = trace(*asked, extra=["kind"], limit=5, battery=battery, network={"delay": "2min"})
    results = run(scenario, policy=policy)
    assert results["limit.over_h"] == 0 and max(each[3] for each in stretches(results)) >= 5


def test_where_some_must_go_short_no_room_is_left_unused():
    asked = [("a", "h", 0, 2, 4, 2.5), ("b", "h", 0, 2, 4, 2.5), ("big", "h", 0, 3, 20, 3)]
    results = run(trace(*asked, default_kind="adjustable", limit=10), policy=Idle)
    assert results["demands.unserved_kwh"] == pytest.approx(76 - 30)


def test_a_late_unbroken_demand_does_not_cut_one_that_is_just_in_time():
    drawn = [
        ("a", "x", 0, 3, 7, 10, "interruptible"),
        ("b", "y", 2, 2, 7, 10, "shiftable"),
        ("c", "z", 4, 3, 7, 10, "adjustable"),
    ]
    results = run(trace(*drawn, extra=["kind"], limit=7, tariff=LATE_AND_CHEAP), policy="cheapest")
    assert stretches(results) == [("a", 7, 10, 7), ("b", 10, 12, 7), ("c", 4, 7, 7)]
