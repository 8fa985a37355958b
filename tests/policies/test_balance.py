"""The policy that plans ahead."""

import random

import numpy as np
import pytest
from cases import CYCLING, markov, rows, run, starts, trace

from peakshift.policies.forecast import Forecast
from peakshift.policies.forecast.experience import Experience
from peakshift.policies.forecast.prior import NOTHING


def evenings(days, seed=0):
    """Each day a car arrives at noon with all day to spare, and four more at 18:00 with little."""
    chance = random.Random(seed)
    demands = []
    for day in range(days):
        demands.append((f"{day}-early", "h0", 24 * day + 12, 4, 6, 24 * day + 24))
        for n in range(1, 5):
            arrival = round(24 * day + 18 + chance.random(), 3)
            demands.append((f"{day}-late-{n}", f"h{n}", arrival, 1, 6, 24 * day + 24))
    return demands


def orders(scenario):
    heard = []
    run(scenario, policy="balance", log=heard.append)
    return [(m.time_us, m.body) for m in heard if m.sender == "controller"]


def test_known_adjustable_demands_get_the_flattest_load():
    scenario = trace(("a", "h", 0, 1, 8, 4), ("b", "h", 0, 1, 8, 2), default_kind="adjustable")
    results = run(scenario, policy="balance")
    assert results["load.peak_kw"] == pytest.approx(4, rel=0.01)  # 16 kWh in 4 h
    assert results["cost.total"] == pytest.approx(64, rel=0.01)


def test_unbroken_demands_take_turns():
    results = run(trace(*[(name, "h", 0, 1, 2, 3) for name in "abc"]), policy="balance")
    assert sorted(starts(results).values()) == [0, 1, 2]


def test_it_learns_to_make_room_for_the_evening():
    """Blind, the load is 2 kW until 18:00 and then 6: a mean cost of 10. A flat 4 kW would cost 8."""
    scenario = trace(*evenings(8), default_kind="adjustable", warmup="48h")
    learning, blind = (
        run(scenario, policy=policy)["cost.mean"] for policy in ("balance", "balance,memory=0")
    )
    assert blind == pytest.approx(10, rel=0.05)
    assert (10 - learning) / (10 - 8) > 0.8


def test_it_learns_the_valley_of_the_base_load():
    base = {"daily": {"00:00": "10kW", "13:00": "2kW", "15:00": "10kW"}}
    results = run(trace(("wash", "h", 32, 2, 2, 46), base_load=base), policy="balance,forecast=learned")
    assert starts(results) == {"wash": 37}


@pytest.mark.parametrize("kind", ["adjustable", "interruptible", "shiftable"])
def test_changing_later_arrivals_changes_no_earlier_decision(kind):
    cut_h = 24 * 3 + 17
    past = [demand for demand in evenings(6) if demand[2] < cut_h]
    futures = [[], evenings(6), [(f"rush-{n}", "h9", cut_h, 2, 9, cut_h + 3) for n in range(9)]]
    heard = [
        orders(trace(*past, *(demand for demand in future if demand[2] >= cut_h), default_kind=kind))
        for future in futures
    ]
    earlier = [[order for order in each if order[0] < cut_h * 3_600_000_000] for each in heard]
    assert earlier[0] == earlier[1] == earlier[2] != []
    assert heard[0] != heard[1] != heard[2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["neighbourhood", "evening-charging", "solar-street", "heat-wave", CYCLING])
def test_it_saves_with_every_kind_and_misses_no_deadline(name):
    results = run(name, policy="balance")
    assert results["demands.missed_deadline"] == 0
    assert results["cost.total"] < 0.8 * results["baseline.cost_total"]


@pytest.mark.slow
def test_it_saves_when_durations_are_hidden():
    scenario = markov(100)
    scenario["homes"][0]["appliances"][0]["hidden"] = True
    results = run(scenario, policy="balance")
    assert all(float(row["finish_h"]) <= float(row["deadline_h"]) for row in rows(results))
    assert results["cost.total"] < 0.97 * results["baseline.cost_total"]


@pytest.mark.slow
def test_it_gives_one_schedule_on_a_broker_and_with_hosts(mosquitto):
    fingerprints = {
        run("evening-charging", policy="balance", **options).fingerprint
        for options in ({}, {"broker": mosquitto, "hosts": 2})
    }
    assert len(fingerprints) == 1


@pytest.mark.slow
def test_it_wins_95_percent_of_the_saving_on_the_norway_trace(shared_data):
    scenario = {"demands": {"file": str(shared_data / "norway-november-2019.csv"), "kind": "adjustable"}}
    results = run(scenario, policy="balance")
    assert (results["demands.completed"], results["demands.missed_deadline"]) == (1083, 0)
    assert 256_257 < results["cost.total"] <= 269_345


@pytest.mark.parametrize("name", ["evening-charging", pytest.param("neighbourhood", marks=pytest.mark.slow)])
def test_it_beats_the_scenarios_own_threshold(name):
    assert run(name, policy="balance")["cost.total"] < run(name)["cost.total"]


@pytest.mark.parametrize("kind", ["shiftable", "interruptible", "adjustable"])
def test_a_crowd_is_spread_nearly_flat(kind):
    """600 kWh arrive in the first hour, and are due at the tenth: 60 kW if flat."""
    crowd = [(n, f"h{n}", n / 600, 0.5 + n % 3 / 2, 1, 10) for n in range(600)]
    results = run(trace(*crowd, default_kind=kind), policy="balance", broker="direct")
    assert (results["demands.completed"], results["demands.missed_deadline"]) == (600, 0)
    assert 36_000 <= results["cost.total"] < 1.06 * 36_000


@pytest.mark.slow
@pytest.mark.parametrize("changes", [[], ["homes.0.appliances.0.hidden=true"]])
def test_a_crowd_has_one_schedule_with_messages_and_without(changes):
    options = {"policy": "balance", "set": ["homes.0.count=400", "homes.1.count=300", *changes]}
    direct, memory = (run("city", broker=broker, **options) for broker in ("direct", "memory"))
    assert direct.fingerprint == memory.fingerprint
    assert direct["demands.missed_deadline"] == 0


def test_a_sudden_rise_on_the_first_day_is_expected_to_fade():
    forecast = Forecast(336, NOTHING)
    forecast.pass_time(0, 1)
    forecast.pass_time(2.25, 8)
    assert forecast.base_kw(np.array([2.25, 5.25, 8.25, 12])) == pytest.approx([8, 4.5, 1])


def test_a_long_idle_gap_teaches_what_its_half_hours_would_one_by_one():
    at_once, stepwise = Experience(48), Experience(48)
    for experience in (at_once, stepwise):
        experience.demands += 1
        experience.pass_time(3.25, 2.5)
    at_once.pass_time(130.75, 0)
    for slot in range(7, 262):
        stepwise.pass_time(slot / 2, 2.5)
    stepwise.pass_time(130.75, 0)
    for sums in ("watched_h", "base_kwh", "demands"):
        assert getattr(at_once, sums).tolist() == getattr(stepwise, sums).tolist()
